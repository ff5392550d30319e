"""Where each camera of a rig sits, from whichever of the calibration and TF says so."""

from typing import Any, NamedTuple

import numpy as np

from mbtrack_ros.geometry.camera import LARGEST, Camera
from mbtrack_ros.geometry.rigid import OPTICAL_TO_BODY, inverse, transform
from mbtrack_ros.geometry.stereo import NARROWEST, RightCamera

_UNITS = {100: "centimetres", 1000: "millimetres"}
# TF holds a rig's nominal sizes, which are true to this share.
_NOMINAL = 0.2


class Mount(NamedTuple):
    """A camera's place in its rig.

    Attributes:
        pose: the 4×4 from its optical frame to the rig's.
        is_rectifying: whether the rig's frame is that of the rectified pair, as with R and P.
    """

    pose: np.ndarray
    is_rectifying: bool = False


ALONE = Mount(np.eye(4))


def mount_from_info(info: Any, rectified: bool) -> Mount:
    """By the R and P of a `CameraInfo`."""
    rotation, projection = np.reshape(info.r, (3, 3)), np.reshape(info.p, (3, 4))
    if not (np.isfinite(projection).all() and projection[:, :3].diagonal().all()):
        return ALONE
    centre = -np.linalg.solve(np.triu(projection[:, :3]), projection[:, 3])
    pose = transform(rotation if rotation.any() and not rectified else np.eye(3), centre)
    return Mount(pose, rectified or not np.array_equal(pose, ALONE.pose))


def mounted_pair(
    left: Mount, right: Mount, camera: Camera, by_tf: np.ndarray | None = None
) -> RightCamera:
    """The right `camera`, from both mounts.

    Args:
        by_tf: the 4×4 from the right image's frame to the left one's, if TF joins them.

    Raises:
        ValueError: they make no pair.
    """
    poses = left.pose, right.pose, ALONE.pose if by_tf is None else by_tf
    if not (np.abs(poses) < LARGEST).all():
        raise ValueError("the cameras' places, by their R and P or by TF, hold impossible values")
    length_by_tf = 0.0 if by_tf is None else float(np.linalg.norm(by_tf[:3, 3]))
    if left.is_rectifying or right.is_rectifying:
        place = left.pose[:3, 3] + _baseline(left.pose[:3, 3], right.pose[:3, 3], length_by_tf)
        right = Mount(transform(right.pose[:3, :3], place))
    pose = inverse(left.pose) @ right.pose
    length = float(np.linalg.norm(pose[:3, 3]))
    if length < NARROWEST and by_tf is not None:
        # In frames with x ahead, the right camera lies along -y.
        is_optical = by_tf[0, 3] >= -by_tf[1, 3]
        pose = by_tf if is_optical else OPTICAL_TO_BODY.T @ by_tf @ OPTICAL_TO_BODY
    for factor, unit in _UNITS.items():
        if length_by_tf >= NARROWEST and abs(length / length_by_tf / factor - 1) < _NOMINAL:
            raise ValueError(
                f"the baseline is {length:.3g} by the calibration and {length_by_tf:.3g} m by TF: "
                f"the calibration is in {unit}, and must be in metres"
            )
    return RightCamera(camera, pose[:3, 3], pose[:3, :3])


def _baseline(left: np.ndarray, right: np.ndarray, length_by_tf: float) -> np.ndarray:
    """From the left camera to the right one, given the centres that their P state.

    Drivers put it on either camera or on both, with either sign. So it is taken to run to the
    right, and the images show whether it does: if not, their points match the wrong way.
    """
    candidates = right - left, right, np.array([length_by_tf, 0, 0])
    baseline = next((c for c in candidates if np.linalg.norm(c) >= NARROWEST), np.zeros(3))
    return -baseline if baseline[0] < -abs(baseline[1]) else baseline
