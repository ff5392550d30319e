"""A rolling shutter: its readout time is found from the keyframes, and its skew is taken out.

A row is exposed later than the middle one by the readout time, times its *delay*: its distance from
the middle over the image's height. So a point is seen displaced by its *skew*, which is its
velocity in the image times its delay, times the readout time. That time is 0 for a global shutter.
"""

import numpy as np

from mbtrack_ros.geometry.inverse_depth import Observations, flow_jacobians
from mbtrack_ros.odometry.landmarks import Landmarks, problem_of
from mbtrack_ros.odometry.pose import OUTLIER, Fit, residuals

# Seconds: the deviation of the readout time before anything is seen, the least that one view
# leaves, and the least that all of them leave, so that it can follow another mode of the camera.
_PRIOR_DEVIATION, _VIEW_DEVIATION, _LEAST_DEVIATION = 0.015, 0.006, 0.001
# Neighbouring patches err alike: so many count as one.
_PATCHES_ALIKE = 20.0
# Seconds. Errors of calibration can seem to be a shorter readout, and no camera has a longer one.
_SHORTEST, _LONGEST = 0.006, 0.06


class Shutter:
    """
    Attributes:
        readout: seconds from the top row to the bottom one; negative if the image is upside down.
    """

    def __init__(self) -> None:
        self.readout = 0.0
        self._estimate, self._variance = 0.0, _PRIOR_DEVIATION**2

    @property
    def reach(self) -> float:
        """The seconds that the readout may take, for all that is known."""
        return float(np.sqrt(self._estimate**2 + self._variance))

    def straightened(self, values: np.ndarray, skews: np.ndarray) -> np.ndarray:
        """(N, 3) points in inverse depth as a global shutter would have seen them."""
        values = values.copy()
        values[:, :2] -= self.readout * skews
        return values

    def learn(self, landmarks: Landmarks, seen: Observations, fit: Fit, skews: np.ndarray) -> None:
        """Kalman's update, from a `fit` of two straightened views, whose `skews` differ so.

        It is a regression of the residuals on what no change of the pose can explain of the skews.
        """
        problem, inliers = problem_of(landmarks, seen, fit.motion)[0], fit.errors < OUTLIER
        differences = residuals(problem, fit.motion)[:, :3]
        jacobians = np.dstack((flow_jacobians(seen.values - differences), skews))[inliers]
        weighted = (problem.information[inliers, :2, :2] @ jacobians).reshape(-1, 7).T
        system = weighted @ jacobians.reshape(-1, 7) + 1e-9 * np.eye(7)
        row = np.linalg.solve(system, np.eye(7)[6])
        variance = _PATCHES_ALIKE * max(fit.scale, 1.0) * row[6] + _VIEW_DEVIATION**2
        gain = self._variance / (self._variance + variance)
        measured = self.readout + row @ weighted @ differences[inliers, :2].ravel()
        self._estimate += gain * (float(np.clip(measured, -_LONGEST, _LONGEST)) - self._estimate)
        self.readout = self._estimate if abs(self._estimate) > _SHORTEST else 0.0
        self._variance = max((1 - gain) * self._variance, _LEAST_DEVIATION**2)


def delays(pixels: np.ndarray, height: int) -> np.ndarray:
    """(N, 1) of the (N, 2) `pixels`."""
    return (pixels[:, 1:] + 0.5) / height - 0.5


def still_skews(
    values: np.ndarray, pixels: np.ndarray, height: int, twist: np.ndarray
) -> np.ndarray:
    """(N, 2) skews of still points, in inverse depth and at `pixels`, for a camera with `twist`."""
    return flow_jacobians(values) @ -twist * delays(pixels, height)
