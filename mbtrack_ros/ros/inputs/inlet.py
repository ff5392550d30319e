"""Subscriptions that match their publishers' QoS."""

from collections.abc import Callable
from typing import Any, NamedTuple
from weakref import WeakSet

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy

from mbtrack_ros.ros.events import UnsupportedEventTypeError, subscription_events
from mbtrack_ros.ros.qos import profile

# A second of video: what an executor that is busy with other nodes may leave waiting.
_DEPTH = 30


class Wanted(NamedTuple):
    """What to subscribe to, and how."""

    type: Any
    topic: str
    reliability: str = "auto"
    depth: int | None = _DEPTH  # None keeps every message
    latched: bool = False  # take a publisher's last message, if it keeps one


class InputGroup(MutuallyExclusiveCallbackGroup):
    """The callbacks of a node's inlets, and whatever calls `Inlet.follow`.

    A multi-threaded executor raises out of `spin` if a subscription is destroyed while it builds a
    wait set with it, and Humble's also if it has queued a callback of it. So a subscription is
    first retired, which hides it from the executor, and destroyed in a later round of waiting.
    """

    def __init__(self, node: Node) -> None:
        super().__init__()
        self._node = node
        self._retired: WeakSet[Any] = WeakSet()
        self._fresh: list[Any] = []
        self._due: list[Any] = []
        self._next_round = node.create_guard_condition(self._destroy_due, self)

    def retire(self, subscription: Any) -> None:
        self._retired.update([subscription, *subscription.event_handlers])
        self._fresh.append(subscription)
        self._next_round.trigger()

    def can_execute(self, entity: Any) -> bool:
        return super().can_execute(entity) and entity not in self._retired

    def beginning_execution(self, entity: Any) -> bool:
        if not super().beginning_execution(entity):
            return False
        if entity in self._retired:
            self.ending_execution(entity)
        return entity not in self._retired

    def _destroy_due(self) -> None:
        # This call may have been queued before the fresh ones were retired, so they wait.
        for subscription in self._due:
            self._node.destroy_subscription(subscription)
        self._due, self._fresh = self._fresh, []
        if self._due:
            self._next_round.trigger()


class Inlet:
    """One input topic.

    Args:
        on_message: called with each message.
        on_mismatch: called when a publisher comes whose QoS does not match. Without it no event
            is watched, and `lost` stays 0.

    Attributes:
        lost: messages that the middleware reports as lost on the way.
    """

    def __init__(
        self,
        node: Node,
        group: InputGroup,
        on_message: Callable[[Any], None],
        on_mismatch: Callable[[], None] | None = None,
    ) -> None:
        self.subscription: Any = None
        self.lost = 0
        self._node = node
        self._group = group
        self._on_message = on_message
        self._events = (
            {"incompatible_qos": lambda _: on_mismatch(), "message_lost": self._note_loss}
            if on_mismatch
            else {}
        )
        self._wanted: Wanted | None = None

    def follow(self, wanted: Wanted) -> bool:
        """Subscribe anew if `wanted` or the publishers call for it; returns whether it did."""
        qos = self._qos(wanted)
        previous, self._wanted = self._wanted, wanted
        if previous and previous[:2] == wanted[:2] and qos == self.subscription.qos_profile:
            return False
        if previous:
            self._group.retire(self.subscription)
        try:
            self._subscribe(wanted, qos, **self._events)
        except UnsupportedEventTypeError:
            self._subscribe(wanted, qos)
        return True

    def _subscribe(self, wanted: Wanted, qos: QoSProfile, **events: Any) -> None:
        self.subscription = self._node.create_subscription(
            wanted.type,
            wanted.topic,
            self._on_message,
            qos,
            callback_group=self._group,
            event_callbacks=subscription_events(**events),
        )

    def _note_loss(self, event: Any) -> None:
        self.lost += event.total_count_change

    def _qos(self, wanted: Wanted) -> QoSProfile:
        topic = self._node.resolve_topic_name(wanted.topic)
        offers = [info.qos_profile for info in self._node.get_publishers_info_by_topic(topic)]
        # Best effort loses large images, but a reliable subscriber gets nothing from such a camera.
        reliable = wanted.reliability == "reliable" or (
            wanted.reliability == "auto"
            and all(offer.reliability != ReliabilityPolicy.BEST_EFFORT for offer in offers)
        )
        kept = {offer.durability for offer in offers} == {DurabilityPolicy.TRANSIENT_LOCAL}
        return profile(
            self._node,
            wanted.topic,
            "subscription",
            history=HistoryPolicy.KEEP_LAST if wanted.depth else HistoryPolicy.KEEP_ALL,
            depth=wanted.depth or 1,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL
            if wanted.latched and kept
            else DurabilityPolicy.VOLATILE,
        )
