"""What a calibration file says about one camera, as the fields of a `CameraInfo`."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.rigid import inverse
from mbtrack_ros.io.calibration.entries import Entries


class Roi(NamedTuple):
    """The fields of `sensor_msgs/RegionOfInterest`."""

    x_offset: int = 0
    y_offset: int = 0
    width: int = 0
    height: int = 0
    do_rectify: bool = False


class FileCameraInfo(NamedTuple):
    """The fields of `sensor_msgs/CameraInfo`, with zeros for what is not stated, and three more.

    Attributes:
        camera_to_rig: the 4×4 transform from the optical frame to the rig's, if the file states it
            other than by R and P.
        camera_to_imu: the 4×4 transform from the optical frame to the IMU's, which in EuRoC is the
            body frame.
        depth_unit: the metres per unit of the 16-bit depth images.
    """

    width: int
    height: int
    k: np.ndarray
    d: np.ndarray = np.zeros(0)
    distortion_model: str = "plumb_bob"
    r: np.ndarray = np.zeros(9)
    p: np.ndarray = np.zeros(12)
    binning_x: int = 0
    binning_y: int = 0
    roi: Roi = Roi()
    camera_to_rig: np.ndarray | None = None
    camera_to_imu: np.ndarray | None = None
    depth_unit: float = 0.0


def camera_matrix(fx: float, fy: float, cx: float, cy: float) -> np.ndarray:
    """Return K, (9,) row by row."""
    return np.array([fx, 0, cx, 0, fy, cy, 0, 0, 1])


def read_camera_to_imu(entries: Entries) -> np.ndarray | None:
    """Return the 4×4 transform, or None if it is absent or invalid: only the gyro needs it."""
    name = entries.first("T_BS", "T_imu_cam", "T_cam_imu", "IMU.T_b_c1", "Tbc")
    try:
        matrix = entries.rigid_transform(name)
    except ValueError:
        return None
    return inverse(matrix) if name == "T_cam_imu" else matrix
