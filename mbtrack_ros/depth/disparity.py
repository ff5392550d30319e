"""Each point's disparity in a rectified pair, to a fraction of a pixel.

The whole-pixel match is refined by Lucas-Kanade on a slanted patch. Gauss-Newton steps minimise
Σ (L(u, v) − g R(u + d + a u + b v, v + e) − c)², where the gain g equalises the contrast. The
unknowns are the shift d, its slopes a and b, the row shift e, and the brightness offset c.
"""

import numpy as np

from mbtrack_ros.depth.row_search import NO_MATCH, SIDE, WORK_ROWS, best_column
from mbtrack_ros.kernels.algebra import eliminate
from mbtrack_ros.kernels.jit import inlined, kernel

RADIUS_PX = 5
PATCH_SIDE_PX = 2 * RADIUS_PX + 1
PATCH_PIXELS = PATCH_SIDE_PX**2
PRIOR_WEIGHTS = (1.0, 400.0, 100.0, 100.0, 0.0)  # Of d, a, b, e and c, in squared template levels.
UNKNOWNS = len(PRIOR_WEIGHTS)
LEFT, RIGHT = UNKNOWNS, UNKNOWNS + 1  # The patches' rows in `planes`, after the Jacobian's.
MAX_ITERATIONS = 5  # Bounds the time.
MAX_SHIFT_PX = 1.5  # A fit that ends farther from the whole-pixel match has diverged.
MAX_SLOPE = 0.7  # So has one with a steeper slope, in pixels per pixel.
MAX_RESIDUAL_FRACTION = 0.2  # Of the patch's variance. A match leaves less of it unexplained.
CERTAIN_SCORE = 0.93  # A poorer match may be of an occluded point, and gets the left-right check.
SIGMA_INFLATION = 1.5  # The errors of adjacent pixels are correlated.
MIN_SIGMA_PX = 0.03  # Interpolation is no more exact than this, so a smaller step ends the fit.


@inlined
def _prepare(left: np.ndarray, x: int, y: int, planes: np.ndarray, system: np.ndarray) -> float:
    """Fill `planes` with the Jacobian and the left patch, and `system` with the inverse Hessian.

    Returns the patch's variance.
    """
    total = squares = 0.0
    for k in range(PATCH_PIXELS):
        u, v = k % PATCH_SIDE_PX - RADIUS_PX, k // PATCH_SIDE_PX - RADIUS_PX
        row, column = np.uint64(y + v), np.uint64(x + u)
        across = (float(left[row, np.uint64(x + u + 1)]) - left[row, np.uint64(x + u - 1)]) / 2
        down = (float(left[np.uint64(y + v + 1), column]) - left[np.uint64(y + v - 1), column]) / 2
        planes[0, k], planes[1, k], planes[2, k] = across, across * u, across * v
        planes[3, k], planes[4, k], planes[LEFT, k] = down, 1.0, left[row, column]
        total, squares = total + planes[LEFT, k], squares + planes[LEFT, k] ** 2
    for a in range(UNKNOWNS):
        for b in range(a, UNKNOWNS):
            moment = np.float32(PRIOR_WEIGHTS[a] if a == b else 0.0)
            for k in range(PATCH_PIXELS):
                moment += planes[a, k] * planes[b, k]
            system[a, b] = moment
        for b in range(UNKNOWNS):
            system[a, UNKNOWNS + b] = a == b
    eliminate(system)
    return squares / PATCH_PIXELS - (total / PATCH_PIXELS) ** 2


@inlined
def _resample(right: np.ndarray, x: int, y: int, warp: np.ndarray, warped: np.ndarray) -> bool:
    """Fill `warped` with the patch at (x, y) under `warp`. False if it leaves the image."""
    half_width = RADIUS_PX * (1 + abs(warp[1]) + abs(warp[2]))
    if x + warp[0] < half_width or x + warp[0] + half_width >= right.shape[1] - 1:
        return False
    top = int(np.floor(warp[3]))
    down = np.float32(warp[3] - top)
    for v in range(PATCH_SIDE_PX):
        upper, lower = right[y + top + v - RADIUS_PX], right[y + top + v - RADIUS_PX + 1]
        start = x + warp[0] + warp[2] * (v - RADIUS_PX) - (1 + warp[1]) * RADIUS_PX
        for u in range(PATCH_SIDE_PX):
            column = start + (1 + warp[1]) * u
            before, after = np.uint64(int(column)), np.uint64(int(column) + 1)
            along = np.float32(column - int(column))
            high = np.float32(upper[before]) * (1 - along) + np.float32(upper[after]) * along
            low = np.float32(lower[before]) * (1 - along) + np.float32(lower[after]) * along
            warped[v * PATCH_SIDE_PX + u] = high + (low - high) * down
    return True


