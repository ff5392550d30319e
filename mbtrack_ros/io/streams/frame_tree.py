"""A robot's TF tree, with static transforms and a history of the dynamic ones."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from mbtrack_ros.geometry.rigid import from_quaternion, inverse, stretched

USUAL_BASE = "base_link"  # It has z up on every robot (REP 105).
_HISTORY_LENGTH = 1000  # Ten seconds of a robot_state_publisher at 100 Hz.
# The cosine of 50°. A camera that points nearer the zenith is rarer than a frame with wrong axes.
_MIN_UPWARD_COSINE = 0.64


class FrameTree:
    """A TF buffer that needs no ROS. Stamps are in nanoseconds."""

    def __init__(self) -> None:
        self._parents: dict[str, str] = {}
        self._static: dict[str, np.ndarray] = {}
        self._dynamic: dict[str, deque[tuple[int, np.ndarray]]] = {}

    def add(self, transforms: Iterable[Any], is_static: bool = True) -> None:
        """Add `TransformStamped` messages, from /tf_static if `is_static` and else from /tf."""
        for link in transforms:
            pose = pose_of(link.transform.translation, link.transform.rotation)
            parent, child = link.header.frame_id.lstrip("/"), link.child_frame_id.lstrip("/")
            if pose is None or (child in self._static and not is_static):
                continue
            if is_static:
                self._static[child] = pose
            else:
                stamp = link.header.stamp.sec * 10**9 + link.header.stamp.nanosec
                history = self._dynamic.setdefault(child, deque(maxlen=_HISTORY_LENGTH))
                # Time goes back when a bag loops.
                while history and (history[-1][0] >= stamp or parent != self._parents[child]):
                    history.pop()
                history.append((stamp, pose))
            self._parents[child] = parent

    def pose(self, frame: str, reference: str, stamp: int | None = None) -> np.ndarray | None:
        """Return the 4×4 transform from `frame` to `reference`, or None if they are not connected.

        Dynamic transforms are used only with a `stamp`. They are interpolated, never extrapolated.
        """
        in_ancestors, reference_in_ancestors = (
            self._ancestors(frame, stamp),
            self._ancestors(reference, stamp),
        )
        common = next((name for name in in_ancestors if name in reference_in_ancestors), None)
        return (
            None
            if common is None
            else inverse(reference_in_ancestors[common]) @ in_ancestors[common]
        )

    def imu_rotation(self, imu: str, optical: str) -> np.ndarray | None:
        """Return the 3×3 rotation from the frame `imu` to `optical`, or None if it is unknown.

        If a driver gives both frames the same name, that says nothing about their rotation.
        """
        pose = self.pose(imu, optical) if imu.lstrip("/") != optical.lstrip("/") else None
        return None if pose is None else pose[:3, :3]

    def _ancestors(self, frame: str, stamp: int | None) -> dict[str, np.ndarray]:
        """Return the pose of `frame` in itself and in each ancestor that it is connected to."""
        frame, pose, poses = frame.lstrip("/"), np.eye(4), {}
        while frame not in poses:
            poses[frame] = pose
            if (to_parent := self._to_parent(frame, stamp)) is not None:
                frame, pose = self._parents[frame], to_parent @ pose
        return poses

    def _to_parent(self, child: str, stamp: int | None) -> np.ndarray | None:
        if child in self._static:
            return self._static[child]
        history = self._dynamic.get(child)
        if stamp is None or not history or not history[0][0] <= stamp <= history[-1][0]:
            return None
        index = bisect_left(history, stamp, key=lambda entry: entry[0])
        (start, before), (end, after) = history[index - 1], history[index]
        if end == stamp:
            return after
        return before @ stretched(inverse(before) @ after, (stamp - start) / (end - start))


def axes_warning(frame: str, to_base: np.ndarray | None) -> str:
    """Return a warning if `frame` seems not to be optical, by its 4×4 pose on the base, or ""."""
    if to_base is None or to_base[2, 2] < _MIN_UPWARD_COSINE or "optical" in frame.lower():
        return ""
    return (
        f"the images' frame {frame[:80]!r} has z up by TF, so it seems to have x forward. An "
        "image's frame must be optical, with z forward (REP 103), or all poses will be rotated and "
        "the robot will seem to drive upwards: have the driver or simulator name the optical frame"
    )


def pose_of(position: Any, orientation: Any) -> np.ndarray | None:
    """Return the 4×4 transform of a message's position and quaternion, or None if it is invalid."""
    xyzw = orientation.x, orientation.y, orientation.z, orientation.w
    values = np.array([position.x, position.y, position.z, *xyzw])
    # NaN fails these tests, and so does whatever would overflow or underflow when it is squared.
    is_valid = (np.abs(values) < 1e100).all() and np.abs(values[3:]).max() > 1e-100
    return from_quaternion(values[3:], values[:3]) if is_valid else None
