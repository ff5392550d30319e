"""The extrinsics of a stereo rig, from the calibration or else from TF."""

from typing import Any, NamedTuple

import numpy as np

from mbtrack_ros.geometry.camera import LARGEST, Camera
from mbtrack_ros.geometry.rigid import OPTICAL_TO_BODY, inverse, transform
from mbtrack_ros.geometry.stereo import NARROWEST, RightCamera

_UNITS_PER_METRE = {"centimetres": 100, "millimetres": 1000}
_TF_BASELINE_TOLERANCE = 0.2  # TF holds a rig's nominal baseline, which is right to this fraction.


class Mount(NamedTuple):
    """A camera's extrinsics in its rig.

    Attributes:
        pose: the 4×4 transform from its optical frame to the rig's frame.
        is_rig_rectified: whether the rig's frame is that of the rectified pair, as with R and P.
    """

    pose: np.ndarray
    is_rig_rectified: bool = False


ALONE = Mount(np.eye(4))  # The extrinsics of a camera that was calibrated on its own.


def mount_from_info(info: Any, rectified: bool) -> Mount:
    """Return the extrinsics that a `CameraInfo` gives by R and P = K'[I | −c], for a centre c."""
    rotation, projection = np.reshape(info.r, (3, 3)), np.reshape(info.p, (3, 4))
    if not (np.isfinite(projection).all() and projection[:, :3].diagonal().all()):
        return ALONE
    centre = -np.linalg.solve(np.triu(projection[:, :3]), projection[:, 3])
    pose = transform(rotation if rotation.any() and not rectified else np.eye(3), centre)
    return Mount(pose, rectified or not np.array_equal(pose, ALONE.pose))


def mounted_pair(
    left: Mount, right: Mount, camera: Camera, tf_pose: np.ndarray | None = None
) -> RightCamera:
    """Return the right `camera` with its pose relative to the left one, from their extrinsics.

    Args:
        tf_pose: the 4×4 transform from the right image's frame to the left one's, if TF has it.

    Raises:
        ValueError: the cameras do not form a valid stereo pair.
    """
    poses = left.pose, right.pose, ALONE.pose if tf_pose is None else tf_pose
    if not (np.abs(poses) < LARGEST).all():
        raise ValueError("the cameras' poses, by their R and P or by TF, hold impossible values")
    tf_baseline_m = 0.0 if tf_pose is None else float(np.linalg.norm(tf_pose[:3, 3]))
    if left.is_rig_rectified or right.is_rig_rectified:
        centre = left.pose[:3, 3] + _baseline(left.pose[:3, 3], right.pose[:3, 3], tf_baseline_m)
        right = Mount(transform(right.pose[:3, :3], centre))
    pose = inverse(left.pose) @ right.pose
    baseline = float(np.linalg.norm(pose[:3, 3]))
    if baseline < NARROWEST and tf_pose is not None:
        # In body frames, which have x forward, the right camera lies along -y.
        is_optical = tf_pose[0, 3] >= -tf_pose[1, 3]
        pose = tf_pose if is_optical else OPTICAL_TO_BODY.T @ tf_pose @ OPTICAL_TO_BODY
    baseline_ratio = baseline / tf_baseline_m if tf_baseline_m >= NARROWEST else 1
    for unit, factor in _UNITS_PER_METRE.items():
        if abs(baseline_ratio / factor - 1) < _TF_BASELINE_TOLERANCE:
            raise ValueError(
                f"the baseline is {baseline:.3g} by the calibration and {tf_baseline_m:.3g} m by "
                f"TF: the calibration is in {unit}, and must be in metres"
            )
    return RightCamera(camera, pose[:3, 3], pose[:3, :3])


def _baseline(left: np.ndarray, right: np.ndarray, tf_baseline_m: float) -> np.ndarray:
    """Return the (3,) translation from the left camera to the right, given their centres by P.

    Drivers put the baseline in either camera's P or in both, with either sign, so it is assumed to
    point to the right. If the cameras are swapped, their disparities will have the wrong sign.
    """
    candidates = right - left, right, np.array([tf_baseline_m, 0, 0])
    baseline = next((c for c in candidates if np.linalg.norm(c) >= NARROWEST), np.zeros(3))
    return -baseline if baseline[0] < -abs(baseline[1]) else baseline
