"""Block matching by normalised cross-correlation, for motion too sudden for the pyramid.

It finds the global shift of a jolted camera, and the displacements of points on a fast body.
"""

import math

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, inlined
from mbtrack_ros.kernels.lanes import LANES, least, load, ramp, scratch, spread, store
from mbtrack_ros.tracking.admm.pyramid import PAD
from mbtrack_ros.tracking.admm.state import residual_limit

BLOCK_PX = 8  # The side of a block, in pixels of the level that is searched.
_AREA = BLOCK_PX * BLOCK_PX
_SIDE = 2 * LANES  # Shifts from -16 to 15 are tried along each axis.
_SHIFTS = _SIDE * _SIDE
_ROWS, _STRIDE = _SIDE + BLOCK_PX - 1, 3 * LANES
_WINDOW = _ROWS * _STRIDE
SHIFT_PENALTY_PER_PX2 = 2e-4  # A slight preference for small shifts, which settles ties.
VOTERS = 12  # The points whose correlations are summed for the global shift.
EARLY_VOTERS = 4  # To save time, the vote ends after these if they confirm the prediction.
EARLY_CORRELATION = 0.75  # The mean correlation that confirms it.
OUTLIER_RESIDUAL_FRACTION = 0.3  # Of the contrast. A point that fits worse is searched for.
MIN_SEARCHES = 2  # On each level. The next two add to this budget, which bounds the time.
SEARCHES_PER_POINT = 0.01
SEARCHES_PER_NEW_POINT = 0.25  # A new point has no velocity of its own to start from.
# On a repeating pattern, peaks differ only by aliasing, so this fraction of the best is as good.
AMBIGUOUS_FRACTION = 0.7
MIN_CORRELATION = 0.5  # A lower peak is a chance match, as in a blurred rotation.


