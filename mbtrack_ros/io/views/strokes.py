"""Anti-aliased trails and dots on a BGR image. OpenCV takes several times as long for them."""

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, inlined


@inlined
def _blend(canvas: np.ndarray, x: int, y: int, colour: np.ndarray, coverage: float) -> None:
    if coverage > 0 and 0 <= x < canvas.shape[1] and 0 <= y < canvas.shape[0]:
        for c in range(3):
            old = np.float32(canvas[np.uint64(y), np.uint64(x), c])
            canvas[np.uint64(y), np.uint64(x), c] = int(
                old + np.float32(min(coverage, 1.0)) * (colour[c] - old)
            )


@bare_kernel
def draw_trails(
    canvas: np.ndarray, trails: np.ndarray, colours: np.ndarray, length: float, width: float
) -> None:
    """Draw the first `length` pixels of the (N, K, 2) polylines, in their (N, 3) `colours`."""
    half_width = (width + 1) / 2
    for i in range(len(trails)):
        remaining = length
        for k in range(trails.shape[1] - 1):
            x, y = trails[i, k, 0], trails[i, k, 1]
            dx, dy = trails[i, k + 1, 0] - x, trails[i, k + 1, 1] - y
            is_steep, segment_length = abs(dy) > abs(dx), np.sqrt(dx * dx + dy * dy) + 1e-6
            along, across, d_along, d_across = (y, x, dy, dx) if is_steep else (x, y, dx, dy)
            end = along + d_along * min(max(remaining, 0.0) / segment_length, 1.0)
            remaining -= segment_length
            for a in range(int(np.ceil(min(along, end))), int(np.ceil(max(along, end)))):
                centre = across + (a - along) * d_across / d_along
                for b in range(int(centre - half_width + 1), int(centre + half_width) + 1):
                    column, row = (b, a) if is_steep else (a, b)
                    _blend(canvas, column, row, colours[i], half_width - abs(b - centre))


@bare_kernel
def draw_dots(
    canvas: np.ndarray, trails: np.ndarray, colours: np.ndarray, radii: np.ndarray, outline: float
) -> None:
    """Draw a dot at the start of each trail, with a black border that is `outline` pixels wide."""
    for i in range(len(trails)):
        x, y, outer = trails[i, 0, 0], trails[i, 0, 1], radii[i] + outline + 0.5
        for row in range(max(int(y - outer + 1), 0), min(int(y + outer) + 1, canvas.shape[0])):
            for column in range(
                max(int(x - outer + 1), 0), min(int(x + outer) + 1, canvas.shape[1])
            ):
                inside = outer - np.sqrt((column - x) ** 2 + (row - y) ** 2)
                kept, painted = 1 - min(max(inside, 0.0), 1.0), min(max(inside - outline, 0.0), 1.0)
                for c in range(3):
                    canvas[row, column, c] = int(
                        kept * canvas[row, column, c] + painted * colours[i, c]
                    )
