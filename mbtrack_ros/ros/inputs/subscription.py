"""A subscription whose QoS matches that of its publishers."""

from collections.abc import Callable
from typing import Any

from rclpy.qos import DurabilityPolicy, HistoryPolicy, ReliabilityPolicy

from mbtrack_ros.ros.handle import NodeHandle, qos_events
from mbtrack_ros.ros.qos import profile


class MatchedSubscription:
    """One input topic, which is subscribed to again whenever its QoS must change.

    Attributes:
        lost: how many messages the middleware has reported as lost, if it `handles_events`.
    """

    def __init__(
        self, handle: NodeHandle, on_message: Callable[[Any], None], handles_events: bool = False
    ) -> None:
        self.current: Any = None
        self.lost = 0
        self._handle, self._on_message = handle, on_message
        self._request: tuple[Any, ...] = ()
        self._events: dict[str, Any] = {}
        if handles_events:
            self._events["incompatible_qos"] = lambda _: handle.refresh.trigger()
            self._events["message_lost"] = self._count_lost

    def refresh(
        self, kind: Any, topic: str, depth: int, reliability: str = "auto", latched: bool = False
    ) -> bool:
        """Subscribe if the arguments or the publishers' QoS have changed, and return whether so.

        A `depth` of 0 keeps every message. With `latched`, a publisher's last message is taken
        if it keeps one.
        """
        node = self._handle.node
        publishers = node.get_publishers_info_by_topic(node.resolve_topic_name(topic))
        offers = [publisher.qos_profile for publisher in publishers]
        # Best effort loses large images, but a reliable subscriber gets nothing from such a camera.
        is_reliable = reliability == "reliable" or (
            reliability == "auto"
            and all(offer.reliability != ReliabilityPolicy.BEST_EFFORT for offer in offers)
        )
        latched &= {offer.durability for offer in offers} == {DurabilityPolicy.TRANSIENT_LOCAL}
        qos = profile(
            node,
            topic,
            "subscription",
            history=HistoryPolicy.KEEP_LAST if depth else HistoryPolicy.KEEP_ALL,
            depth=depth or 1,
            reliability=ReliabilityPolicy["RELIABLE" if is_reliable else "BEST_EFFORT"],
            durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
        )
        if self._request == (kind, topic, qos):
            return False
        if self.current:
            self._handle.group.retire(self.current)
        self._request, arguments = (kind, topic, qos), (kind, topic, self._on_message, qos)
        try:
            self.current = self._handle.subscribe(*arguments, **self._events)
        except qos_events.UnsupportedEventTypeError:
            self.current = self._handle.subscribe(*arguments)
        return True

    def _count_lost(self, event: Any) -> None:
        self.lost += event.total_count_change
