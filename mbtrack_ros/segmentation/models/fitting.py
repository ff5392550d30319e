"""The robust fit of a planar or a plane-plus-parallax model to a sample of tracks.

Resection and triangulation alternate, with Cauchy weights. The model with parallax is selected only
if it lowers the mean log variance by more than a penalty for its complexity.
"""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.kernels.algebra import quick_log
from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.segmentation.models import resection
from mbtrack_ros.segmentation.models.costs import cost_table
from mbtrack_ros.segmentation.models.depth_bounds import set_depth_bounds
from mbtrack_ros.segmentation.models.epipolar import initialise_depths
from mbtrack_ros.segmentation.models.model import MODEL, reproject, triangulate
from mbtrack_ros.segmentation.window import LAGS, TrajectoryWindow, is_stationary, view_spread

PLANAR, PARALLAX, EITHER = range(3)  # The kinds of model that a fit may select.
MAX_SAMPLE = 64  # The most tracks that enter a fit, which bounds its time.
FIT_ROUNDS = 2  # Of resection and triangulation.
MIN_PARALLAX_TRACKS = 12  # Fewer always get a planar model.
PARALLAX_PENALTY = 0.15  # For each track, in units of log variance.
PARALLAX_MODEL_PENALTY = 5.0  # For the whole sample, so that a small one needs a clearer gain.
STATIC_CAMERA_FRACTION = 0.6  # If more tracks are stationary, the camera is static: no parallax.
MIN_BACKGROUND_WIDTH = 0.5  # Of the view's spread. A wider model may be the background's.


class ModelFit(NamedTuple):
    """The result of `fit`. Each model is an array of one `MODEL`."""

    model: np.ndarray  # The selected model.
    plane: np.ndarray  # The planar model if that was tried, and otherwise the same.
    table: np.ndarray  # The selected model's `cost_table`.


class FitSample(NamedTuple):
    """Copies of some tracks' fields of the `TrajectoryWindow`."""

    rays: np.ndarray
    past: np.ndarray
    lag_counts: np.ndarray
    tolerances: np.ndarray
    variances: np.ndarray  # The tolerance plus the error in the last frame.


