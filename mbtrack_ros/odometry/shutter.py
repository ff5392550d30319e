"""A rolling shutter, whose readout time a scalar Kalman filter estimates from keyframe matches.

A row's *delay* is its distance from the middle row, divided by the image's height. A point's *skew*
is its velocity in the image times that delay. It appears displaced by its skew times the readout
time, which is 0 for a global shutter.
"""

import numpy as np

from mbtrack_ros.geometry.inverse_depth import Observations, flow_jacobians
from mbtrack_ros.odometry.landmarks import Landmarks, linearise
from mbtrack_ros.odometry.pose import PoseFit, residuals

PRIOR_SIGMA_S = 0.015  # Of the readout time, before any measurement.
MIN_SIGMA_S = 0.001  # Lets the estimate follow a change of the camera's mode.
# Errors of calibration can mimic this much readout time. It is every measurement's least standard
# deviation, and a shorter estimate is not applied.
READOUT_RESOLUTION_S = 0.006
MAX_READOUT_S = 0.06  # No camera takes longer.
CORRELATED_PATCHES = 20.0  # Neighbouring patches err alike, so this many count as one.


class RollingShutter:
    """The `readout` is the seconds from the top row to the bottom one, negative if upside down."""

    def __init__(self) -> None:
        self.estimate, self.variance = 0.0, PRIOR_SIGMA_S**2

    @property
    def readout(self) -> float:
        return self.estimate if abs(self.estimate) > READOUT_RESOLUTION_S else 0.0

    @property
    def rms_readout(self) -> float:
        """The root mean square of the readout times that are still possible, in seconds."""
        return float(np.sqrt(self.estimate**2 + self.variance))

    def deskew(self, values: np.ndarray, skews: np.ndarray) -> np.ndarray:
        """Return (N, 3) points in inverse depth as a global shutter would have seen them."""
        values = values.copy()
        values[:, :2] -= self.readout * skews
        return values

    def update(
        self, landmarks: Landmarks, observations: Observations, fit: PoseFit, skews: np.ndarray
    ) -> None:
        """Take the `fit` of two deskewed images, whose skews differ by the (N, 2) `skews`.

        The measurement is a regression of the residuals on the skews, with the pose marginalised.
        """
        problem, inliers = linearise(landmarks, observations, fit.motion)[0], fit.is_inlier
        differences = residuals(problem, fit.motion)[:, :3]
        jacobians = np.dstack((flow_jacobians(observations.values - differences), skews))[inliers]
        weighted = (problem.information[inliers, :2, :2] @ jacobians).reshape(-1, 7).T
        system = weighted @ jacobians.reshape(-1, 7) + 1e-9 * np.eye(7)
        row = np.linalg.solve(system, np.eye(7)[6])
        variance = CORRELATED_PATCHES * max(fit.scale, 1.0) * row[6] + READOUT_RESOLUTION_S**2
        gain = self.variance / (self.variance + variance)
        measured = self.readout + row @ weighted @ differences[inliers, :2].ravel()
        measured = float(np.clip(measured, -MAX_READOUT_S, MAX_READOUT_S))
        self.estimate += gain * (measured - self.estimate)
        self.variance = max((1 - gain) * self.variance, MIN_SIGMA_S**2)


def row_delays(pixels: np.ndarray, height: int) -> np.ndarray:
    """Return the (N, 1) delays of (N, 2) `pixels`, as fractions of the readout time."""
    return (pixels[:, 1:] + 0.5) / height - 0.5


def static_skews(
    values: np.ndarray, pixels: np.ndarray, height: int, twist: np.ndarray
) -> np.ndarray:
    """Return the (N, 2) skews of static points in inverse depth, for a camera with `twist`."""
    return flow_jacobians(values) @ -twist * row_delays(pixels, height)
