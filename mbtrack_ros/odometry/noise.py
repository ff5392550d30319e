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
from mbtrack_ros.odometry.competition import TrackSelection
from mbtrack_ros.tracks import Column

USUAL_VARIANCE_RATIO = 2.0  # A sound camera's squared residuals, over the tracks' variance.
USUAL_FLOW_FRACTION = 0.1  # Of the flow. A hand-held rolling shutter adds this to the residuals.
ABSORBED_RATIO = 2.0  # The fitted motion takes up this many times what such a fault leaves.
DISTURBING_RAD = 0.002  # Less noise than this does not make static tracks seem to move.
DECAY_S = 0.3  # The time constant with which a fault is forgotten, since it swings with its phase.
MEDIAN_RESIDUAL_SIGMAS = 1.18  # The median length of a 2-D Gaussian residual.
MEDIAN_CHANGE_SIGMAS = 2.5  # The median length of its change from one frame to the next.


class CameraNoise:
    """Holds the peak of that error, with an exponential decay, through one stream."""

    def __init__(self) -> None:
        self._excess = 0.0  # in radians, beyond what a sound camera has
        self._residuals = Column(float, (2,), np.nan)  # NaN where unknown

    @property
    def sigma(self) -> float:
        """The excess error in radians, if it can disturb the tests for motion; else 0."""
        return self._excess if self._excess > DISTURBING_RAD else 0.0

    def added_to(self, observations: Observations) -> Observations:
        noise = np.diag((1, 1, 0)) * self.sigma**2
        return observations._replace(covariances=observations.covariances + noise)

    def update(
        self,
        history: History,
        observations: Observations,
        selection: TrackSelection,
        motion: np.ndarray | None,
    ) -> None:
        """The `observations` have the noise added, and `motion` was fitted to the `selection`."""
        residuals, areas, excess = history.tracks[self._residuals], selection.areas, 0.0
        before = residuals.copy()
        residuals[:] = np.nan
        if motion is not None:
            measured = observations.values[:, :2] - on_plane(history.past(RAY, (1,))[0])
            # To second order, a displacement is the flow at its midpoint.
            midpoints = observations.values[:, :2] - measured / 2
            middles = np.column_stack((midpoints, 1 / selection.points[:, 2]))
            flows = flow_jacobians(middles) @ twist_of(motion)
            residuals[areas > 0] = (measured - flows)[areas > 0]
            lengths = np.hypot(*residuals.T)
            # The fit may have settled on one band of rows, and taken the rest for moving objects.
            # But an object's residuals are steady, and a vibration's change with every frame.
            changes = np.hypot(*(residuals - before).T)
            sigma = max(
                _median_by_area(lengths, areas * selection.is_used) / MEDIAN_RESIDUAL_SIGMAS,
                _median_by_area(changes, areas) / MEDIAN_CHANGE_SIGMAS,
            )
            variance = quantile(observations.covariances[:, 0, 0], 0.5) - self.sigma**2
            usual = USUAL_VARIANCE_RATIO * variance
            usual += (USUAL_FLOW_FRACTION * quantile(np.hypot(*flows.T), 0.5)) ** 2
            excess = math.sqrt(max(sigma**2 - usual, 0.0))
        self._excess = max(self._excess * math.exp(-history.step.seconds / DECAY_S), excess)

    def covariance(self, inverse_depth: float) -> np.ndarray:
        """Return what it adds to the 6×6 covariance of a motion, at that `inverse_depth`."""
        sigma = ABSORBED_RATIO * self._excess
        return np.diag((sigma / np.repeat((inverse_depth, 1.0), 3)) ** 2)


def _median_by_area(values: np.ndarray, areas: np.ndarray) -> float:
    """The median by area, since someone near can hold most of the tracks."""
    return weighted_median(values, areas * np.isfinite(values))
