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
from mbtrack_ros.odometry.pose import Fit

USUAL_SCALE = 6.0  # Times their variance, which the squared residuals of a sound camera stay under.
ABSORBED_RATIO = 2.0  # The fitted motion takes up this many times what such a fault leaves.
MEMORY_S = 0.3  # The time constant with which it is forgotten, since it swings with its phase.
# The median change of a residual, which is a second difference of positions, in their deviations.
MEDIAN_CHANGE_SIGMAS = 2.9


class CameraNoise:
    """Takes every frame of one stream.

    Attributes:
        sigma: the radians by which the background's tracks have lately erred beyond their variances.
    """

    def __init__(self) -> None:
        self.sigma = 0.0
        self._residuals = np.empty((0, 2))  # of the last frame's tracks; NaN for a new one

    def added_to(self, seen: Observations) -> Observations:
        return seen._replace(covariances=seen.covariances + np.diag((1, 1, 0)) * self.sigma**2)

    def update(
        self, history: History, seen: Observations, selection: Selection, fit: Fit | None
    ) -> None:
        """The present tracks are `seen` with the noise added, and the `fit` is that of the `selection`'s."""
        before, areas = history.features.carried(self._residuals, np.nan), selection.areas
        added = self.sigma**2
        self.sigma *= math.exp(-history.step.seconds / MEMORY_S)
        self._residuals = np.full_like(before, np.nan)
        if fit is None:
            return
        # To second order, a step is the flow at its middle. A track without an area has no depth.
        earlier = selection.points / selection.points[:, 2:]
        earlier[:, 2] = 1 / selection.points[:, 2]
        steps = seen.values[:, :2] - on_plane(history.past(RAY, (1,))[0])
        earlier[:, :2] += steps / 2
        residuals = steps - flow_jacobians(earlier) @ twist_of(fit.motion)
        self._residuals[areas > 0] = residuals[areas > 0]
        assumed = quantile(seen.covariances[areas > 0, 0, 0], 0.5)
        usual, variance = assumed - added, assumed * fit.scale * quantile(fit.errors, 0.25)
        # The fit may have settled on one band of rows, and taken the rest for moving objects. But
        # an object's residuals are steady, and those of a vibration change with every frame.
        changes = np.hypot(*(self._residuals - before).T)
        if len(rows := np.flatnonzero(np.isfinite(changes))):
            change = weighted_median(changes[rows], areas[rows])
            variance = max(variance, (change / MEDIAN_CHANGE_SIGMAS) ** 2)
        self.sigma = max(self.sigma, math.sqrt(max(variance - USUAL_SCALE * usual, 0.0)))

    def covariance(self, inverse_depth: float) -> np.ndarray:
        """(6, 6) what it adds to that of a relative pose, in a scene at that `inverse_depth`."""
        return np.diag((ABSORBED_RATIO * self.sigma / np.repeat((inverse_depth, 1.0), 3)) ** 2)