@kernel
def subsample(rows: np.ndarray, limit: int) -> np.ndarray:
    """Return up to `limit` of `rows`, evenly spaced."""
    kept = np.empty(min(len(rows), limit), np.int64)
    for i in range(len(kept)):
        kept[i] = rows[i * len(rows) // len(kept)]
    return kept


@inlined
def _set_position(points: np.ndarray, rows: np.ndarray, model: np.void) -> None:
    x = y = squares = 0.0
    for i in rows:
        x, y = x + points[0, i], y + points[1, i]
        squares += points[0, i] * points[0, i] + points[1, i] * points[1, i]
    x, y = x / len(rows), y / len(rows)
    model["x"], model["y"], model["count"] = x, y, len(rows)
    model["spread"] = np.sqrt(max((squares / len(rows) - x * x - y * y) / 2, 1.0))


@inlined
def _covered_lags(counts: np.ndarray, needed: int) -> int:
    """Return how many lags have `counts` of at least `needed` tracks, and at least 1."""
    covered_lags = 1
    for k in range(1, LAGS):
        covered_lags += counts[k] >= needed
    return covered_lags


@inlined
def _overfit(counts: np.ndarray, covered_lags: int, has_depth: float) -> float:
    """Return the variance of the fitted tracks' noise, over that of their residuals."""
    equations, unknowns = -has_depth * counts[0], -4.0 * has_depth
    for k in range(covered_lags):
        has_perspective = counts[k] >= resection.MIN_PERSPECTIVE_TRACKS
        equations += 2 * counts[k]
        unknowns += 6 + 2 * has_depth + (2 + has_depth) * has_perspective
    return equations / max(equations - unknowns, 0.25 * equations)


@inlined
def _set_scales(lags: np.ndarray, covered_lags: int, overfit: float, scales: np.ndarray) -> None:
    """Set `scales` so that a random walk of unit steps has error 1, whatever its length."""
    gaps = 0.0
    for k in range(covered_lags):
        gaps += lags[k]
        for j in range(k):
            gaps += lags[k] - lags[j]
        scales[k] = overfit * (k + 1) * (k + 2) / gaps


@inlined
def _reweight(errors: np.ndarray, variances: np.ndarray, weights: np.ndarray) -> None:
    """Set Cauchy `weights`, on a scale that the best-fitting tracks set."""
    total = 0.0
    for i in range(len(errors)):
        total += 1.0 / np.sqrt(variances[i] + errors[i])
    typical = len(errors) / total
    for i in range(len(errors)):
        weights[i] = 1.0 / (typical * typical + variances[i] + errors[i])


@kernel
def _fit_kind(
    sample: FitSample, lags: np.ndarray, focal: float, model: np.void, depths: np.ndarray
) -> None:
    """Fill in the cameras, scales, parallax and variance of a `model` with only `has_depth` set.

    The scales come out inflated by the overfit, so that a model of few points does not look better
    than it is.
    """
    rays, past, lag_counts, tolerances, variances = sample
    n, has_depth, scales = len(lag_counts), model["has_depth"], model["scales"]
    transform, basis, observed = np.empty((3, 3)), np.empty((4, n)), np.empty((LAGS, 3, n))
    weights, errors, counts = np.empty(n), np.empty(n), np.zeros(LAGS)
    local = np.zeros((LAGS, 3, 4))
    spread = resection.set_normalisation(rays, transform)
    for k in range(-1, LAGS):
        resection.normalise(
            transform, past[k] if k >= 0 else rays, observed[k] if k >= 0 else basis
        )
    for i in range(n):
        weights[i], basis[3, i] = 1.0 / variances[i], 0.0
        for k in range(LAGS):
            counts[k] += lag_counts[i] > k
    covered_lags = _covered_lags(counts, max(min(n, 10 if has_depth else 4), n // 8))
    _set_scales(
        lags, covered_lags, _overfit(counts, covered_lags, has_depth) * focal * focal, scales
    )
    if has_depth:
        k = min(_covered_lags(counts, max(10, n // 2)), covered_lags) - 1
        for i in range(n):
            weights[i] *= lag_counts[i] > k
            errors[i] = variances[i] * lags[k] / (spread * focal) ** 2
        initialise_depths(basis, observed[k], errors, weights)
    for _ in range(FIT_ROUNDS):
        if has_depth:
            resection.standardise_depths(basis, weights)
        resection.resect(basis, observed, lag_counts, weights, covered_lags, local)
        resection.denormalise(transform, spread, local, model["cameras"])
        if has_depth:
            triangulate(rays, past, lag_counts, model, basis[3])
        reproject(rays, past, lag_counts, model, basis[3], errors)
        _reweight(errors, variances, weights)
    log_variance = 0.0
    for i in range(n):
        log_variance, depths[i] = log_variance + quick_log(tolerances[i] + errors[i]), basis[3, i]
    model["variance"] = np.exp(log_variance / n)
    for r in range(3):
        total = squares = 0.0
        for k in range(covered_lags):
            total, squares = total + local[k, r, 3], squares + local[k, r, 3] ** 2
        model["parallax"] += (
            scales[covered_lags - 1] * spread**2 * (squares - total**2 / (covered_lags + 1))
        )


@kernel
def fit(window: TrajectoryWindow, rows: np.ndarray, errors: np.ndarray, kinds: int) -> ModelFit:
    """Fit the `kinds` of model to the tracks at `rows`, and select the better.

    The (N,) `errors` of the last frame lower the tracks' weights, so that those that begin to leave
    a motion do not drag its model with them.
    """
    rows = subsample(rows, MAX_SAMPLE)
    n, stationary = len(rows), 0
    rays, past = np.empty((3, n)), np.empty((LAGS, 3, n))
    sample = FitSample(rays, past, np.empty(n), np.empty(n), np.empty(n))
    for i in range(n):
        row = np.uint64(rows[i])
        for axis in range(3):
            sample.rays[axis, i] = window.rays[axis, row]
            for k in range(LAGS):
                sample.past[k, axis, i] = window.past[k, axis, row]
        sample.lag_counts[i], sample.tolerances[i] = window.lag_counts[row], window.tolerances[row]
        sample.variances[i] = window.tolerances[row] + errors[row]
        stationary += is_stationary(window, rows[i])
    if n < MIN_PARALLAX_TRACKS or (kinds == EITHER and stationary > STATIC_CAMERA_FRACTION * n):
        kinds = PLANAR
    models, depths = np.zeros(2, MODEL), np.empty(n)
    for has_depth in range(kinds == PARALLAX, 1 + (kinds != PLANAR)):
        models[has_depth]["has_depth"] = has_depth
        _fit_kind(sample, window.lags, window.focal, models[has_depth], depths)
    gain = np.log(models[0]["variance"] / (models[1]["variance"] + 1e-30))
    penalty = PARALLAX_PENALTY + PARALLAX_MODEL_PENALTY / n
    best = int(kinds == PARALLAX or (kinds == EITHER and gain > penalty))
    model = models[best]
    _set_position(window.points, rows, model)
    is_wide = model["spread"] > MIN_BACKGROUND_WIDTH * view_spread(window)
    # Without parallax the camera's translation is not known.
    set_depth_bounds(sample.rays, depths, is_wide and model["parallax"] > window.noise, model)
    plane = models[int(kinds == PARALLAX) :][:1]
    return ModelFit(models[best : best + 1], plane, cost_table(window, model))
