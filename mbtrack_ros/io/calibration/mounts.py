"""Where each camera of a rig sits. Its *mount* is the 4×4 from its optical frame to the rig's."""

from typing import Any

import numpy as np

from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.geometry.rigid import inverse, transform
from mbtrack_ros.geometry.stereo import RightCamera


def mount_from_info(info: Any, rectified: bool) -> np.ndarray:
    """By the R and P of a `CameraInfo`, whose rig is the rectified left camera."""
    rotation, projection = np.reshape(info.r, (3, 3)), np.reshape(info.p, (3, 4))
    if not (np.isfinite(projection).all() and projection[:, :3].diagonal().all()):
        return np.eye(4)
    centre = -np.linalg.solve(np.triu(projection[:, :3]), projection[:, 3])
    return transform(rotation if rotation.any() and not rectified else np.eye(3), centre)


def mounted_pair(left: np.ndarray, right: np.ndarray, camera: Camera) -> RightCamera:
    """The right `camera`, from both mounts. Raises ValueError if they make no pair."""
    pose = inverse(left) @ right
    return RightCamera(camera, pose[:3, 3], pose[:3, :3])
