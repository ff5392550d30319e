"""Each track as a still point, refined over its life by a Kalman filter of its own."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.inverse_depth import Observations
from mbtrack_ros.kernels.algebra import dot, plus, product, row_of, scaled
from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.odometry.pose import OUTLIER, Problem, compared, transformed

# A track slides by this share of its way across the image, and its depth with it. Nothing
# slides before a still camera, whose landmarks therefore hold it in place.
_SLIDE = 0.01
# Until a depth is measured, it is the usual one give or take this many times that.
_PRIOR_DEVIATION = 3.0
_TRIANGULATION_STEPS = 2


class Landmarks(NamedTuple):
    """N tracks in the present optical frame; `has_depth` if one was ever measured."""

    values: np.ndarray
    covariances: np.ndarray
    has_depth: np.ndarray

    def of(self, rows: np.ndarray) -> "Landmarks":
        return Landmarks(*(values.take(rows, axis=0) for values in self))


def first_seen(observations: Observations, usual: float) -> Landmarks:
    """Those without a depth are put at the scene's `usual` inverse depth."""
    values, covariances = observations.values.copy(), observations.covariances.copy()
    known = observations.has_depth
    values[~known, 2], covariances[~known, 2, 2] = usual, (_PRIOR_DEVIATION * usual) ** 2
    return Landmarks(values, covariances, known.copy())


def problem_of(
    landmarks: Landmarks, observations: Observations, motion: np.ndarray
) -> tuple[Problem, np.ndarray]:
    """The `landmarks` against their `observations` near `motion`, and their covariances then."""
    values = _triangulated(landmarks, *observations[:2], motion)
    covariances, information = _predict(values, landmarks.covariances, *observations[:2], motion)
    return Problem(values, observations.values, information), covariances


def updated(
    landmarks: Landmarks, observations: Observations, motion: np.ndarray, scale: float
) -> tuple[Landmarks, np.ndarray]:
    """The landmarks after `motion` and their new `observations`, and which of them are inliers."""
    problem, covariances = problem_of(landmarks, observations, motion)
    values, errors = _correct(problem, motion, covariances, observations.covariances)
    has_depth = landmarks.has_depth | observations.has_depth
    return Landmarks(values, covariances, has_depth), errors < OUTLIER * scale


@inlined
def _invert_sum(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """Of two symmetric 3×3 matrices. Depth is eliminated first: it can outweigh the rest by far."""
    pivot = 1 / (a[2, 2] + b[2, 2])
    x, y = a[0, 2] + b[0, 2], a[1, 2] + b[1, 2]
    xx, yy = a[0, 0] + b[0, 0] - x * x * pivot, a[1, 1] + b[1, 1] - y * y * pivot
    xy = a[0, 1] + b[0, 1] - x * y * pivot
    share = 1 / (xx * yy - xy * xy)
    out[0, 0], out[1, 1] = yy * share, xx * share
    out[0, 1] = out[1, 0] = -xy * share
    for r in range(2):
        out[r, 2] = out[2, r] = -(out[r, 0] * x + out[r, 1] * y) * pivot
    out[2, 2] = (1 - out[0, 2] * x - out[1, 2] * y) * pivot


@kernel
def _triangulated(
    landmarks: Landmarks, seen: np.ndarray, noises: np.ndarray, motion: np.ndarray
) -> np.ndarray:
    """The landmarks' values, with each guessed inverse depth moved to where it is now `seen`.

    A guess is a poor place to linearise: it holds the fit to the motion that it began with.
    """
    values = landmarks.values.copy()
    for i in range(len(values)):
        guess, variance = values[i, 2], landmarks.covariances[i, 2, 2]
        is_guess = not landmarks.has_depth[i] and variance > guess * guess
        for _ in range(_TRIANGULATION_STEPS * is_guess):
            due, depth_ratio = transformed(row_of(values, i), motion)
            jacobian = scaled(
                plus((motion[0, 3], motion[1, 3], 1.0), due, -motion[2, 3]), depth_ratio
            )
            gradient, information = (guess - values[i, 2]) / variance, 1 / variance
            for r in range(3):
                gradient += jacobian[r] * (seen[i, r] - due[r]) / noises[i, r, r]
                information += jacobian[r] ** 2 / noises[i, r, r]
            values[i, 2] = max(values[i, 2] + gradient / information, 0.0)
    return values


@kernel
def _predict(
    values: np.ndarray,
    before: np.ndarray,
    seen: np.ndarray,
    noises: np.ndarray,
    motion: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The covariances `before` after `motion`, and the information of the residuals from `seen`."""
    covariances, information, jacobian = (
        np.empty_like(before),
        np.empty_like(before),
        np.empty((3, 3)),
    )
    for i in range(len(values)):
        due, depth_ratio = transformed(row_of(values, i), motion)
        for r in range(3):
            row = (motion[r, 0], motion[r, 1], motion[r, 3]) if r < 2 else (0.0, 0.0, 1.0)
            row = plus(row, (motion[2, 0], motion[2, 1], motion[2, 3]), -due[r])
            jacobian[r, 0], jacobian[r, 1], jacobian[r, 2] = scaled(row, depth_ratio)
        for r in range(3):
            half = product(before[i], row_of(jacobian, r))
            for c in range(r + 1):
                covariances[i, r, c] = covariances[i, c, r] = dot(half, row_of(jacobian, c))
        way = (seen[i, 0] - values[i, 0]) ** 2 + (seen[i, 1] - values[i, 1]) ** 2
        for r in range(3):
            covariances[i, r, r] += _SLIDE**2 * way * (1.0 if r < 2 else due[2] ** 2)
        _invert_sum(covariances[i], noises[i], information[i])
    return covariances, information


@kernel
def _correct(
    problem: Problem, motion: np.ndarray, covariances: np.ndarray, noises: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Kalman's update. Shrinks `covariances`, and returns the new values and the squared errors."""
    values, errors = np.empty_like(problem.before), np.empty(len(covariances))
    gains = np.empty((3, 3))
    for i in range(len(values)):
        due, weighted_residual, errors[i] = compared(problem, i, motion)
        values[i, 0], values[i, 1], values[i, 2] = plus(
            due, product(covariances[i], weighted_residual), 1.0
        )
        for r in range(3):
            gain = product(problem.information[i], row_of(covariances[i], r))
            gains[r, 0], gains[r, 1], gains[r, 2] = gain
        # The usual difference would cancel to noise when a first depth meets a guessed one.
        for r in range(3):
            for c in range(r + 1):
                value = dot(row_of(gains, r), row_of(noises[i], c))
                covariances[i, r, c] = covariances[i, c, r] = value
    return values, errors
