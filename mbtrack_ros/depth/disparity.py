"""Each point's disparity in a rectified pair, to a fraction of a pixel."""

import numpy as np

from mbtrack_ros.depth.row_search import NO_MATCH, SIDE, WORK_ROWS, best_column
from mbtrack_ros.kernels.algebra import eliminate
from mbtrack_ros.kernels.jit import inlined, kernel

_RADIUS = 5
_SIDE = 2 * _RADIUS + 1
_PIXELS = _SIDE * _SIDE
# The unknowns: the shift along the row, its change along x and y on a slanted surface, a shift
# across the row where the rectification is off, and a brightness offset.
_UNKNOWNS = 5
_GREY, _SEEN = _UNKNOWNS, _UNKNOWNS + 1
# What is believed of each before the fit, as squared grey levels for a unit of change.
_PRIORS = (1.0, 400.0, 100.0, 100.0, 0.0)
_ROUNDS, _SETTLED = 5, 0.03
# The fit may go this many pixels from the whole-pixel match, and slant by this much.
_FURTHEST, _STEEPEST = 1.5, 0.7
# The most of the patch's variance that may stay unexplained.
_MOST_UNEXPLAINED = 0.2
# A match that scores less may be of a point that the right camera does not see, so it must also
# lead back.
_SURE_SCORE = 0.93
# Adjacent pixels err together, and interpolation sets a floor, in pixels.
_SHARED_ERROR, _LEAST_DEVIATION = 1.5, 0.03


@inlined
def _prepare(left: np.ndarray, x: int, y: int, planes: np.ndarray, system: np.ndarray) -> float:
    """Fill `planes` with each unknown's effect on the patch, and solve for their inverse moments.

    Returns the patch's variance.
    """
    total = squares = 0.0
    for k in range(_PIXELS):
        u, v = k % _SIDE - _RADIUS, k // _SIDE - _RADIUS
        row, column = np.uint64(y + v), np.uint64(x + u)
        across = (float(left[row, np.uint64(x + u + 1)]) - left[row, np.uint64(x + u - 1)]) / 2
        down = (float(left[np.uint64(y + v + 1), column]) - left[np.uint64(y + v - 1), column]) / 2
        planes[0, k], planes[1, k], planes[2, k] = across, across * u, across * v
        planes[3, k], planes[4, k], planes[_GREY, k] = down, 1.0, left[row, column]
        total, squares = total + planes[_GREY, k], squares + planes[_GREY, k] ** 2
    for a in range(_UNKNOWNS):
        for b in range(a, _UNKNOWNS):
            moment = np.float32(_PRIORS[a] * (a == b))
            for k in range(_PIXELS):
                moment += planes[a, k] * planes[b, k]
            system[a, b] = moment
        for b in range(_UNKNOWNS):
            system[a, _UNKNOWNS + b] = a == b
    eliminate(system)
    return squares / _PIXELS - (total / _PIXELS) ** 2


@inlined
def _resample(right: np.ndarray, x: int, y: int, warp: np.ndarray, seen: np.ndarray) -> bool:
    """Fill `seen` with the patch at (x, y) under `warp`. False if it leaves the image."""
    reach = _RADIUS * (1 + abs(warp[1]) + abs(warp[2]))
    if x + warp[0] < reach or x + warp[0] + reach >= right.shape[1] - 1:
        return False
    top = int(np.floor(warp[3]))
    down = np.float32(warp[3] - top)
    for v in range(_SIDE):
        upper, lower = right[y + top + v - _RADIUS], right[y + top + v - _RADIUS + 1]
        start = x + warp[0] + warp[2] * (v - _RADIUS) - (1 + warp[1]) * _RADIUS
        for u in range(_SIDE):
            place = start + (1 + warp[1]) * u
            first, second = np.uint64(int(place)), np.uint64(int(place) + 1)
            along = np.float32(place - int(place))
            high = np.float32(upper[first]) * (1 - along) + np.float32(upper[second]) * along
            low = np.float32(lower[first]) * (1 - along) + np.float32(lower[second]) * along
            seen[v * _SIDE + u] = high + (low - high) * down
    return True


