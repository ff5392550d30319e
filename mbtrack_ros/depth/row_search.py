"""The whole-pixel match of a patch along a row of the other image, by normalised correlation."""

import numpy as np

from mbtrack_ros.kernels.jit import inlined

RADIUS = 4
SIDE = 2 * RADIUS + 1
# The rows of the work space after the strip's own.
_SUMS, _SQUARES, _SCORES, _PATCH, WORK_ROWS = range(SIDE, SIDE + 5)
# A match must correlate this well, and any other peak must fall short of 1 by this multiple of what
# it does, and a little more.
LEAST_SCORE, UNIQUENESS, MARGIN = 0.6, 1.5, 0.02
NO_MATCH = -1


@inlined
def _correlate(
    image: np.ndarray, other: np.ndarray, x: int, y: int, first: int, count: int, work: np.ndarray
) -> None:
    """Score the patch at (x, y) against those of `other` in `count` columns from `first` on."""
    patch, sums, squares, scores = work[_PATCH], work[_SUMS], work[_SQUARES], work[_SCORES]
    mean = energy = np.float32(0)
    for k in range(SIDE * SIDE):
        patch[k] = image[y - RADIUS + k // SIDE, x - RADIUS + k % SIDE]
        mean += patch[k] / np.float32(SIDE * SIDE)
    for k in range(SIDE * SIDE):
        patch[k] -= mean
        energy += patch[k] * patch[k]
    for k in range(count + SIDE):
        sums[k] = squares[k] = scores[k] = 0
    for row in range(SIDE):
        pixels, strip = other[y - RADIUS + row, first - RADIUS :], work[row]
        for k in range(count + SIDE - 1):
            value = np.float32(pixels[k]) - mean
            strip[k] = value
            sums[k] += value
            squares[k] += value * value
        a, b, c, d, e, f, g, h, i = patch[row * SIDE : (row + 1) * SIDE]
        for k in range(count):
            total = a * strip[k] + b * strip[k + 1] + c * strip[k + 2]
            total += d * strip[k + 3] + e * strip[k + 4] + f * strip[k + 5]
            scores[k] += total + g * strip[k + 6] + h * strip[k + 7] + i * strip[k + 8]
    for k in range(count):
        total = squared = np.float32(0)
        for column in range(SIDE):
            total, squared = total + sums[k + column], squared + squares[k + column]
        variance = max(squared - total * total / np.float32(SIDE * SIDE), np.float32(0))
        scores[k] /= np.sqrt(energy * variance + np.float32(SIDE * SIDE))


@inlined
def best_column(
    image: np.ndarray, other: np.ndarray, x: int, y: int, first: int, last: int, work: np.ndarray
) -> tuple[int, float]:
    """The one column of `other`, from `first` to `last`, that matches, or `NO_MATCH`; its score."""
    first = max(first, RADIUS)
    count = min(last, other.shape[1] - RADIUS - 1) - first + 1
    if count < 1:
        return NO_MATCH, 0.0
    _correlate(image, other, x, y, first, count, work)
    scores, best = work[_SCORES], 0
    top = scores[0]
    for k in range(count):
        if scores[k] > top:
            best, top = k, scores[k]
    # The slopes of its own peak are no rivals.
    low = high = best
    while low > 0 and scores[low - 1] <= scores[low]:
        low -= 1
    while high < count - 1 and scores[high + 1] <= scores[high]:
        high += 1
    bar, rivals = np.float32(1 - UNIQUENESS * (1 - top) - MARGIN), 0
    for k in range(count):
        rivals += (scores[k] > bar) & ((k < low) | (k > high))
    return (NO_MATCH if rivals or top < LEAST_SCORE else first + best), top
