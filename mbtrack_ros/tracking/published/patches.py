"""Square image patches at sub-pixel positions, and the L1 data term over them."""

import numpy as np

from mbtrack_ros.kernels.jit import kernel

RADIUS_PX = 3  # In pixels, for the paper's 7×7 patches.
SIDE = 2 * RADIUS_PX + 1
PIXELS = SIDE * SIDE


@kernel
def sample(image: np.ndarray, x: float, y: float, side: int, patch: np.ndarray) -> None:
    """Fill the flat `patch` with `side`² bilinear samples around (x, y). The border repeats."""
    height, width = image.shape
    x, y = x - (side - 1) / 2, y - (side - 1) / 2
    left, top = int(np.floor(x)), int(np.floor(y))
    fx, fy = np.float32(x - left), np.float32(y - top)
    inside = left >= 0 and left + side < width
    for row in range(side):
        # Unsigned indices spare Numba its test for negative ones, so that the loop vectorises.
        above = np.uint64(min(max(top + row, 0), height - 1))
        below = np.uint64(min(max(top + row + 1, 0), height - 1))
        if inside:
            for column in range(side):
                a, b = np.uint64(left + column), np.uint64(left + column + 1)
                patch[np.uint64(row * side + column)] = _blend(
                    image[above, a], image[above, b], image[below, a], image[below, b], fx, fy
                )
        else:
            for column in range(side):
                a = np.uint64(min(max(left + column, 0), width - 1))
                b = np.uint64(min(max(left + column + 1, 0), width - 1))
                patch[row * side + column] = _blend(
                    image[above, a], image[above, b], image[below, a], image[below, b], fx, fy
                )


@kernel
def _blend(a: float, b: float, c: float, d: float, fx: float, fy: float) -> np.floating:
    upper = np.float32(a) + fx * (np.float32(b) - np.float32(a))
    lower = np.float32(c) + fx * (np.float32(d) - np.float32(c))
    return upper + fy * (lower - upper)


@kernel
def sample_all(image: np.ndarray, points: np.ndarray, side: int) -> np.ndarray:
    """The patches at `points`, shape (`side`², N): loops over points are long enough for SIMD."""
    patches = np.empty((side * side, len(points)), np.float32)
    patch = np.empty(side * side, np.float32)
    for i in range(len(points)):
        sample(image, points[i, 0], points[i, 1], side, patch)
        for j in range(side * side):
            patches[j, i] = patch[j]
    return patches


@kernel
def linearise(
    image: np.ndarray, templates: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The Taylor expansion of the data term at `points`: ∂I/∂x, ∂I/∂y and I − T, each (49, N).

    The gradients are Sobel's sums, not divided by 8.
    """
    wide, n = SIDE + 2, len(points)
    around = sample_all(image, points, wide)
    gx, gy = np.empty((PIXELS, n), np.float32), np.empty((PIXELS, n), np.float32)
    difference = np.empty((PIXELS, n), np.float32)
    for j in range(PIXELS):
        centre = (j // SIDE + 1) * wide + j % SIDE + 1
        up, down = centre - wide, centre + wide
        for i in range(n):
            falling = around[down + 1, i] - around[up - 1, i]
            rising = around[up + 1, i] - around[down - 1, i]
            across = around[centre + 1, i] - around[centre - 1, i]
            along = around[down, i] - around[up, i]
            gx[j, i] = falling + rising + across + across
            gy[j, i] = falling - rising + along + along
            difference[j, i] = around[centre, i] - templates[j, i]
    return gx, gy, difference


@kernel
def mismatch(image: np.ndarray, templates: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Each point's mean |I − T|. `templates` has shape (N, 49)."""
    means = np.empty(len(points))
    patch = np.empty(PIXELS, np.float32)
    for i in range(len(points)):
        sample(image, points[i, 0], points[i, 1], SIDE, patch)
        total = np.float32(0)
        for j in range(PIXELS):
            total += abs(patch[j] - templates[i, j])
        means[i] = total / PIXELS
    return means
