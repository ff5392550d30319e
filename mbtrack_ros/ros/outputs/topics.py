"""The node's own topics. It never publishes into one that another node publishes."""

from typing import Any

from rclpy.node import Node

from mbtrack_ros.ros.events import plain_publisher

_UNDISCOVERED = "_NODE_NAME_UNKNOWN_"  # The middleware's name for a node that it has yet to meet.


class ExclusivePublisher:
    """Falls silent when its topic has another publisher.

    It stays silent after another node's has gone, since subscribers that expect the wheels must not
    get our odometry while their driver restarts.
    """

    def __init__(self, node: Node, kind: Any, name: str, depth: int) -> None:
        self._publisher = plain_publisher(node, kind, name, depth)
        self._node, self._name, self._owner = node, name, ""
        self.topic_name: str = self._publisher.topic_name

    def publish(self, message: Any) -> None:
        if not self._is_shared():
            self._publisher.publish(message)

    def get_subscription_count(self) -> int:
        return 0 if self._owner else self._publisher.get_subscription_count()

    def conflict(self) -> str:
        """Why it is silent, with the remedy; or ""."""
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
            # One of our own name is most likely an earlier run that is about to end.
            if name != self._node.get_fully_qualified_name() and info.node_name != _UNDISCOVERED:
                self._owner = name
        return True


class Topics:
    def __init__(self, node: Node) -> None:
        self.node = node
        self._publishers: list[ExclusivePublisher] = []

    def publisher(self, kind: Any, name: str, depth: int) -> ExclusivePublisher:
        self._publishers.append(ExclusivePublisher(self.node, kind, name, depth))
        return self._publishers[-1]

    def conflict(self) -> str:
        """That of the first topic that has one, or ""."""
        return next(filter(None, (each.conflict() for each in self._publishers)), "")
