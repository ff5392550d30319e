"""The camera's motion between two frames, from still points as `Observations` hold them.

A motion is the 4×4 transform of the scene from the last optical frame to this one.
"""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.kernels.algebra import (
    Vector,
    cross,
    dot,
    eliminate,
    plus,
    product,
    ranked,
    row_of,
    scaled,
)
from mbtrack_ros.kernels.jit import inlined, kernel

# A point that would come nearer than this share of its depth has passed the camera.
_LEAST_APPROACH = 0.05
# Squared errors are scaled so that the best quarter lie below this, as with two or three Gaussian
# freedoms. That holds among any share of outliers up to three quarters.
_QUARTILE = 0.9
# The scale's limits: tracks' own covariances are never that far off.
_LEAST_SCALE, _MOST_SCALE = 0.02, 25.0
# A point's weight is a quarter at this many scaled variances. Past the second it is an outlier.
_KNEE, OUTLIER = 12.0, 30.0
_MOST_STEPS, _SETTLED_VARIANCES = 12, 0.1
_HYPOTHESES, _SAMPLE_SIZE, _SAMPLE_STEPS = 64, 4, 4


class Problem(NamedTuple):
    """N points, (N, 3) `before` and `after`, and the (N, 3, 3) `information` of the difference."""

    before: np.ndarray
    after: np.ndarray
    information: np.ndarray


class Fit(NamedTuple):
    """A motion, its 6×6 covariance, the `scale` of the variances, and each point's scaled error."""

    motion: np.ndarray
    covariance: np.ndarray
    scale: float
    errors: np.ndarray


def refined(problem: Problem, motion: np.ndarray, rows: np.ndarray) -> Fit:
    """The Geman-McClure optimum near `motion` for the points at `rows`, by iteratively reweighted
    Gauss-Newton steps. The errors are those of all points.

    Points that fix no motion give a fit that is not finite.
    """
    motion = motion.copy()
    system, scatter, quartile = _descend(problem, rows, motion, _MOST_STEPS, _KNEE)
    scale, inverse = min(max(quartile, _LEAST_SCALE), _MOST_SCALE), system[:, 7:]
    # The points' own scatter gives a sandwich covariance, however wrong their variances are.
    with np.errstate(over="ignore", invalid="ignore"):
        covariance = inverse @ scatter @ inverse.T + _LEAST_SCALE * inverse / len(rows)
        errors = residuals(problem, motion)[:, 3]
        return Fit(motion, (covariance + covariance.T) / 2, scale, errors / scale)


