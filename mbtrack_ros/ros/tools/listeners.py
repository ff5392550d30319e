"""The trackers that listen to a player, which it waits for so that none drops an image."""

import time
from collections.abc import Collection

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node, NodeNameNonExistentError
from rclpy.subscription import Subscription

from mbtrack_ros.msg import Tracks

_TRACKS = "mbtrack_ros/msg/Tracks"
_IMAGES = {"sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"}
# A tracker says nothing about an image that it skips.
_ANSWER_SECONDS = 5.0


class Listeners:
    def __init__(self, node: Node, image_topics: Collection[str]) -> None:
        self._node = node
        self._image_topics = image_topics
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._subscriptions: dict[str, Subscription] = {}
        self._answering: set[str] = set()
        self._awaited: set[str] = set()

    def are_known(self) -> bool:
        """Look for trackers. False while one may be about to listen, or is not heard yet."""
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

    def one_is_starting(self) -> bool:
        """Whether some tracker has yet to subscribe to any image: it is warming its kernels."""
        for _, tracker in self._trackers():
            try:
                topics = self._node.get_subscriber_names_and_types_by_node(*tracker)
                services = self._node.get_service_names_and_types_by_node(*tracker)
            except (NodeNameNonExistentError, RuntimeError):  # discovery is under way
                continue
            # A bag's player may publish tracks too, and will never subscribe.
            is_ours = any(name.endswith("/reset") for name, _ in services)
            if is_ours and not any(_IMAGES.intersection(types) for _, types in topics):
                return True
        return False

    def expect_answers(self) -> None:
        """Call before sending an image."""
        for _ in self._subscriptions:
            self._executor.spin_once(0)
        self._awaited = set(self._answering)

    def wait_for_answers(self) -> None:
        """A tracker that does not answer is not waited for again until it has."""
        deadline = time.monotonic() + _ANSWER_SECONDS
        while self._awaited and time.monotonic() < deadline:
            self._executor.spin_once(0.1)
        self._answering -= self._awaited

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
        def note_answer(_: bytes) -> None:
            self._answering.add(topic)
            self._awaited.discard(topic)

        subscription = self._node.create_subscription(Tracks, topic, note_answer, 1, raw=True)
        self._subscriptions[topic] = subscription
        self._answering.add(topic)