@inlined
def _residuals(planes: np.ndarray, variance: float) -> float:
    """Replace what was seen by the patch less it, at equal contrast. Returns their variance."""
    grey, seen = planes[_GREY], planes[_SEEN]
    mean = total = squares = left = np.float32(0)
    for k in range(_PIXELS):
        mean, total, squares = mean + grey[k], total + seen[k], squares + seen[k] * seen[k]
    mean, total = mean / np.float32(_PIXELS), total / np.float32(_PIXELS)
    spread = float(squares / _PIXELS - total * total)
    gain = np.float32(np.sqrt(variance / max(spread, 1e-3)))
    for k in range(_PIXELS):
        seen[k] = grey[k] - mean - gain * (seen[k] - total)
        left += seen[k] * seen[k]
    return float(left) / _PIXELS


@inlined
def _refine(
    right: np.ndarray,
    x: int,
    y: int,
    variance: float,
    planes: np.ndarray,
    system: np.ndarray,
    warp: np.ndarray,
) -> float:
    """Fit `warp` by Gauss-Newton steps. Returns the deviation of its shift, or 0 if it fails."""
    unexplained = 0.0
    for a in range(len(warp)):
        warp[a] = 0.0
    for _ in range(_ROUNDS):
        if not _resample(right, x, y, warp, planes[_SEEN]):
            return 0.0
        unexplained, before = _residuals(planes, variance), warp[0]
        for b in range(_UNKNOWNS):
            gradient = np.float32(0)
            for k in range(_PIXELS):
                gradient += planes[b, k] * planes[_SEEN, k]
            for a in range(len(warp)):
                warp[a] += system[a, _UNKNOWNS + b] * gradient
        is_astray = max(abs(warp[0]), abs(warp[3])) > _FURTHEST
        if is_astray or max(abs(warp[1]), abs(warp[2])) > _STEEPEST:
            return 0.0
        if abs(warp[0] - before) < _SETTLED:
            break
    if unexplained > _MOST_UNEXPLAINED * variance:
        return 0.0
    return np.sqrt(_SHARED_ERROR**2 * unexplained * system[0, _UNKNOWNS] + _LEAST_DEVIATION**2)


@kernel
def disparities(
    left: np.ndarray, right: np.ndarray, points: np.ndarray, least: int, most: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How far left each of (N, 2) `points` lies in `right`, from `least` to `most` pixels.

    Also returns the deviations, which are 0 where there is no sure match, and how far down
    each point lies.
    """
    values, deviations, shifts = np.zeros(len(points)), np.zeros(len(points)), np.zeros(len(points))
    work = np.empty((WORK_ROWS, max(most - least + 1 + SIDE, SIDE * SIDE)), np.float32)
    planes, system = (
        np.empty((_SEEN + 1, _PIXELS), np.float32),
        np.empty((_UNKNOWNS, 2 * _UNKNOWNS)),
    )
    warp, rim = np.empty(_UNKNOWNS - 1), _RADIUS + 3
    height, width = min(left.shape[0], right.shape[0]), left.shape[1]
    for i in range(len(points)):
        if not (rim <= points[i, 0] < width - rim and rim <= points[i, 1] < height - rim):
            continue
        x, y = int(points[i, 0] + 0.5), int(points[i, 1] + 0.5)
        column, score = best_column(left, right, x, y, x - most, x - least, work)
        if column == NO_MATCH:
            continue
        if score < _SURE_SCORE or x < most:
            back, _ = best_column(right, left, column, y, column + least, column + most, work)
            if abs(back - x) > 1:
                continue
        variance = _prepare(left, x, y, planes, system)
        deviations[i] = _refine(right, column, y, variance, planes, system, warp)
        slant = warp[1] * (points[i, 0] - x) + warp[2] * (points[i, 1] - y)
        values[i], shifts[i] = x - column - warp[0] - slant, warp[3]
    return values, deviations, shifts
