"""The relative pose of two frames, by robust Gauss-Newton on points in inverse depth.

A `motion` is the 4×4 transform of static points from the last optical frame to the present one.
It minimises Σ ρ(rᵀ Λ r), where r is a point's residual in (X/Z, Y/Z, 1/Z), Λ is the information
matrix of r, and ρ is the Geman-McClure loss. A point's *error* is rᵀ Λ r.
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

MIN_DEPTH_FRACTION = 0.05  # Of its old depth. A point that comes nearer has passed the camera.
# The lower quartile of χ² with two or three degrees of freedom. The variances are scaled to match
# it, which tolerates up to three quarters of outliers.
CHI2_QUARTILE = 0.9
MIN_VARIANCE_SCALE = 0.02  # The tracks' covariances are never more pessimistic than this.
MAX_VARIANCE_SCALE = 25.0  # Nor are they more optimistic than this.
LOSS_SCALE_CHI2 = 12.0  # A point with this scaled error has a quarter of the full weight.
OUTLIER_CHI2 = 30.0  # A point with a greater scaled error is an outlier.
MAX_ITERATIONS = 12  # Bounds the time of a fit that does not converge.
CONVERGED_CHI2 = 0.1  # A smaller decrease of the scaled cost is far below the noise.
RANSAC_HYPOTHESES = 64
RANSAC_SAMPLE_POINTS = 4  # One more than the minimum.
RANSAC_ITERATIONS = 4  # For each hypothesis. The best one is refined afterwards.


class PoseProblem(NamedTuple):
    """N points, (N, 3) `before` and `after`, and the (N, 3, 3) `information` of their residuals."""

    before: np.ndarray
    after: np.ndarray
    information: np.ndarray


class PoseFit(NamedTuple):
    """A motion, its 6×6 covariance, the `scale` of the variances, and each point's scaled error."""

    motion: np.ndarray
    covariance: np.ndarray
    scale: float
    errors: np.ndarray

    @property
    def is_inlier(self) -> np.ndarray:
        return self.errors < OUTLIER_CHI2


def refine_pose(problem: PoseProblem, motion: np.ndarray, rows: np.ndarray) -> PoseFit:
    """Find the optimum near `motion` for the points at `rows`, and the errors of all points.

    The fit is not finite if those points do not constrain the motion.
    """
    motion = motion.copy()
    system, scatter, scale = _gauss_newton(problem, rows, motion, MAX_ITERATIONS, LOSS_SCALE_CHI2)
    scale, inverse = min(scale, MAX_VARIANCE_SCALE), system[:, 7:]
    # The sandwich estimator holds however wrong the points' own variances are.
    with np.errstate(over="ignore", invalid="ignore"):
        covariance = inverse @ scatter @ inverse.T + MIN_VARIANCE_SCALE * inverse / len(rows)
        errors = residuals(problem, motion)[:, 3]
        return PoseFit(motion, (covariance + covariance.T) / 2, scale, errors / scale)


