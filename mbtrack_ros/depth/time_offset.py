"""The false disparity of a right image that is taken at another moment than the left."""

import numpy as np

from mbtrack_ros.depth.rig_errors import robust_fit

# Beyond these median displacements the matchers fail, so there is nothing left to correct.
MAX_VERTICAL_PX = 1.0
MAX_HORIZONTAL_PX = 2.0


def is_matchable(displacements_px: np.ndarray) -> bool:
    """Whether a pair can be matched whose right image is off by those (N, 2) displacements."""
    horizontal, vertical = np.median(np.abs(displacements_px), axis=0)
    return bool(horizontal < MAX_HORIZONTAL_PX and vertical < MAX_VERTICAL_PX)


class HorizontalFlow:
    """The background's velocity along the rows, fitted to that of N tracks.

    For a rigid motion it is linear in six terms of the rectified (x, y) and the inverse depth.
    """

    def __init__(
        self, points: np.ndarray, inverse_depths: np.ndarray, velocities: np.ndarray
    ) -> None:
        self._coefficients = robust_fit(_terms(points, inverse_depths), velocities)[0]

    def at(self, points: np.ndarray, inverse_depths: np.ndarray) -> np.ndarray:
        return _terms(points, inverse_depths) @ self._coefficients


def _terms(points: np.ndarray, inverse_depths: np.ndarray) -> np.ndarray:
    x, y = points.T
    return np.array((1 + x * x, x * y, y, x, inverse_depths, x * inverse_depths)).T
