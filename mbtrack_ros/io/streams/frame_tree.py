"""A robot's frames, from TF's links: those that are fixed, and joints that move."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from mbtrack_ros.geometry.rigid import from_quaternion, inverse, stretched

# The frame that has z up on every robot (REP 105).
USUAL_BASE = "base_link"
# A joint's poses that are kept: ten seconds of the fastest usual robot_state_publisher.
_KEPT = 1000
# The cosine of 50°: a camera that looks up more steeply is rarer than a frame with the wrong axes.
_UPWARD = 0.64


class FrameTree:
    """Stamps are in nanoseconds."""

    def __init__(self) -> None:
        self._parents: dict[str, str] = {}
        self._fixed: dict[str, np.ndarray] = {}
        self._joints: dict[str, deque[tuple[int, np.ndarray]]] = {}

    def add(self, links: Iterable[Any], is_fixed: bool = True) -> None:
        """Take `TransformStamped` messages, of /tf_static if `is_fixed`, and else of /tf."""
        for link in links:
            pose = pose_of(link.transform.translation, link.transform.rotation)
            parent, child = link.header.frame_id.lstrip("/"), link.child_frame_id.lstrip("/")
            if pose is None or (child in self._fixed and not is_fixed):
                continue
            if is_fixed:
                self._fixed[child] = pose
            else:
                stamp = link.header.stamp.sec * 10**9 + link.header.stamp.nanosec
                past = self._joints.setdefault(child, deque(maxlen=_KEPT))
                # Time goes back when a bag loops.
                while past and (past[-1][0] >= stamp or parent != self._parents[child]):
                    past.pop()
                past.append((stamp, pose))
            self._parents[child] = parent

    def pose(self, frame: str, reference: str, stamp: int | None = None) -> np.ndarray | None:
        """The 4×4 from `frame` to `reference`, or None if no links join them.

        Joints count only with a `stamp`, and only if their poses lie on both sides of it.
        """
        ours, theirs = self._ancestors(frame, stamp), self._ancestors(reference, stamp)
        shared = next((name for name in ours if name in theirs), None)
        return None if shared is None else inverse(theirs[shared]) @ ours[shared]

    def mounting(self, imu: str, optical: str) -> np.ndarray | None:
        """The 3×3 from the frame `imu` to `optical`. Drivers that name them alike say nothing."""
        pose = self.pose(imu, optical) if imu.lstrip("/") != optical.lstrip("/") else None
        return None if pose is None else pose[:3, :3]

    def _ancestors(self, frame: str, stamp: int | None) -> dict[str, np.ndarray]:
        """The pose of `frame` in itself and in each frame above it, as far as links are known."""
        frame, pose, poses = frame.lstrip("/"), np.eye(4), {}
        while frame not in poses:
            poses[frame] = pose
            if (step := self._link(frame, stamp)) is not None:
                frame, pose = self._parents[frame], step @ pose
        return poses

    def _link(self, child: str, stamp: int | None) -> np.ndarray | None:
        if child in self._fixed:
            return self._fixed[child]
        past = self._joints.get(child)
        if stamp is None or not past or not past[0][0] <= stamp <= past[-1][0]:
            return None
        place = bisect_left(past, stamp, key=lambda entry: entry[0])
        (start, before), (end, after) = past[place - 1], past[place]
        if end == stamp:
            return after
        return before @ stretched(inverse(before) @ after, (stamp - start) / (end - start))


def axes_doubt(frame: str, to_base: np.ndarray | None) -> str:
    """Says so if the images' `frame`, with that 4×4 to the robot's base, seems not optical."""
    if to_base is None or to_base[2, 2] < _UPWARD or "optical" in frame.lower():
        return ""
    return (
        f"the images' frame {frame[:80]!r} has z up by TF, so it seems to have x ahead. An image's "
        "frame must be optical, with z ahead (REP 103), or all that is placed by it is turned, and "
        "the robot drives upwards: have the driver or simulator name the camera's optical frame"
    )


def pose_of(place: Any, turn: Any) -> np.ndarray | None:
    """The 4×4 of a message's position and quaternion, or None if they are none."""
    values = np.array([place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w])
    is_pose = (np.abs(values) < 1e100).all() and np.abs(values[3:]).max() > 1e-100
    return from_quaternion(values[3:], values[:3]) if is_pose else None
