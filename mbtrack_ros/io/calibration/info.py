"""What a calibration file says of one camera, as the fields of a `CameraInfo`."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.rigid import inverse, is_rotation
from mbtrack_ros.io.calibration.documents import Entries


class Roi(NamedTuple):
    x_offset: int = 0
    y_offset: int = 0
    width: int = 0
    height: int = 0
    do_rectify: bool = False


@dataclass(frozen=True)
class Info:
    """As in `CameraInfo`, zeros stand for what the file does not state.

    The `mount` is given where the file states it other than by R and P. `imu_mount` is the 4×4 from
    the optical frame to the IMU's, which in EuRoC is the body's. `depth_unit` is the metres in a
    unit of its 16-bit depth images.
    """

    width: int
    height: int
    k: np.ndarray
    d: np.ndarray = field(default_factory=lambda: np.zeros(0))
    distortion_model: str = "plumb_bob"
    r: np.ndarray = field(default_factory=lambda: np.zeros(9))
    p: np.ndarray = field(default_factory=lambda: np.zeros(12))
    binning_x: int = 0
    binning_y: int = 0
    roi: Roi = field(default_factory=Roi)
    mount: np.ndarray | None = None
    imu_mount: np.ndarray | None = None
    depth_unit: float = 0.0


def rigid_entry(entries: Entries, name: str) -> np.ndarray:
    """The 4×4 transform `name`, whose last row may be left out. Raises ValueError if it is none."""
    values = entries.numbers(name)
    if len(values) not in (12, 16):
        raise ValueError(f"{name} must be a list of 16 numbers, but has {len(values)}")
    matrix = np.vstack((values[:12].reshape(3, 4), (0, 0, 0, 1)))
    if np.abs(matrix[:3, :3]).max() > 2 or not is_rotation(matrix[:3, :3]):
        raise ValueError(f"{name} must be a rotation and a shift, row by row")
    return matrix


def imu_mount(entries: Entries) -> np.ndarray | None:
    """None also for one that is unusable: a camera without a gyro does not need it."""
    name = entries.first("T_BS", "T_imu_cam", "T_cam_imu", "IMU.T_b_c1", "Tbc")
    try:
        matrix = rigid_entry(entries, name)
    except ValueError:
        return None
    return inverse(matrix) if name == "T_cam_imu" else matrix


def depth_unit(entries: Entries, *names: str) -> float:
    """From the units in a metre, under one of `names`. A factor of 1 is for images of floats."""
    factor = entries.number(entries.first(*names), 0.0)
    return 1 / factor if factor > 1 else 0.0