@inlined
def _residuals(planes: np.ndarray, variance: float) -> float:
    """Replace the right patch by the residuals, at equal contrast. Returns their variance."""
    template, warped = planes[LEFT], planes[RIGHT]
    mean = total = squares = residual = np.float32(0)
    for k in range(PATCH_PIXELS):
        mean, total, squares = (
            mean + template[k],
            total + warped[k],
            squares + warped[k] * warped[k],
        )
    mean, total = mean / np.float32(PATCH_PIXELS), total / np.float32(PATCH_PIXELS)
    warped_variance = float(squares / PATCH_PIXELS - total * total)
    gain = np.float32(np.sqrt(variance / max(warped_variance, 1e-3)))
    for k in range(PATCH_PIXELS):
        warped[k] = template[k] - mean - gain * (warped[k] - total)
        residual += warped[k] * warped[k]
    return float(residual) / PATCH_PIXELS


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
    """Fit `warp`, which is (d, a, b, e). Returns the standard deviation of d, or 0 if it fails."""
    unexplained = 0.0
    for a in range(len(warp)):
        warp[a] = 0.0
    for _ in range(MAX_ITERATIONS):
        if not _resample(right, x, y, warp, planes[RIGHT]):
            return 0.0
        unexplained, before = _residuals(planes, variance), warp[0]
        for b in range(UNKNOWNS):
            gradient = np.float32(0)
            for k in range(PATCH_PIXELS):
                gradient += planes[b, k] * planes[RIGHT, k]
            for a in range(len(warp)):
                warp[a] += system[a, UNKNOWNS + b] * gradient
        has_diverged = max(abs(warp[0]), abs(warp[3])) > MAX_SHIFT_PX
        if has_diverged or max(abs(warp[1]), abs(warp[2])) > MAX_SLOPE:
            return 0.0
        if abs(warp[0] - before) < MIN_SIGMA_PX:
            break
    if unexplained > MAX_RESIDUAL_FRACTION * variance:
        return 0.0
    return np.sqrt(SIGMA_INFLATION**2 * unexplained * system[0, UNKNOWNS] + MIN_SIGMA_PX**2)


@kernel
def disparities(
    left: np.ndarray, right: np.ndarray, points: np.ndarray, first: int, last: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The disparities of (N, 2) `points`, which are sought from `first` to `last` pixels.

    Also returns their standard sigmas, which are 0 without a match, and the row shifts.
    """
    values, sigmas, shifts = np.zeros(len(points)), np.zeros(len(points)), np.zeros(len(points))
    work = np.empty((WORK_ROWS, max(last - first + 1 + SIDE, SIDE * SIDE)), np.float32)
    planes = np.empty((RIGHT + 1, PATCH_PIXELS), np.float32)
    system = np.empty((UNKNOWNS, 2 * UNKNOWNS))
    warp, border = np.empty(UNKNOWNS - 1), RADIUS_PX + 3
    height, width = min(left.shape[0], right.shape[0]), left.shape[1]
    for i in range(len(points)):
        if not (
            border <= points[i, 0] < width - border and border <= points[i, 1] < height - border
        ):
            continue
        x, y = int(points[i, 0] + 0.5), int(points[i, 1] + 0.5)
        column, score = best_column(left, right, x, y, x - last, x - first, work)
        if column == NO_MATCH:
            continue
        if score < CERTAIN_SCORE or x < last:
            back, _ = best_column(right, left, column, y, column + first, column + last, work)
            if abs(back - x) > 1:
                continue
        variance = _prepare(left, x, y, planes, system)
        sigmas[i] = _refine(right, column, y, variance, planes, system, warp)
        slant = warp[1] * (points[i, 0] - x) + warp[2] * (points[i, 1] - y)
        values[i], shifts[i] = x - column - warp[0] - slant, warp[3]
    return values, sigmas, shifts
