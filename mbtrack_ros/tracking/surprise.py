"""How much a corner's patch differs from where it would have been in the previous image."""

import numpy as np

from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.kernels.lanes import load, ramp, spread, total

_RADIUS = 3
_SIDE = 2 * _RADIUS + 1
_PIXELS = _SIDE * _SIDE
# A corner is explained if it moved as any of this many of the nearest background tracks did.
_GUIDES = 3
_FAR = np.float32(1e30)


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
def change(before: np.ndarray, image: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """For each of (M, 2) whole-pixel `corners`, its mismatch with the same place in `before`."""
    out = np.empty(len(corners))
    for i in range(len(corners)):
        x, y = corners[i, 0], corners[i, 1]
        out[i] = _mismatch(before, image, int(x), int(y), x, y)
    return out


@kernel
def surprise(
    before: np.ndarray,
    image: np.ndarray,
    corners: np.ndarray,
    points: np.ndarray,
    steps: np.ndarray,
    is_guide: np.ndarray,
    enough: float,
) -> np.ndarray:
    """Each corner's least mismatch, had it made the `steps` of the guides nearest to it.

    `points` and `steps` are (N, 2). The search ends at a mismatch below `enough`.
    """
    guides, rows, count = np.empty((2, len(points)), np.float32), np.empty(len(points), np.int64), 0
    for j in range(len(points)):
        guides[0, count], guides[1, count], rows[count] = points[j, 0], points[j, 1], j
        count += is_guide[j]
    out, distances = np.empty(len(corners)), np.empty(count, np.float32)
    for i in range(len(corners)):
        x, y = corners[i, 0], corners[i, 1]
        for j in range(len(distances)):
            dx, dy = guides[0, j] - np.float32(x), guides[1, j] - np.float32(y)
            distances[j] = dx * dx + dy * dy
        out[i] = 1.0 if len(distances) else 0.0
        for _ in range(min(_GUIDES, len(distances))):
            if out[i] < enough:
                break
            # A float's bits sort as it does, and these end in the guide's number.
            key = np.int64(2**62)
            for j in range(len(distances)):
                key = min(key, np.int64(np.float32(distances[j]).view(np.int32)) << 16 | j)
            j = int(key & 0xFFFF)
            distances[j] = _FAR
            from_x, from_y = x - steps[rows[j], 0], y - steps[rows[j], 1]
            out[i] = min(out[i], _mismatch(before, image, int(x), int(y), from_x, from_y))
    return out
