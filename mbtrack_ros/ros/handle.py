"""The node as its inputs and outputs use it: publishers, subscriptions, timers and the log."""

from collections.abc import Callable
from typing import Any
from weakref import WeakSet

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile

from mbtrack_ros.ros.log import Log
from mbtrack_ros.ros.qos import profile

try:
    from rclpy import event_handler as qos_events
except ImportError:  # The module was renamed after Humble.
    from rclpy import qos_event as qos_events  # type: ignore[no-redef]

RESULT_QUEUE_DEPTH = 100  # A subscriber that stalls for a few seconds still gets every result.
SHORT_QUEUE_DEPTH = 10  # ROS's default, for large messages and for diagnostics.
UNDISCOVERED_NODE = "_NODE_NAME_UNKNOWN_"  # The middleware's name for a node until it is known.


class NodeHandle:
    """Creates the entities of `node`, with all callbacks in one mutually exclusive group.

    They handle no QoS event by default, since each costs the executor about 50 µs per image.

    Attributes:
        refresh, alert: guard conditions, by which any thread has the executor call `on_refresh`
            (to update the subscriptions) or `on_alert` (to report a fault at once).
    """

    def __init__(
        self, node: Node, on_refresh: Callable[[], None], on_alert: Callable[[], None]
    ) -> None:
        self.node = node
        self.log = Log(node.get_logger())
        self.group = RetiringCallbackGroup(node)
        self.refresh = node.create_guard_condition(on_refresh, self.group)
        self.alert = node.create_guard_condition(on_alert, self.group)
        self._exclusive: list[ExclusivePublisher] = []

    def wall_timer(self, period_s: float, callback: Callable[[], None]) -> None:
        """Create a timer that goes on while simulated time is paused."""
        clock = Clock(clock_type=ClockType.STEADY_TIME)
        self.node.create_timer(period_s, callback, self.group, clock)

    def subscribe(self, kind: Any, topic: str, call: Any, qos: QoSProfile, **events: Any) -> Any:
        callbacks = qos_events.SubscriptionEventCallbacks(use_default_callbacks=False, **events)
        return self.node.create_subscription(
            kind, topic, call, qos, callback_group=self.group, event_callbacks=callbacks
        )

    def shared_publisher(self, kind: Any, topic: str, depth: int = RESULT_QUEUE_DEPTH) -> Any:
        """Create a reliable publisher on a topic that other nodes may publish too."""
        callbacks = qos_events.PublisherEventCallbacks(use_default_callbacks=False)
        qos = profile(self.node, topic, "publisher", depth=depth)
        return self.node.create_publisher(kind, topic, qos, event_callbacks=callbacks)

    def publisher(
        self, kind: Any, topic: str, depth: int = RESULT_QUEUE_DEPTH
    ) -> "ExclusivePublisher":
        publisher = ExclusivePublisher(self.node, self.shared_publisher(kind, topic, depth), topic)
        self._exclusive.append(publisher)
        return publisher

    def topic_conflict(self) -> str:
        """Describe the first of our topics that another node publishes, or return ""."""
        return next(filter(None, (publisher.conflict() for publisher in self._exclusive)), "")


class ExclusivePublisher:
    """A publisher that sends nothing once its topic has another publisher.

    It stays silent after that one has gone, since subscribers that expect wheel odometry must not
    get ours while the driver restarts.
    """

    def __init__(self, node: Node, publisher: Any, name: str) -> None:
        self.topic_name: str = publisher.topic_name
        self._node, self._publisher, self._name = node, publisher, name
        self._owner = ""

    def publish(self, message: Any) -> None:
        if not self._is_shared():
            self._publisher.publish(message)

    def has_subscribers(self) -> bool:
        return not self._owner and self._publisher.get_subscription_count() > 0

    def conflict(self) -> str:
        """Return why it is silent, with the remedy, or ""."""
        if not self._is_shared():
            return ""
        remedy = f"remap {self._name}, or give the tracker a namespace"
        if self._name == "odom":
            remedy = "restart with the launch argument odom:=visual_odom, or remap odom"
        owner = self._owner or "another node"
        return f"{self.topic_name} is published by {owner}, so we send nothing on it: {remedy}"

    def _is_shared(self) -> bool:
        if self._owner or self._node.count_publishers(self.topic_name) < 2:
            return bool(self._owner)
        for info in self._node.get_publishers_info_by_topic(self.topic_name):
            name = f"{info.node_namespace.rstrip('/')}/{info.node_name}"
            # A node of our own name is most likely an earlier run that is about to end.
            is_ours = name == self._node.get_fully_qualified_name()
            if not is_ours and info.node_name != UNDISCOVERED_NODE:
                self._owner = name
        return True


class RetiringCallbackGroup(MutuallyExclusiveCallbackGroup):
    """A callback group whose callbacks can safely end its subscriptions.

    A multi-threaded executor raises out of `spin` if a subscription is destroyed while it builds a
    wait set with it, and Humble's also if it has queued a callback of it. So a subscription is
    first retired, which hides it from the executor, and destroyed in a later round of waiting.
    """

    def __init__(self, node: Node) -> None:
        super().__init__()
        self._node = node
        self._retired: WeakSet[Any] = WeakSet()
        self._newly_retired: list[Any] = []
        self._due: list[Any] = []
        self._next_round = node.create_guard_condition(self._destroy_due, self)

    def retire(self, subscription: Any) -> None:
        self._retired.update([subscription, *subscription.event_handlers])
        self._newly_retired.append(subscription)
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
        # This call may have been queued before the latest were retired, so those wait a round.
        for subscription in self._due:
            self._node.destroy_subscription(subscription)
        self._due, self._newly_retired = self._newly_retired, []
        if self._due:
            self._next_round.trigger()
