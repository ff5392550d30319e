"""The second camera of a stereo pair, and where it sits."""

import numpy as np
from numpy.typing import ArrayLike

from mbtrack_ros.geometry.camera import LARGEST, Camera
from mbtrack_ros.geometry.rigid import is_rotation, transform

# Metres. No real pair is narrower than the first, and one that is wider than the last was
# calibrated in another unit. Few are wider than the second, where centimetres begin.
NARROWEST, _WIDEST_USUAL, _WIDEST = 0.001, 1.5, 3.0
# The cosine of the least angle between the baseline and the line of sight, and of the most between
# the two lines of sight.
_MOST_AHEAD = _LEAST_ALIKE = 0.7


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
        turn = np.eye(3) if rotation is None else np.array(rotation, np.float64)
        if centre.size != 3 or not np.isfinite(centre).all():
            raise ValueError("the right camera's position must be one or three finite numbers")
        if np.abs(centre).max() > LARGEST:
            raise ValueError(
                f"the right camera's position is over {LARGEST:g}, and must be in metres"
            )
        if turn.size != 9 or not is_rotation(turn.reshape(3, 3)):
            raise ValueError("the right camera's rotation is no 3×3 rotation matrix")
        self.camera, self.pose = camera, transform(turn, centre)
        _check_place(self.pose)

    @property
    def baseline(self) -> float:
        return float(np.linalg.norm(self.pose[:3, 3]))


def rectifying_rotation(right: RightCamera) -> np.ndarray:
    """From the left optical frame to one with x along the baseline, and z between both cameras'."""
    across = right.pose[:3, 3] / right.baseline
    down = np.cross(right.pose[:3, 2] + (0, 0, 1), across)
    down /= np.linalg.norm(down)
    return np.array([across, down, np.cross(across, down)])


def unit_doubt(baseline: float) -> str:
    """Says so if a `baseline` seems not to be in metres; else ""."""
    if baseline <= _WIDEST_USUAL:
        return ""
    return (
        f"the baseline is {baseline:.3g} m, so its unit seems to be centimetres, millimetres or a "
        "target's squares; the calibration must be in metres, or all lengths are too long"
    )


def _check_place(pose: np.ndarray) -> None:
    x, y, z = pose[:3, 3]
    baseline = float(np.linalg.norm(pose[:3, 3]))
    if baseline < NARROWEST:
        raise ValueError(
            "the baseline is zero: the calibration puts both cameras in one place, "
            "and TF does not part them (in CameraInfo, P[3] is -fx times the baseline)"
        )
    if baseline > _WIDEST:
        raise ValueError(unit_doubt(baseline))
    if abs(z) > _MOST_AHEAD * baseline or pose[2, 2] < _LEAST_ALIKE:
        raise ValueError("the two cameras do not stand side by side and look the same way")
    if x < -abs(y):
        raise ValueError(
            f"the cameras are swapped: by the calibration, the right one is {-x:.3g} m to the left"
        )
