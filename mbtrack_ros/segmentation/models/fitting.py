"""The robust fit of a planar or a plane-plus-parallax model to a sample of tracks."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.kernels.algebra import quick_log
from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.segmentation.models.bounds import find_floors
from mbtrack_ros.segmentation.models.cameras import (
    PERSPECTIVE_POINTS,
    find_chart,
    from_chart,
    resect,
    standardise,
    to_chart,
)
from mbtrack_ros.segmentation.models.costs import table_of
from mbtrack_ros.segmentation.models.epipolar import first_depths
from mbtrack_ros.segmentation.models.model import MODEL, reproject, triangulate
from mbtrack_ros.segmentation.trails import LAGS, Trails, is_resting, view_unit

# The most tracks that enter a fit, which bounds its time.
SAMPLE = 64
ROUNDS = 2
# The kinds of model that a fit may choose from.
PLANAR, PARALLAX, EITHER = 1, 2, 3
DEPTH_POINTS = 12
# A parallax model must lower the mean misfit by this, and by more when it has few points.
DEPTH_GAIN, DEPTH_GAIN_POINTS = 0.15, 5.0
# Tracks with this share at rest are seen by a fixed camera, and so have no parallax.
RESTING_SHARE = 0.6
# A model of tracks with this share of the view's spread may be the scene's, and is given floors.
SCENERY_SPREAD = 0.5


class Fit(NamedTuple):
    """A model, the planar one if that was tried too, and the first's `table_of`.

    Each model is an array of one `MODEL`.
    """

    model: np.ndarray
    plane: np.ndarray
    table: np.ndarray


class Sample(NamedTuple):
    """Copies of some tracks' fields of `Trails`. `allowed` is tolerance plus last error."""

    rays: np.ndarray
    past: np.ndarray
    spans: np.ndarray
    tolerances: np.ndarray
    allowed: np.ndarray


