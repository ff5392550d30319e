"""The whole-pixel match of a patch along a row, by zero-mean normalised cross-correlation."""

import numpy as np

from mbtrack_ros.kernels.jit import inlined

RADIUS = 4  # The correlation is unrolled for rows of nine pixels.
SIDE = 2 * RADIUS + 1
# The rows of the workspace, after those that hold the searched strip of the image.
_SUMS, _SQUARES, _SCORES, _PATCH, WORK_ROWS = range(SIDE, SIDE + 5)
MIN_SCORE = 0.6  # A match must correlate this well.
# The ratio test: 1 − score of any other peak must be this multiple of the match's, and a margin.
UNIQUENESS_RATIO = 1.5
UNIQUENESS_MARGIN = 0.02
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
    """The unique match in `other` from column `first` to `last`, or `NO_MATCH`; and its score."""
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
    # The slopes of the best peak do not compete with it.
    low = high = best
    while low > 0 and scores[low - 1] <= scores[low]:
        low -= 1
    while high < count - 1 and scores[high + 1] <= scores[high]:
        high += 1
    threshold, competing = np.float32(1 - UNIQUENESS_RATIO * (1 - top) - UNIQUENESS_MARGIN), 0
    for k in range(count):
        competing += (scores[k] > threshold) & ((k < low) | (k > high))
    return (NO_MATCH if competing or top < MIN_SCORE else first + best), top
