"""Smooth trails and dots on a BGR image. OpenCV takes several times as long for them."""

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, inlined


@inlined
def _blend(canvas: np.ndarray, x: int, y: int, colour: np.ndarray, share: float) -> None:
    if share > 0 and 0 <= x < canvas.shape[1] and 0 <= y < canvas.shape[0]:
        for c in range(3):
            old = np.float32(canvas[np.uint64(y), np.uint64(x), c])
            canvas[np.uint64(y), np.uint64(x), c] = int(
                old + np.float32(min(share, 1.0)) * (colour[c] - old)
            )


@bare_kernel
def draw_trails(
    canvas: np.ndarray, trails: np.ndarray, colours: np.ndarray, length: float, width: float
) -> None:
    """Each of `trails`, (N, K, 2), for its first `length` pixels, in its row of `colours`."""
    reach = (width + 1) / 2
    for i in range(len(trails)):
        left = length
        for k in range(trails.shape[1] - 1):
            x, y = trails[i, k, 0], trails[i, k, 1]
            dx, dy = trails[i, k + 1, 0] - x, trails[i, k + 1, 1] - y
            is_steep, whole = abs(dy) > abs(dx), np.sqrt(dx * dx + dy * dy) + 1e-6
            along, across, run, rise = (y, x, dy, dx) if is_steep else (x, y, dx, dy)
            end = along + run * min(max(left, 0.0) / whole, 1.0)
            left -= whole
            for a in range(int(np.ceil(min(along, end))), int(np.ceil(max(along, end)))):
                middle = across + (a - along) * rise / run
                for b in range(int(middle - reach + 1), int(middle + reach) + 1):
                    column, row = (b, a) if is_steep else (a, b)
                    _blend(canvas, column, row, colours[i], reach - abs(b - middle))


@bare_kernel
def draw_dots(
    canvas: np.ndarray, trails: np.ndarray, colours: np.ndarray, radii: np.ndarray, rim: float
) -> None:
    """A dot at the head of each of `trails`, with a dark `rim` so many pixels wide."""
    for i in range(len(trails)):
        x, y, outer = trails[i, 0, 0], trails[i, 0, 1], radii[i] + rim + 0.5
        for row in range(max(int(y - outer + 1), 0), min(int(y + outer) + 1, canvas.shape[0])):
            for column in range(
                max(int(x - outer + 1), 0), min(int(x + outer) + 1, canvas.shape[1])
            ):
                inside = outer - np.sqrt((column - x) ** 2 + (row - y) ** 2)
                kept, painted = 1 - min(max(inside, 0.0), 1.0), min(max(inside - rim, 0.0), 1.0)
                for c in range(3):
                    canvas[row, column, c] = int(
                        kept * canvas[row, column, c] + painted * colours[i, c]
                    )