def ransac(
    problem: PoseProblem,
    fit: PoseFit,
    view_fractions: np.ndarray,
    area_fractions: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the best of `fit` and fits to random samples, and the rows of its inliers.

    Half of the samples are drawn by each of the (N,) fractions. The cost is weighted by area.
    """
    motions = np.tile(fit.motion, (RANSAC_HYPOTHESES, 1, 1))
    size = RANSAC_HYPOTHESES // 2, RANSAC_SAMPLE_POINTS
    samples = np.vstack([rng.choice(len(p), size, p=p) for p in (view_fractions, area_fractions)])
    problem = problem._replace(information=problem.information / min(fit.scale, 1.0))
    best = motions[_score_samples(problem, samples, area_fractions, motions).argmin()]
    errors = residuals(problem, best)[:, 3]
    order = errors.argsort()
    scale = errors[order[np.searchsorted(area_fractions[order].cumsum(), 0.25)]] / CHI2_QUARTILE
    return best, np.flatnonzero(errors <= OUTLIER_CHI2 * max(scale, 1.0))


def warm_up_ransac() -> None:
    """Compile the kernel that only a hard frame would reach."""
    problem = PoseProblem(np.ones((1, 3)), np.ones((1, 3)), np.eye(3)[None])
    fit = PoseFit(np.eye(4), np.eye(6), 1.0, np.ones(1))
    ransac(problem, fit, np.ones(1), np.ones(1), np.random.default_rng(0))


@inlined
def predict_point(value: Vector, motion: np.ndarray) -> tuple[Vector, float]:
    """Return a point in inverse depth after `motion`, and its old depth divided by its new one."""
    translation = motion[0, 3], motion[1, 3], motion[2, 3]
    x, y, z = plus(product(motion, (value[0], value[1], 1.0)), translation, value[2])
    depth_ratio = 1 / max(z, MIN_DEPTH_FRACTION)
    return scaled((x, y, value[2]), depth_ratio), depth_ratio


@inlined
def point_error(problem: PoseProblem, i: int, motion: np.ndarray) -> tuple[Vector, Vector, float]:
    """Return the prediction of point `i`, its weighted residual Λ r, and its error."""
    predicted = predict_point(row_of(problem.before, i), motion)[0]
    residual = plus(row_of(problem.after, i), predicted, -1.0)
    weighted_residual = product(problem.information[i], residual)
    return predicted, weighted_residual, dot(weighted_residual, residual)


@inlined
def _add_point(
    problem: PoseProblem,
    i: int,
    motion: np.ndarray,
    weight: float,
    work: np.ndarray,
    system: np.ndarray,
    scatter: np.ndarray,
) -> None:
    """Add a point to the normal equations. `jacobian` has a row for each part of the twist."""
    (x, y, q), weighted_residual, _ = point_error(problem, i, motion)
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
def _apply_twist(motion: np.ndarray, translation: Vector, rotation: Vector) -> None:
    """Follow `motion` by a small twist, whose rotation is applied by the Cayley transform."""
    factor = 1 / (1 + dot(rotation, rotation) / 4)
    for c in range(4):
        v = motion[0, c], motion[1, c], motion[2, c]
        once = cross(rotation, v)
        v = plus(v, plus(once, cross(rotation, once), 0.5), factor)
        motion[0, c], motion[1, c], motion[2, c] = plus(v, translation, 1.0 if c == 3 else 0.0)


@kernel
def _gauss_newton(
    problem: PoseProblem, rows: np.ndarray, motion: np.ndarray, iterations: int, loss_scale: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Improve `motion` in place by iteratively reweighted least squares on the points at `rows`.

    Returns the solved normal equations, whose last six columns are the inverse Hessian; the scatter
    matrix of the points' gradients; and the scale of the variances.
    """
    system, scatter, work = np.empty((6, 13)), np.empty((6, 6)), np.empty((6, 4))
    errors, ranks, scale = np.empty(len(rows)), np.empty(len(rows)), 0.0
    for _ in range(iterations):
        for k in range(len(rows)):
            errors[k] = ranks[k] = point_error(problem, rows[k], motion)[2]
        # Far from the optimum every error is large, and must not be taken for an outlier's.
        scale = max(ranked(ranks, len(rows), 0.25) / CHI2_QUARTILE, MIN_VARIANCE_SCALE)
        for a in range(6):
            for b in range(13):
                system[a, b], scatter[a, b % 6] = b == 7 + a, 0.0
        for k in range(len(rows)):
            weight = 1 / (1 + errors[k] / (loss_scale * scale)) ** 2
            _add_point(problem, rows[k], motion, weight, work, system, scatter)
        for a in range(6):
            work[a, 3] = system[a, 6]
        eliminate(system)
        translation = system[0, 6], system[1, 6], system[2, 6]
        _apply_twist(motion, translation, (system[3, 6], system[4, 6], system[5, 6]))
        decrease = 0.0
        for a in range(6):
            decrease += work[a, 3] * system[a, 6]
        if decrease < CONVERGED_CHI2 * scale:
            break
    return system, scatter, scale


@kernel
def residuals(problem: PoseProblem, motion: np.ndarray) -> np.ndarray:
    """Return (N, 4): each point's residual after `motion`, and its error."""
    out = np.empty((len(problem.before), 4))
    for i in range(len(out)):
        predicted, _, out[i, 3] = point_error(problem, i, motion)
        out[i, 0], out[i, 1], out[i, 2] = plus(row_of(problem.after, i), predicted, -1.0)
    return out


@kernel
def _score_samples(
    problem: PoseProblem, samples: np.ndarray, weights: np.ndarray, motions: np.ndarray
) -> np.ndarray:
    """Fit each of `motions` but the first to its sample, and return their Cauchy costs."""
    costs = np.zeros(len(motions))
    for g in range(len(motions)):
        if g:
            _gauss_newton(problem, samples[g], motions[g], np.int64(RANSAC_ITERATIONS), 1e12)
        for i in range(len(weights)):
            error = min(point_error(problem, i, motions[g])[2], OUTLIER_CHI2 * MAX_VARIANCE_SCALE)
            costs[g] += weights[i] * np.log(np.float32(1 + error / LOSS_SCALE_CHI2))
    return costs
