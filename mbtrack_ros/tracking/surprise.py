"""How much a corner's patch differs from where it would have been in the previous image."""

import numpy as np

from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.kernels.lanes import load, ramp, spread, total

_RADIUS = 3
_SIDE = 2 * _RADIUS + 1
_PIXELS = _SIDE * _SIDE


@inlined
def _mismatch(
    before: np.ndarray, image: np.ndarray, x: int, y: int, from_x: float, from_y: float
) -> float:
    """The variance of two patches' difference, over the sum of their own.

    It runs from 0 for the same patch to about 1 for an unrelated one, and is 0 out of view.
    """
    height, width = image.shape
    if min(x, y, from_x, from_y) < _RADIUS:
        return 0.0
    # A row of lanes reads on into the image's next row.
    if max(x, from_x + 1) >= width - _RADIUS or max(y, from_y + 1) >= height - _RADIUS - 2:
        return 0.0
    left, top = int(from_x), int(from_y)
    across, down = spread(from_x - left), spread(from_y - top)
    now, then = (y - _RADIUS) * width + x - _RADIUS, (top - _RADIUS) * width + left - _RADIUS
    upper = load(before, then) + (load(before, then + 1) - load(before, then)) * across
    sums_a = sums_b = squares = products = spread(0)
    for _ in range(_SIDE):
        then += width
        lower = load(before, then) + (load(before, then + 1) - load(before, then)) * across
        a, b = load(image, now), upper + (lower - upper) * down
        sums_a, sums_b, upper, now = sums_a + a, sums_b + b, lower, now + width
        squares, products = squares + a * a + b * b, products + a * b
    inside = ramp() < _SIDE
    sum_a, sum_b = total(sums_a * inside), total(sums_b * inside)
    variances = total(squares * inside) - (sum_a * sum_a + sum_b * sum_b) / _PIXELS
    shared = total(products * inside) - sum_a * sum_b / _PIXELS
    return float((variances - 2 * shared) / (variances + _PIXELS))


@kernel
def surprise(
    before: np.ndarray, image: np.ndarray, corners: np.ndarray, steps: np.ndarray, enough: float
) -> np.ndarray:
    """For each of (M, 2) whole-pixel `corners`, its least mismatch after one of its `steps`.

    `steps` is (M, K, 2). The search ends at a mismatch below `enough`.
    """
    out = np.empty(len(corners))
    for i in range(len(corners)):
        x, y, out[i] = corners[i, 0], corners[i, 1], 1.0 if steps.shape[1] else 0.0
        for k in range(steps.shape[1]):
            if out[i] >= enough:
                from_x, from_y = x - steps[i, k, 0], y - steps[i, k, 1]
                out[i] = min(out[i], _mismatch(before, image, int(x), int(y), from_x, from_y))
    return out
