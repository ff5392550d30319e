"""The camera's rotation over one step: from rays alone, and fused into a step that was seen."""

from typing import NamedTuple

import cv2
import numpy as np

from mbtrack_ros.geometry.rigid import best_rotation, rotation_vector, transform
from mbtrack_ros.odometry.pose import OUTLIER, Fit

# A rotation is fitted to at least, and to about at most, so many rays.
_FEWEST_RAYS, _MOST_RAYS = 20, 100
_ITERATIONS = 5
# A weight is a quarter at this many times the median squared residual.
_KNEE = 8.0
# Where the depths cannot tell a turn from a shift, the turn errs by this many times the parallax.
_AMBIGUITY = 5.0
# And it always errs by this share of the parallax, in the same way from step to step.
_LASTING = 0.3
# Within about so many radians of the heading, a ray has no epipolar line to speak of.
_NEAR_EPIPOLE = 0.1
_TINY = 1e-12


class Rotation(NamedTuple):
    """The 3×3 `matrix` from this optical frame to the last, and its `covariance` in this one.

    It `is_sharp` if it is good enough to predict the tracks by.
    """

    matrix: np.ndarray
    covariance: np.ndarray
    is_sharp: bool = True


def fused(fit: Fit, turn: Rotation) -> Fit:
    """`fit` after Kalman's update with the gyro's `turn`, or as it is if the two disagree."""
    residual = rotation_vector((fit.motion[:3, :3] @ turn.matrix).T)
    information = np.linalg.inv(fit.covariance[3:, 3:] + turn.covariance)
    if residual @ information @ residual > OUTLIER:
        return fit
    gain = fit.covariance[:, 3:] @ information
    shift, angles = (gain @ residual).reshape(2, 3)
    covariance = fit.covariance - gain @ fit.covariance[3:]
    motion = transform(cv2.Rodrigues(angles)[0], shift) @ fit.motion
    return fit._replace(motion=motion, covariance=(covariance + covariance.T) / 2)


def rotation_of_rays(before: np.ndarray, now: np.ndarray) -> Rotation | None:
    """From (N, 3) unit rays of still points, whose depths are not known.

    It starts from the rotation that aligns them best, and takes Gauss-Newton steps on the epipolar
    residuals t · (Ra × b), in R and the heading t.
    """
    if len(now) < _FEWEST_RAYS:
        return None
    stride = len(now) // _MOST_RAYS + 1
    before, now, weights = before[::stride], now[::stride], np.ones(len(now[::stride]))
    for _ in range(_ITERATIONS):
        start = best_rotation((before.T * weights) @ now)
        weights = _weights(((before @ start - now) ** 2).sum(axis=1))
    parallax = np.median(((before @ start - now) ** 2).sum(axis=1)) + _TINY
    matrix, turned, prior = start, np.zeros(3), 1 / (_AMBIGUITY**2 * parallax)
    normals = np.cross(before @ start, now)
    heading = np.linalg.eigh((normals.T * weights) @ normals)[1][:, 0]
    for _ in range(_ITERATIONS):
        rays, across = before @ matrix, np.cross(now, heading)
        lengths = np.sqrt((across**2).sum(axis=1, keepdims=True) + _NEAR_EPIPOLE**2)
        residuals = (rays * across).sum(axis=1, keepdims=True) / lengths
        by_heading = np.cross(rays - residuals * across / lengths, now)
        jacobian = np.hstack((np.cross(rays, across), by_heading)) / lengths
        squares = residuals[:, 0] ** 2
        weighted = jacobian.T * _weights(squares) / (_KNEE * np.median(squares) + _TINY)
        system = weighted @ jacobian + np.diag([prior] * 3 + [1.0] * 3)
        # The heading's length is no freedom.
        system[3:, 3:] += np.trace(system) * np.outer(heading, heading)
        covariance = np.linalg.inv(system)
        change = covariance @ (weighted @ residuals[:, 0] + np.append(prior * turned, (0, 0, 0)))
        turned, heading = turned - change[:3], heading - change[3:]
        matrix, heading = start @ cv2.Rodrigues(-turned)[0], heading / np.linalg.norm(heading)
    return Rotation(matrix, covariance[:3, :3] + _LASTING**2 * parallax * np.eye(3))


def _weights(squares: np.ndarray) -> np.ndarray:
    """Geman and McClure's."""
    return (1 + squares / (_KNEE * np.median(squares) + _TINY)) ** -2
