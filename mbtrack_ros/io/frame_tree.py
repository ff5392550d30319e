"""A robot's frames, from TF's links."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mbtrack_ros.geometry.rigid import from_quaternion, inverse


class FrameTree:
    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, np.ndarray]] = {}

    def add(self, links: Iterable[Any]) -> None:
        """Take `TransformStamped` messages."""
        for link in links:
            pose = pose_of(link.transform.translation, link.transform.rotation)
            if pose is not None:
                parent, child = link.header.frame_id.lstrip("/"), link.child_frame_id.lstrip("/")
                self._parents[child] = parent, pose

    def pose(self, frame: str, reference: str) -> np.ndarray | None:
        """The 4×4 from `frame` to `reference`, or None if no links join them."""
        (root, up), (other_root, other_up) = self._to_root(frame), self._to_root(reference)
        return inverse(other_up) @ up if root == other_root else None

    def mounting(self, imu: str, optical: str) -> np.ndarray | None:
        """The 3×3 from the frame `imu` to `optical`. Drivers that name them alike say nothing."""
        pose = self.pose(imu, optical) if imu.lstrip("/") != optical.lstrip("/") else None
        return None if pose is None else pose[:3, :3]

    def _to_root(self, frame: str) -> tuple[str, np.ndarray]:
        frame, pose, seen = frame.lstrip("/"), np.eye(4), set()
        while frame in self._parents and frame not in seen:
            seen.add(frame)
            frame, step = self._parents[frame]
            pose = step @ pose
        return frame, pose


def pose_of(place: Any, turn: Any) -> np.ndarray | None:
    """The 4×4 of a message's position and quaternion, or None if they are none."""
    values = np.array([place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w])
    is_pose = (np.abs(values) < 1e100).all() and np.abs(values[3:]).max() > 1e-100
    return from_quaternion(values[3:], values[:3]) if is_pose else None
