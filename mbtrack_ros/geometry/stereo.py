"""The second camera of a stereo pair, and its pose."""

import numpy as np
from numpy.typing import ArrayLike

from mbtrack_ros.geometry.camera import LARGEST, Camera
from mbtrack_ros.geometry.rigid import is_rotation, transform

NARROWEST = 0.001  # No real pair is narrower.
MAX_USUAL_BASELINE_M = 1.5  # Few pairs are wider, and one given in centimetres is.
MAX_BASELINE_M = 3.0  # A wider one was calibrated in another unit.
MAX_SKEW_COSINE = 0.7  # Of 45°. Neither the baseline nor an optical axis is more askew in a pair.


class RightCamera:
    """The right camera of a pair, whose left one is the tracker's `camera`.

    Args:
        camera: its intrinsics.
        position: its centre in the left camera's optical frame, in metres. For a rectified pair
            one number will do: the baseline.
        rotation: 3×3, from its optical frame to the left camera's; by default none.

    Attributes:
        pose: both as a 4×4 matrix.

    Raises:
        ValueError: the baseline is zero, the cameras are swapped, or they make no pair.
    """

    def __init__(
        self, camera: Camera, position: ArrayLike, rotation: ArrayLike | None = None
    ) -> None:
        centre = np.array(position, np.float64).ravel()
        centre = np.r_[centre, 0, 0] if centre.size == 1 else centre
        matrix = np.eye(3) if rotation is None else np.array(rotation, np.float64)
        if centre.size != 3 or not np.isfinite(centre).all():
            raise ValueError("the right camera's position must be one or three finite numbers")
        if np.abs(centre).max() > LARGEST:
            raise ValueError(
                f"the right camera's position is over {LARGEST:g}, and must be in metres"
            )
        if matrix.size != 9 or not is_rotation(matrix.reshape(3, 3)):
            raise ValueError("the right camera's rotation is no 3×3 rotation matrix")
        self.camera, self.pose = camera, transform(matrix, centre)
        _check_geometry(self.pose)

    @property
    def baseline(self) -> float:
        return float(np.linalg.norm(self.pose[:3, 3]))


def rectifying_rotation(right: RightCamera) -> np.ndarray:
    """From the left optical frame to one with x along the baseline, and z between both cameras'."""
    across = right.pose[:3, 3] / right.baseline
    down = np.cross(right.pose[:3, 2] + (0, 0, 1), across)
    down /= np.linalg.norm(down)
    return np.array([across, down, np.cross(across, down)])


def unit_warning(baseline: float) -> str:
    """A warning if a `baseline` seems not to be in metres; else ""."""
    if baseline <= MAX_USUAL_BASELINE_M:
        return ""
    return (
        f"the baseline is {baseline:.3g} m, so its unit seems to be centimetres, millimetres or a "
        "target's squares; the calibration must be in metres, or all lengths are too long"
    )


def _check_geometry(pose: np.ndarray) -> None:
    x, y, z = pose[:3, 3]
    baseline = float(np.linalg.norm(pose[:3, 3]))
    if baseline < NARROWEST:
        raise ValueError(
            "the baseline is zero: the calibration puts both cameras in one place, "
            "and TF does not part them (in CameraInfo, P[3] is -fx times the baseline)"
        )
    if baseline > MAX_BASELINE_M:
        raise ValueError(unit_warning(baseline))
    if abs(z) > MAX_SKEW_COSINE * baseline or pose[2, 2] < MAX_SKEW_COSINE:
        raise ValueError("the two cameras do not stand side by side and look the same way")
    if x < -abs(y):
        raise ValueError(
            f"the cameras are swapped: by the calibration, the right one is {-x:.3g} m to the left"
        )