@kernel
def thinned(rows: np.ndarray, most: int) -> np.ndarray:
    """Up to `most` of `rows`, evenly spaced."""
    kept = np.empty(min(len(rows), most), np.int64)
    for i in range(len(kept)):
        kept[i] = rows[i * len(rows) // len(kept)]
    return kept


@inlined
def _find_place(points: np.ndarray, rows: np.ndarray, model: np.void) -> None:
    x = y = squares = 0.0
    for i in rows:
        x, y = x + points[0, i], y + points[1, i]
        squares += points[0, i] * points[0, i] + points[1, i] * points[1, i]
    x, y = x / len(rows), y / len(rows)
    model["x"], model["y"], model["count"] = x, y, len(rows)
    model["unit"] = np.sqrt(max((squares / len(rows) - x * x - y * y) / 2, 1.0))


@inlined
def _reach(seen: np.ndarray, needed: int) -> int:
    """The number of lags that are `seen` by at least `needed` tracks, and at least 1."""
    reach = 1
    for k in range(1, LAGS):
        reach += seen[k] >= needed
    return reach


@inlined
def _overfit(seen: np.ndarray, reach: int, free: float) -> float:
    """The variance of the fitted tracks' noise, over that of their residuals."""
    equations, unknowns = -free * seen[0], -4.0 * free
    for k in range(reach):
        equations += 2 * seen[k]
        unknowns += 6 + 2 * free + (2 + free) * (seen[k] >= PERSPECTIVE_POINTS)
    return equations / max(equations - unknowns, 0.25 * equations)


@inlined
def _find_scales(lags: np.ndarray, reach: int, overfit: float, scales: np.ndarray) -> None:
    """Set `scales` so that a random walk of unit steps has error 1, whatever its length."""
    gaps = 0.0
    for k in range(reach):
        gaps += lags[k]
        for j in range(k):
            gaps += lags[k] - lags[j]
        scales[k] = overfit * (k + 1) * (k + 2) / gaps


@inlined
def _reweight(errors: np.ndarray, allowed: np.ndarray, weights: np.ndarray) -> None:
    """Cauchy weights, on a scale that the best-fitting tracks set."""
    total = 0.0
    for i in range(len(errors)):
        total += 1.0 / np.sqrt(allowed[i] + errors[i])
    typical = len(errors) / total
    for i in range(len(errors)):
        weights[i] = 1.0 / (typical * typical + allowed[i] + errors[i])


@kernel
def _fit_kind(
    sample: Sample, lags: np.ndarray, focal: float, model: np.void, depths: np.ndarray
) -> None:
    """Fill in the cameras, scales, parallax and variance of a `model` that is zero but for `free`.

    The scales come out inflated by the overfit, so that a model of few points does not look better
    than it is.
    """
    rays, past, spans, tolerances, allowed = sample
    n, free, scales = len(spans), model["free"], model["scales"]
    chart, basis, seen = np.empty((3, 3)), np.empty((4, n)), np.empty((LAGS, 3, n))
    weights, errors, counts = np.empty(n), np.empty(n), np.zeros(LAGS)
    local = np.zeros((LAGS, 3, 4))
    spread = find_chart(rays, chart)
    for k in range(-1, LAGS):
        to_chart(chart, past[k] if k >= 0 else rays, seen[k] if k >= 0 else basis)
    for i in range(n):
        weights[i], basis[3, i] = 1.0 / allowed[i], 0.0
        for k in range(LAGS):
            counts[k] += spans[i] > k
    reach = _reach(counts, max(min(n, 10 if free else 4), n // 8))
    _find_scales(lags, reach, _overfit(counts, reach, free) * focal * focal, scales)
    if free:
        k = min(_reach(counts, max(10, n // 2)), reach) - 1
        for i in range(n):
            weights[i] *= spans[i] > k
            errors[i] = allowed[i] * lags[k] / (spread * focal) ** 2
        first_depths(basis, seen[k], errors, weights)
    for _ in range(ROUNDS):
        if free:
            standardise(basis, weights)
        resect(basis, seen, spans, weights, reach, local)
        from_chart(chart, spread, local, model["cameras"])
        if free:
            triangulate(rays, past, spans, model, basis[3])
        reproject(rays, past, spans, model, basis[3], errors)
        _reweight(errors, allowed, weights)
    misfit = 0.0
    for i in range(n):
        misfit, depths[i] = misfit + quick_log(tolerances[i] + errors[i]), basis[3, i]
    model["variance"] = np.exp(misfit / n)
    for r in range(3):
        total = squares = 0.0
        for k in range(reach):
            total, squares = total + local[k, r, 3], squares + local[k, r, 3] ** 2
        model["parallax"] += scales[reach - 1] * spread**2 * (squares - total**2 / (reach + 1))


@kernel
def fit(trails: Trails, rows: np.ndarray, errors: np.ndarray, kinds: int) -> Fit:
    """The better of the `kinds` of model for the tracks at `rows`.

    The (N,) `errors` of the last frame lower their weights, so that tracks that begin to part from
    a motion do not bend its model after them.
    """
    rows = thinned(rows, SAMPLE)
    n, resting = len(rows), 0
    sample = Sample(np.empty((3, n)), np.empty((LAGS, 3, n)), np.empty(n), np.empty(n), np.empty(n))
    for i in range(n):
        row = np.uint64(rows[i])
        for axis in range(3):
            sample.rays[axis, i] = trails.rays[axis, row]
            for k in range(LAGS):
                sample.past[k, axis, i] = trails.past[k, axis, row]
        sample.spans[i], sample.tolerances[i] = trails.spans[row], trails.tolerances[row]
        sample.allowed[i] = trails.tolerances[row] + errors[row]
        resting += is_resting(trails, rows[i])
    if n < DEPTH_POINTS or (kinds == EITHER and resting > RESTING_SHARE * n):
        kinds = PLANAR
    models, depths = np.zeros(2, MODEL), np.empty(n)
    for free in range(kinds == PARALLAX, 1 + (kinds != PLANAR)):
        models[free]["free"] = free
        _fit_kind(sample, trails.lags, trails.focal, models[free], depths)
    relief = np.log(models[0]["variance"] / (models[1]["variance"] + 1e-30))
    best = int(
        kinds == PARALLAX or (kinds == EITHER and relief > DEPTH_GAIN + DEPTH_GAIN_POINTS / n)
    )
    _find_place(trails.points, rows, models[best])
    model = models[best]
    is_wide = model["unit"] > SCENERY_SPREAD * view_unit(trails)
    # Without parallax the camera's path is not known.
    find_floors(sample.rays, depths, is_wide and model["parallax"] > trails.noise, model)
    return Fit(
        models[best : best + 1], models[int(kinds == PARALLAX) :][:1], table_of(trails, model)
    )
