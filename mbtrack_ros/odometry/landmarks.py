"""Each track as a static point, (X/Z, Y/Z, 1/Z), with an extended Kalman filter of its own.

The prediction is P ← F P Fᵀ + Q, where F is the Jacobian of the camera's motion. The state is
observed directly with covariance R, so the gain is K = P (P + R)⁻¹, and the update is P ← K R.
"""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.inverse_depth import Observations
from mbtrack_ros.kernels.algebra import dot, plus, product, row_of, scaled
from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.odometry.pose import OUTLIER_CHI2, PoseProblem, point_error, predict_point

# The process noise, as a fraction of a track's flow. At rest there is next to none, so no drift.
PROCESS_NOISE_FRACTION = 0.01
PRIOR_SIGMA_RATIO = 3.0  # Of an inverse depth that was never measured, to the scene's median.
TRIANGULATION_ITERATIONS = 2  # The problem is nearly linear in inverse depth.
OVERCONFIDENCE_RATIO = 4.0  # Of variances. The filter takes correlated errors to be independent.


class Landmarks(NamedTuple):
    """(N, 3) `values` with (N, 3, 3) `covariances`. One `has_depth` if that was ever measured."""

    values: np.ndarray
    covariances: np.ndarray
    has_depth: np.ndarray

    def of(self, rows: np.ndarray) -> "Landmarks":
        return Landmarks(*(values.take(rows, axis=0) for values in self))


def new_landmarks(observations: Observations, prior: float) -> Landmarks:
    """Start from `observations`. Those without a depth get the `prior` inverse depth, in 1/m."""
    values, covariances = observations.values.copy(), observations.covariances.copy()
    known = observations.has_depth
    values[~known, 2], covariances[~known, 2, 2] = prior, (PRIOR_SIGMA_RATIO * prior) ** 2
    return Landmarks(values, covariances, known.copy())


def linearise(
    landmarks: Landmarks, observations: Observations, motion: np.ndarray
) -> tuple[PoseProblem, np.ndarray]:
    """Return the pose problem near `motion`, and the landmarks' predicted covariances."""
    values = _triangulate(landmarks, *observations[:2], motion)
    covariances, information = _predict(values, landmarks.covariances, *observations[:2], motion)
    return PoseProblem(values, observations.values, information), covariances


def update_landmarks(
    landmarks: Landmarks, observations: Observations, motion: np.ndarray, variance_scale: float
) -> tuple[Landmarks, np.ndarray]:
    """Return the landmarks after `motion` and their new `observations`, and which are inliers."""
    problem, covariances = linearise(landmarks, observations, motion)
    values, errors = _correct(problem, motion, covariances, observations.covariances)
    has_depth = landmarks.has_depth | observations.has_depth
    return Landmarks(values, covariances, has_depth), errors < OUTLIER_CHI2 * variance_scale


@inlined
def _invert_sum(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """Invert the symmetric 3×3 `a + b`. Depth is eliminated first, as it can dwarf the rest."""
    pivot = 1 / (a[2, 2] + b[2, 2])
    x, y = a[0, 2] + b[0, 2], a[1, 2] + b[1, 2]
    xx, yy = a[0, 0] + b[0, 0] - x * x * pivot, a[1, 1] + b[1, 1] - y * y * pivot
    xy = a[0, 1] + b[0, 1] - x * y * pivot
    factor = 1 / (xx * yy - xy * xy)
    out[0, 0], out[1, 1] = yy * factor, xx * factor
    out[0, 1] = out[1, 0] = -xy * factor
    for r in range(2):
        out[r, 2] = out[2, r] = -(out[r, 0] * x + out[r, 1] * y) * pivot
    out[2, 2] = (1 - out[0, 2] * x - out[1, 2] * y) * pivot


@kernel
def _triangulate(
    landmarks: Landmarks, observed: np.ndarray, R: np.ndarray, motion: np.ndarray
) -> np.ndarray:
    """Return the landmarks' values, with each inverse depth that is only a prior triangulated.

    Linearising at the prior would hold the fit to the motion that it began with.
    """
    values = landmarks.values.copy()
    for i in range(len(values)):
        prior, variance = values[i, 2], landmarks.covariances[i, 2, 2]
        is_prior = not landmarks.has_depth[i] and variance > prior * prior
        for _ in range(TRIANGULATION_ITERATIONS if is_prior else 0):
            predicted, depth_ratio = predict_point(row_of(values, i), motion)
            jacobian = plus((motion[0, 3], motion[1, 3], 1.0), predicted, -motion[2, 3])
            jacobian = scaled(jacobian, depth_ratio)
            gradient, information = (prior - values[i, 2]) / variance, 1 / variance
            for r in range(3):
                gradient += jacobian[r] * (observed[i, r] - predicted[r]) / R[i, r, r]
                information += jacobian[r] ** 2 / R[i, r, r]
            values[i, 2] = max(values[i, 2] + gradient / information, 0.0)
    return values


@kernel
def _predict(
    values: np.ndarray, before: np.ndarray, observed: np.ndarray, R: np.ndarray, motion: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the covariances P into which `motion` takes those `before`, and (P + R)⁻¹."""
    P, information, F = np.empty_like(before), np.empty_like(before), np.empty((3, 3))
    for i in range(len(values)):
        predicted, depth_ratio = predict_point(row_of(values, i), motion)
        for r in range(3):
            row = (motion[r, 0], motion[r, 1], motion[r, 3]) if r < 2 else (0.0, 0.0, 1.0)
            row = plus(row, (motion[2, 0], motion[2, 1], motion[2, 3]), -predicted[r])
            F[r, 0], F[r, 1], F[r, 2] = scaled(row, depth_ratio)
        for r in range(3):
            half = product(before[i], row_of(F, r))
            for c in range(r + 1):
                P[i, r, c] = P[i, c, r] = dot(half, row_of(F, c))
        flow2 = (observed[i, 0] - values[i, 0]) ** 2 + (observed[i, 1] - values[i, 1]) ** 2
        for r in range(3):
            P[i, r, r] += PROCESS_NOISE_FRACTION**2 * flow2 * (1.0 if r < 2 else predicted[2] ** 2)
        _invert_sum(P[i], R[i], information[i])
    return P, information


@kernel
def _correct(
    problem: PoseProblem, motion: np.ndarray, P: np.ndarray, R: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Update `P` in place, and return the new values and the squared Mahalanobis innovations."""
    values, errors, K = np.empty_like(problem.before), np.empty(len(P)), np.empty((3, 3))
    for i in range(len(values)):
        predicted, innovation, errors[i] = point_error(problem, i, motion)
        values[i, 0], values[i, 1], values[i, 2] = plus(predicted, product(P[i], innovation), 1.0)
        for r in range(3):
            K[r, 0], K[r, 1], K[r, 2] = product(problem.information[i], row_of(P[i], r))
        # The usual P - K P would cancel to noise when a first depth meets the prior.
        for r in range(3):
            for c in range(r + 1):
                P[i, r, c] = P[i, c, r] = dot(row_of(K, r), row_of(R[i], c))
    return values, errors
