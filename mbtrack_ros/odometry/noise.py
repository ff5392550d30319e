"""Errors of the whole background at once, as from a vibrating rolling shutter.

They are a fault of the camera, and no motion in the scene. They are also alike over much of the
image, so that they do not average out of the pose as the tracks' own errors do.
"""

import math

import numpy as np

from mbtrack_ros.geometry.camera import on_plane
from mbtrack_ros.geometry.inverse_depth import Observations, flow_jacobians
from mbtrack_ros.geometry.rigid import twist_of
from mbtrack_ros.history import RAY, History
from mbtrack_ros.kernels.algebra import quantile, weighted_median
from mbtrack_ros.odometry.competition import Selection
from mbtrack_ros.tracks import Column

# A sound camera's squared residuals stay under this times the tracks' variance, plus the square of
# this fraction of their steps, for the skew of a rolling shutter in the hand.
USUAL_SCALE = 2.0
USUAL_STEP_FRACTION = 0.1
ABSORBED_RATIO = 2.0  # The fitted motion takes up this many times what such a fault leaves.
DISTURBING_RAD = 0.002  # Less noise than this does not make static tracks seem to move.
MEMORY_S = 0.3  # The time constant with which a fault is forgotten, since it swings with its phase.
# The median length of a residual, and of its change, in standard deviations of a step.
MEDIAN_RESIDUAL_SIGMAS = 1.18
MEDIAN_CHANGE_SIGMAS = 2.5


class CameraNoise:
    """Takes every frame of one stream.

    Attributes:
        sigma: the radians by which the background's tracks err beyond the usual, while that is
            enough to disturb the tests for motion; else 0.
    """

    def __init__(self) -> None:
        self.sigma = self._excess = 0.0  # The second is not cut off.
        self._residuals = Column(float, (2,), np.nan)  # NaN where unknown

    def added_to(self, seen: Observations) -> Observations:
        return seen._replace(covariances=seen.covariances + np.diag((1, 1, 0)) * self.sigma**2)

    def update(
        self, history: History, seen: Observations, selection: Selection, motion: np.ndarray | None
    ) -> None:
        """The tracks are `seen` with the noise added, and the `selection`'s have that `motion`."""
        residuals, areas, excess = history.tracks[self._residuals], selection.areas, 0.0
        before = residuals.copy()
        residuals[:] = np.nan
        if motion is not None:
            steps = seen.values[:, :2] - on_plane(history.past(RAY, (1,))[0])
            # To second order, a step is the flow at its middle.
            middles = np.column_stack((seen.values[:, :2] - steps / 2, 1 / selection.points[:, 2]))
            flows = flow_jacobians(middles) @ twist_of(motion)
            residuals[areas > 0] = (steps - flows)[areas > 0]
            lengths = np.hypot(*residuals.T)
            # The fit may have settled on one band of rows, and taken the rest for moving objects.
            # But an object's residuals are steady, and a vibration's change with every frame.
            changes = np.hypot(*(residuals - before).T)
            sigma = max(
                _typical(lengths, areas * selection.is_used) / MEDIAN_RESIDUAL_SIGMAS,
                _typical(changes, areas) / MEDIAN_CHANGE_SIGMAS,
            )
            usual = USUAL_SCALE * (quantile(seen.covariances[:, 0, 0], 0.5) - self.sigma**2)
            usual += (USUAL_STEP_FRACTION * quantile(np.hypot(*flows.T), 0.5)) ** 2
            excess = math.sqrt(max(sigma**2 - usual, 0.0))
        self._excess = max(self._excess * math.exp(-history.step.seconds / MEMORY_S), excess)
        self.sigma = self._excess if self._excess > DISTURBING_RAD else 0.0

    def covariance(self, inverse_depth: float) -> np.ndarray:
        """(6, 6) what it adds to that of the last motion, in a scene at that `inverse_depth`."""
        sigma = ABSORBED_RATIO * self._excess
        return np.diag((sigma / np.repeat((inverse_depth, 1.0), 3)) ** 2)


def _typical(values: np.ndarray, areas: np.ndarray) -> float:
    """The median by area, since someone near can hold most of the tracks."""
    return weighted_median(values, areas * np.isfinite(values))
