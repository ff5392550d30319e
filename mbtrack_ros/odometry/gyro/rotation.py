"""The camera's rotation between two frames: from rays alone, and fused into a relative pose."""

from typing import NamedTuple

import cv2
import numpy as np

from mbtrack_ros.geometry.rigid import best_rotation, rotation_vector, transform
from mbtrack_ros.odometry.pose import OUTLIER_CHI2, PoseFit

UNKNOWN_ANGLE_SIGMA_RAD = np.pi / np.sqrt(3)  # Of an angle that is uniform over the circle.
MIN_RAYS = 20  # No rotation is fitted to fewer.
MAX_RAYS = 100  # More are thinned, which bounds the time.
ITERATIONS = 5
LOSS_SCALE = 8.0  # A ray's weight is a quarter at this many times the median squared residual.
PRIOR_PARALLAX_RATIO = 5.0  # A rotation that a translation can mimic errs by this many parallaxes.
SYSTEMATIC_PARALLAX_FRACTION = 0.3  # It always errs by this much of one, alike in every frame.
EPIPOLE_RADIUS_RAD = 0.1  # Nearer to the epipole, a ray's epipolar line is ill-defined.
EPSILON = 1e-12  # Keeps exact data from dividing by zero.


class Rotation(NamedTuple):
    """The 3×3 `matrix` from this optical frame to the last, and its `covariance` in this one.

    It `is_precise` if it is good enough to predict the tracks by.
    """

    matrix: np.ndarray
    covariance: np.ndarray
    is_precise: bool = True


def fuse_rotation(fit: PoseFit, gyro: Rotation) -> PoseFit:
    """Return `fit` after a Kalman update with the `gyro`, or as it is if the two disagree."""
    residual = rotation_vector((fit.motion[:3, :3] @ gyro.matrix).T)
    information = np.linalg.inv(fit.covariance[3:, 3:] + gyro.covariance)
    if residual @ information @ residual > OUTLIER_CHI2:
        return fit
    gain = fit.covariance[:, 3:] @ information
    translation, angles = (gain @ residual).reshape(2, 3)
    covariance = fit.covariance - gain @ fit.covariance[3:]
    motion = transform(cv2.Rodrigues(angles)[0], translation) @ fit.motion
    return fit._replace(motion=motion, covariance=(covariance + covariance.T) / 2)


def rotation_of_rays(before: np.ndarray, now: np.ndarray) -> Rotation | None:
    """Fit the rotation to (N, 3) unit rays of static points, whose depths are not known.

    It starts from the rotation that aligns them best, and takes Gauss-Newton steps on the epipolar
    residuals t · (Ra × b), in R and the heading t.
    """
    if len(now) < MIN_RAYS:
        return None
    stride = len(now) // MAX_RAYS + 1
    before, now, weights = before[::stride], now[::stride], np.ones(len(now[::stride]))
    for _ in range(ITERATIONS):
        start = best_rotation((before.T * weights) @ now)
        weights = _weights(((before @ start - now) ** 2).sum(axis=1))
    parallax = np.median(((before @ start - now) ** 2).sum(axis=1)) + EPSILON
    matrix, correction, prior = start, np.zeros(3), 1 / (PRIOR_PARALLAX_RATIO**2 * parallax)
    normals = np.cross(before @ start, now)
    heading = np.linalg.eigh((normals.T * weights) @ normals)[1][:, 0]
    for _ in range(ITERATIONS):
        rays, across = before @ matrix, np.cross(now, heading)
        lengths = np.sqrt((across**2).sum(axis=1, keepdims=True) + EPIPOLE_RADIUS_RAD**2)
        residuals = (rays * across).sum(axis=1, keepdims=True) / lengths
        by_heading = np.cross(rays - residuals * across / lengths, now)
        jacobian = np.hstack((np.cross(rays, across), by_heading)) / lengths
        squares = residuals[:, 0] ** 2
        weighted = jacobian.T * _weights(squares) / (LOSS_SCALE * np.median(squares) + EPSILON)
        system = weighted @ jacobian + np.diag([prior] * 3 + [1.0] * 3)
        # The heading's length is no freedom.
        system[3:, 3:] += np.trace(system) * np.outer(heading, heading)
        covariance = np.linalg.inv(system)
        change = covariance @ (
            weighted @ residuals[:, 0] + np.append(prior * correction, (0, 0, 0))
        )
        correction, heading = correction - change[:3], heading - change[3:]
        matrix, heading = start @ cv2.Rodrigues(-correction)[0], heading / np.linalg.norm(heading)
    return Rotation(
        matrix, covariance[:3, :3] + SYSTEMATIC_PARALLAX_FRACTION**2 * parallax * np.eye(3)
    )


def _weights(squares: np.ndarray) -> np.ndarray:
    """Return the Geman-McClure weights of squared residuals."""
    return (1 + squares / (LOSS_SCALE * np.median(squares) + EPSILON)) ** -2