def ransac(
    problem: Problem,
    fit: Fit,
    chances: np.ndarray,
    weights: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Of `fit` and fits to small random samples, the one whose inliers have most `weights`.

    Half of the samples are drawn by those, and half by `chances`. Returns the motion, and the
    rows of the points that are not far from it.
    """
    motions, size = np.tile(fit.motion, (_HYPOTHESES, 1, 1)), (_HYPOTHESES // 2, _SAMPLE_SIZE)
    samples = np.vstack([rng.choice(len(odds), size, p=odds) for odds in (chances, weights)])
    problem = problem._replace(information=problem.information / min(fit.scale, 1.0))
    best = motions[_score_samples(problem, samples, weights, motions).argmin()]
    errors = residuals(problem, best)[:, 3]
    order = errors.argsort()
    usual = errors[order[np.searchsorted(weights[order].cumsum(), 0.25)]] / _QUARTILE
    return best, np.flatnonzero(errors <= OUTLIER * max(usual, 1.0))


def warm_up_ransac() -> None:
    """Compile what only a hard frame would reach."""
    problem = Problem(np.ones((1, 3)), np.ones((1, 3)), np.eye(3)[None])
    ransac(
        problem,
        Fit(np.eye(4), np.eye(6), 1.0, np.ones(1)),
        np.ones(1),
        np.ones(1),
        np.random.default_rng(0),
    )


@inlined
def transformed(value: Vector, motion: np.ndarray) -> tuple[Vector, float]:
    """A point after `motion`, and its old depth over its new."""
    shift = motion[0, 3], motion[1, 3], motion[2, 3]
    x, y, z = plus(product(motion, (value[0], value[1], 1.0)), shift, value[2])
    depth_ratio = 1 / max(z, _LEAST_APPROACH)
    return scaled((x, y, value[2]), depth_ratio), depth_ratio


@inlined
def compared(problem: Problem, i: int, motion: np.ndarray) -> tuple[Vector, Vector, float]:
    """Where point `i` is due, its residual times its information, and its squared error."""
    due = transformed(row_of(problem.before, i), motion)[0]
    residual = plus(row_of(problem.after, i), due, -1.0)
    weighted_residual = product(problem.information[i], residual)
    return due, weighted_residual, dot(weighted_residual, residual)


@inlined
def _add_point(
    problem: Problem,
    i: int,
    motion: np.ndarray,
    weight: float,
    work: np.ndarray,
    system: np.ndarray,
    scatter: np.ndarray,
) -> None:
    """Add a point to the normal equations. `jacobian` has a row for each part of the twist."""
    (x, y, q), weighted_residual, _ = compared(problem, i, motion)
    jacobian = (
        (q, 0.0, 0.0),
        (0.0, q, 0.0),
        (-x * q, -y * q, -q * q),
        (-x * y, -1 - y * y, -q * y),
        (1 + x * x, x * y, q * x),
        (-y, x, 0.0),
    )
    for a in range(6):
        work[a, 0], work[a, 1], work[a, 2] = jacobian[a]
        work[a, 3] = weight * dot(jacobian[a], weighted_residual)
    for a in range(6):
        weighted = scaled(product(problem.information[i], row_of(work, a)), weight)
        system[a, 6] += work[a, 3]
        for b in range(6):
            system[a, b] += dot(weighted, row_of(work, b))
            scatter[a, b] += work[a, 3] * work[b, 3]


@inlined
def _nudge(motion: np.ndarray, shift: Vector, turn: Vector) -> None:
    """Follow `motion` by a small twist, with Cayley's form of its rotation."""
    share = 1 / (1 + dot(turn, turn) / 4)
    for c in range(4):
        v = motion[0, c], motion[1, c], motion[2, c]
        once = cross(turn, v)
        v = plus(v, plus(once, cross(turn, once), 0.5), share)
        motion[0, c], motion[1, c], motion[2, c] = plus(v, shift, 1.0 * (c == 3))


@kernel
def _descend(
    problem: Problem, rows: np.ndarray, motion: np.ndarray, steps: int, knee: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Improve `motion` for the points at `rows`.

    Returns the solved equations, whose last six columns are the inverse; the scatter of the points'
    gradients; and the scale that the best quarter of their squared errors gives.
    """
    system, scatter, work = np.empty((6, 13)), np.empty((6, 6)), np.empty((6, 4))
    errors, ranks, quartile = np.empty(len(rows)), np.empty(len(rows)), 0.0
    for _ in range(steps):
        for k in range(len(rows)):
            errors[k] = ranks[k] = compared(problem, rows[k], motion)[2]
        # Far from the optimum every error is large, and must not be taken for an outlier's.
        quartile = max(ranked(ranks, len(rows), 0.25) / _QUARTILE, _LEAST_SCALE)
        for a in range(6):
            for b in range(13):
                system[a, b], scatter[a, b % 6] = b == 7 + a, 0.0
        for k in range(len(rows)):
            weight = 1 / (1 + errors[k] / (knee * quartile)) ** 2
            _add_point(problem, rows[k], motion, weight, work, system, scatter)
        for a in range(6):
            work[a, 3] = system[a, 6]
        eliminate(system)
        _nudge(
            motion,
            (system[0, 6], system[1, 6], system[2, 6]),
            (system[3, 6], system[4, 6], system[5, 6]),
        )
        gain = 0.0
        for a in range(6):
            gain += work[a, 3] * system[a, 6]
        if gain < _SETTLED_VARIANCES * quartile:
            break
    return system, scatter, quartile


@kernel
def residuals(problem: Problem, motion: np.ndarray) -> np.ndarray:
    """(N, 4): each point's residual after `motion`, and its squared error."""
    out = np.empty((len(problem.before), 4))
    for i in range(len(out)):
        due, _, out[i, 3] = compared(problem, i, motion)
        out[i, 0], out[i, 1], out[i, 2] = plus(row_of(problem.after, i), due, -1.0)
    return out


@kernel
def _score_samples(
    problem: Problem, samples: np.ndarray, shares: np.ndarray, motions: np.ndarray
) -> np.ndarray:
    """Fit each of `motions` but the first to its sample, and return their costs."""
    costs = np.zeros(len(motions))
    for g in range(len(motions)):
        if g:
            _descend(problem, samples[g], motions[g], np.int64(_SAMPLE_STEPS), 1e12)
        for i in range(len(shares)):
            error = min(compared(problem, i, motions[g])[2], OUTLIER * _MOST_SCALE)
            costs[g] += shares[i] * np.log(np.float32(1 + error / _KNEE))
    return costs
