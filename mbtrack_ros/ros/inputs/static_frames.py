"""The frames that are fixed to each other on the robot, from /tf_static."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from mbtrack_ros.geometry.rigid import from_quaternion, inverse
from mbtrack_ros.ros.events import subscription_events

# That of tf2's own listener.
_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def tf_message() -> Any:
    """TFMessage. Raises ValueError where it is missing, as with ROS from PyPI."""
    try:
        from tf2_msgs.msg import TFMessage
    except ImportError:
        raise ValueError("base_frame and publish_tf need tf2_msgs, which is missing") from None
    return TFMessage


class StaticFrames:
    """tf2's listener would also take all of /tf on Humble, which is costly in Python."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, np.ndarray]] = {}

    def listen(self, node: Node) -> None:
        node.create_subscription(
            tf_message(),
            "/tf_static",
            self._take,
            _QOS,
            event_callbacks=subscription_events(),
        )

    def _take(self, message: Any) -> None:
        self.add(message.transforms)

    def add(self, links: Iterable[TransformStamped]) -> None:
        for link in links:
            q, t = link.transform.rotation, link.transform.translation
            turn, shift = np.array([q.x, q.y, q.z, q.w]), np.array([t.x, t.y, t.z])
            if turn.any() and np.isfinite([*turn, *shift]).all():
                parent, child = link.header.frame_id.lstrip("/"), link.child_frame_id.lstrip("/")
                self._parents[child] = parent, from_quaternion(turn, shift)

    def pose(self, frame: str, reference: str) -> np.ndarray | None:
        """The 4×4 from `frame` to `reference`, or None if no links join them."""
        (root, up), (other_root, other_up) = self._to_root(frame), self._to_root(reference)
        return inverse(other_up) @ up if root == other_root else None

    def _to_root(self, frame: str) -> tuple[str, np.ndarray]:
        frame, pose, seen = frame.lstrip("/"), np.eye(4), set()
        while frame in self._parents and frame not in seen:
            seen.add(frame)
            frame, step = self._parents[frame]
            pose = step @ pose
        return frame, pose