@bare_kernel
def _correlate(
    before: np.ndarray, after: np.ndarray, x: int, y: int, to_x: int, to_y: int, scores: np.ndarray
) -> None:
    """Add to `scores` the normalised correlation of the block around (x, y) at each shift.

    The shifts are centred on (to_x, to_y). Both positions must lie inside the image.
    """
    block, window = scratch(_AREA), scratch(_WINDOW)
    mean = energy = np.float32(0)
    for at in range(_AREA):
        block[at] = before[y + PAD - 3 + at // BLOCK_PX, x + PAD - 3 + at % BLOCK_PX]
        mean += block[at] / np.float32(_AREA)
    for at in range(_AREA):
        block[at] -= mean
        energy += block[at] * block[at]
    corner = (to_y + PAD - 3 - LANES) * after.shape[1] + to_x + PAD - 3 - LANES
    for row in range(_ROWS):
        for column in range(0, _STRIDE, LANES):
            pixels = load(after, corner + row * after.shape[1] + column)
            store(window, row * _STRIDE + column, pixels - mean)
    sums, squares = scratch(_WINDOW), scratch(_WINDOW)
    for column in range(0, _SIDE, LANES):
        for row in range(_ROWS):
            plain = squared = spread(0)
            for step in range(BLOCK_PX):
                pixels = load(window, row * _STRIDE + column + step)
                plain, squared = plain + pixels, squared + pixels * pixels
            store(sums, row * LANES, plain)
            store(squares, row * LANES, squared)
        for row in range(_SIDE):
            plain = squared = product = spread(0)
            for line in range(BLOCK_PX):
                plain += load(sums, (row + line) * LANES)
                squared += load(squares, (row + line) * LANES)
                part = spread(0)
                for step in range(BLOCK_PX):
                    pixels = load(window, (row + line) * _STRIDE + column + step)
                    part += pixels * block[line * BLOCK_PX + step]
                product += part
            # The constants, a grey level a pixel, keep blank blocks from matching.
            norm = math.sqrt((max(squared - plain * plain / _AREA, 0) + _AREA) * (energy + _AREA))
            store(scores, row * _SIDE + column, load(scores, row * _SIDE + column) + product / norm)


@inlined
def _clear(scores: np.ndarray) -> None:
    """Start `scores` at the penalty of each shift."""
    for at in range(0, _SHIFTS, LANES):
        across, down = ramp() + (at % _SIDE - LANES), at // _SIDE - LANES
        store(scores, at, (across * across + down * down) * -SHIFT_PENALTY_PER_PX2)


@inlined
def _vertex(low: float, middle: float, high: float) -> float:
    return (high - low) / (2 * (2 * middle - low - high) + 1e-6)


@inlined
def _peak(scores: np.ndarray) -> tuple[float, float, float]:
    """Return the best shift, to a fraction of a pixel, and its score."""
    best, highest = 0, np.float32(-1e9)
    for at in range(0, _SHIFTS, LANES):
        score = -least(0 - load(scores, at))
        if score > highest:
            best, highest = at, score
    best += int(least(ramp() + (load(scores, best) < highest) * LANES))
    row, column = best // _SIDE, best % _SIDE
    x, y = np.float64(column - LANES), np.float64(row - LANES)
    if 0 < row < _SIDE - 1 and 0 < column < _SIDE - 1:
        x += _vertex(scores[best - 1], highest, scores[best + 1])
        y += _vertex(scores[best - _SIDE], highest, scores[best + _SIDE])
    return x, y, np.float64(highest)


@inlined
def _keep_nearest_peak(scores: np.ndarray) -> None:
    """Of the peaks that are as good as the best, leave only that of the smallest shift."""
    threshold = max(AMBIGUOUS_FRACTION * _peak(scores)[2], MIN_CORRELATION * VOTERS)
    nearest, min_distance = 0, _SHIFTS
    for at in range(_SIDE + 1, _SHIFTS - _SIDE - 1):
        distance = (at % _SIDE - LANES) ** 2 + (at // _SIDE - LANES) ** 2
        is_peak = distance < min_distance and scores[at] > threshold
        for k in range(9 if is_peak else 0):
            is_peak &= scores[at] >= scores[at + (k // 3 - 1) * _SIDE + k % 3 - 1]
        if is_peak:
            nearest, min_distance = at, distance
    for at in range(_SHIFTS if nearest else 0):
        if max(abs(at % _SIDE - nearest % _SIDE), abs(at // _SIDE - nearest // _SIDE)) > 1:
            scores[at] = min(scores[at], threshold)


@inlined
def _pixel(image: np.ndarray, x: float, y: float) -> tuple[int, int]:
    """Return the pixel of a padded `image` nearest to (x, y)."""
    height, width = image.shape[0] - 2 * PAD, image.shape[1] - 2 * PAD
    return min(max(int(x + 0.5), 0), width - 1), min(max(int(y + 0.5), 0), height - 1)


@bare_kernel
def search_global_shift(
    before: np.ndarray, after: np.ndarray, points: np.ndarray, scale: float
) -> tuple[float, float]:
    """Return the common offset from the predictions, in pixels of the full image."""
    scores = scratch(_SHIFTS)
    _clear(scores)
    for voter in range(VOTERS):
        # In an order that spreads the first few too.
        point = points[(voter * 5 % VOTERS) * len(points) // VOTERS]
        x, y = _pixel(before, point["x"] * scale, point["y"] * scale)
        shift_x, shift_y = point["predicted_x"] * scale, point["predicted_y"] * scale
        to_x, to_y = _pixel(after, x + shift_x, y + shift_y)
        _correlate(before, after, x, y, to_x, to_y, scores)
        if voter + 1 == EARLY_VOTERS:
            global_x, global_y, score = _peak(scores)
            if score > EARLY_CORRELATION * EARLY_VOTERS and abs(global_x) + abs(global_y) < 1:
                break
    _keep_nearest_peak(scores)
    global_x, global_y, _ = _peak(scores)
    return global_x / scale, global_y / scale


@inlined
def _is_outlier(point: np.void, level: np.void) -> bool:
    limit = residual_limit(OUTLIER_RESIDUAL_FRACTION, point["contrast"], level["noise"])
    return point["residual"] > limit


@bare_kernel
def mark_outliers(points: np.ndarray, level: np.void) -> None:
    """Mark points that fit `level` badly as `searched`.

    To bound the time, only some are marked; their neighbours later try what they find.
    """
    outliers, budget, credit = 0, MIN_SEARCHES + SEARCHES_PER_POINT * len(points), 0.5
    for i in range(len(points)):
        outliers += _is_outlier(points[i], level)
        if points[i]["age"] == 0:
            budget += SEARCHES_PER_NEW_POINT
    for i in range(len(points)):
        if _is_outlier(points[i], level):
            credit += min(1.0, budget / outliers)
        points[i]["searched"] = credit >= 1
        credit -= credit >= 1


@bare_kernel
def search_outliers(
    before: np.ndarray, after: np.ndarray, points: np.ndarray, level: np.void
) -> None:
    """Search the next coarser images, `before` and `after`, for the points that are marked."""
    scores, scale = scratch(_SHIFTS), level["scale"] / 2
    for i in range(len(points)):
        point = points[i]
        if not point["searched"]:
            continue
        x, y = _pixel(before, point["x"] * scale, point["y"] * scale)
        to_x, to_y = _pixel(after, x + point["shift_x"] / 2, y + point["shift_y"] / 2)
        _clear(scores)
        _correlate(before, after, x, y, to_x, to_y, scores)
        shift_x, shift_y, score = _peak(scores)
        point["found_x"], point["found_y"] = 2 * (to_x - x + shift_x), 2 * (to_y - y + shift_y)
        point["searched"] = score > MIN_CORRELATION
