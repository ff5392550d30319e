"""The robot's frames, from /tf_static, and from /tf only while a joint is needed."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from mbtrack_ros.io.streams.frame_tree import FrameTree
from mbtrack_ros.ros.events import subscription_events
from mbtrack_ros.ros.inputs.inlet import InputGroup

# Those of tf2's own listener.
_STATIC_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_JOINTS_QOS = QoSProfile(depth=100)


def tf_message() -> Any:
    """TFMessage. Raises ValueError where it is missing, as with ROS from PyPI."""
    try:
        from tf2_msgs.msg import TFMessage
    except ImportError:
        raise ValueError(
            "base_frame, publish_tf and view_frame need tf2_msgs, which is missing"
        ) from None
    return TFMessage


class RobotFrames:
    """A `FrameTree` that the executor fills, and that any thread may ask.

    tf2's own listener always takes all of /tf, which costs a Python node dearly.

    Attributes:
        on_links: called by the executor with the transforms that have come.
    """

    def __init__(self, node: Node, group: InputGroup) -> None:
        self.on_links: Callable[[list[Any]], None] = lambda _: None
        self._node, self._group = node, group
        self._tree, self._lock = FrameTree(), threading.Lock()
        self._joints: Any = None

    def listen(self) -> None:
        """To /tf_static, where there is TF."""
        with suppress(ValueError):
            self._subscribe("/tf_static", _STATIC_QOS, True)

    def follow_joints(self, are_needed: bool) -> None:
        """Take or leave /tf. Call it from a callback of the group, or before the node spins."""
        if are_needed and self._joints is None:
            self._joints = self._subscribe("/tf", _JOINTS_QOS, False)
        elif not are_needed and self._joints is not None:
            self._group.retire(self._joints)
            self._joints = None

    def pose(self, frame: str, reference: str, stamp: int | None = None) -> np.ndarray | None:
        with self._lock:
            return self._tree.pose(frame, reference, stamp)

    def mounting(self, imu: str, optical: str) -> np.ndarray | None:
        with self._lock:
            return self._tree.mounting(imu, optical)

    def _subscribe(self, topic: str, qos: QoSProfile, is_fixed: bool) -> Any:
        return self._node.create_subscription(
            tf_message(),
            topic,
            partial(self._take, is_fixed),
            qos,
            callback_group=self._group,
            event_callbacks=subscription_events(),
        )

    def _take(self, is_fixed: bool, message: Any) -> None:
        with self._lock:
            self._tree.add(message.transforms, is_fixed)
        self.on_links(message.transforms)
