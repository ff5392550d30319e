"""The player's flow control: it waits for each tracker's results, so that none drops an image."""

import time
from collections.abc import Collection

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node, NodeNameNonExistentError
from rclpy.subscription import Subscription

from mbtrack_ros.msg import Tracks

_TRACKS = "mbtrack_ros/msg/Tracks"
_IMAGES = {"sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"}
RESULT_TIMEOUT_S = 5.0  # A tracker publishes nothing for an image that it skips.


class FlowControl:
    def __init__(self, node: Node, image_topics: Collection[str]) -> None:
        self._node, self._image_topics = node, image_topics
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._subscriptions: dict[str, Subscription] = {}
        self._responsive: set[str] = set()
        self._awaited: set[str] = set()

    def discover(self) -> bool:
        """Subscribe to the trackers of our images, and return whether discovery has settled."""
        listening = {
            (info.node_name, info.node_namespace)
            for topic in self._image_topics
            for info in self._node.get_subscriptions_info_by_topic(topic)
        }
        settled = listening <= set(self._node.get_node_names_and_namespaces())
        for topic, tracker in self._trackers():
            if tracker in listening and topic not in self._subscriptions:
                self._subscribe(topic)
        return settled and all(map(self._node.count_publishers, self._subscriptions))

    def is_tracker_starting(self) -> bool:
        """Return whether a tracker has yet to subscribe to any image, as it loads its kernels."""
        for _, tracker in self._trackers():
            try:
                topics = self._node.get_subscriber_names_and_types_by_node(*tracker)
                services = self._node.get_service_names_and_types_by_node(*tracker)
            except (NodeNameNonExistentError, RuntimeError):  # Discovery is in progress.
                continue
            # A bag's player may publish tracks too, and will never subscribe.
            is_ours = any(name.endswith("/reset") for name, _ in services)
            if is_ours and not any(_IMAGES.intersection(types) for _, types in topics):
                return True
        return False

    def expect_results(self) -> None:
        """Call before sending an image."""
        for _ in self._subscriptions:
            self._executor.spin_once(0)
        self._awaited = set(self._responsive)

    def wait_for_results(self) -> None:
        """A tracker that times out is not waited for again until it has published."""
        deadline = time.monotonic() + RESULT_TIMEOUT_S
        while self._awaited and time.monotonic() < deadline:
            self._executor.spin_once(0.1)
        self._responsive -= self._awaited

    def close(self) -> None:
        self._executor.shutdown()

    def _trackers(self) -> list[tuple[str, tuple[str, str]]]:
        return [
            (topic, (info.node_name, info.node_namespace))
            for topic, types in self._node.get_topic_names_and_types()
            if _TRACKS in types
            for info in self._node.get_publishers_info_by_topic(topic)
        ]

    def _subscribe(self, topic: str) -> None:
        def on_tracks(_: bytes) -> None:
            self._responsive.add(topic)
            self._awaited.discard(topic)

        subscription = self._node.create_subscription(Tracks, topic, on_tracks, 1, raw=True)
        self._subscriptions[topic] = subscription
        self._responsive.add(topic)
