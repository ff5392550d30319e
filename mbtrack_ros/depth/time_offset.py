"""The false disparity of a right image that is taken at another moment than the left."""

import numpy as np

from mbtrack_ros.depth.rig_errors import robust_fit
from mbtrack_ros.geometry.inverse_depth import flow_jacobians

# Beyond these median displacements the matchers fail, so there is nothing left to correct.
MAX_VERTICAL_PX = 1.0
MAX_HORIZONTAL_PX = 2.0


def is_matchable(displacements_px: np.ndarray) -> bool:
    """Whether a pair can be matched whose right image is off by those (N, 2) displacements."""
    horizontal, vertical = np.median(np.abs(displacements_px), axis=0)
    return bool(horizontal < MAX_HORIZONTAL_PX and vertical < MAX_VERTICAL_PX)


class RigidFlow:
    """The background's velocity in the image, fitted to that of N tracks at rectified `points`.

    A track's own velocity shares the noise of its match and shows its true depth, and either would
    pass for a time offset.
    """

    def __init__(
        self, points: np.ndarray, inverse_depths: np.ndarray, velocities: np.ndarray
    ) -> None:
        design = flow_jacobians(np.column_stack((points, inverse_depths))).reshape(-1, 6)
        self._twist = robust_fit(design, velocities.ravel())[0]

    def at(self, points: np.ndarray, inverse_depths: np.ndarray) -> np.ndarray:
        """(M, 2) on the plane Z = 1, per second."""
        return flow_jacobians(np.column_stack((points, inverse_depths))) @ self._twist
