"""The 3×3 matrices between the last two frames that users are given."""

import numpy as np

from mbtrack_ros.kernels.algebra import column, cross, dot, product, ranked, row_of
from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.segmentation.models.resection import MIN_PERSPECTIVE_TRACKS
from mbtrack_ros.segmentation.window import TrajectoryWindow

KINDS = ("affine", "homography", "epipolar")
AFFINE, HOMOGRAPHY, EPIPOLAR = range(3)
AFFINE_RIDGE_PX2 = 100.0  # It holds the matrix to a translation across tracks that lie in a line.


@inlined
def _in_pixels(camera: np.ndarray, matrix: np.ndarray, back: np.ndarray) -> None:
    """Set `back` to K [H K⁻¹ | t]."""
    for r in range(3):
        back[r, 0], back[r, 1] = camera[r, 0] / matrix[0, 0], camera[r, 1] / matrix[1, 1]
        back[r, 2] = camera[r, 2] - back[r, 0] * matrix[0, 2] - back[r, 1] * matrix[1, 2]
        back[r, 3] = camera[r, 3]
    for r in range(2):
        for c in range(4):
            back[r, c] = back[r, c] * matrix[r, r] + back[2, c] * matrix[r, 2]


@inlined
def _linearise(back: np.ndarray, x: float, y: float) -> None:
    """Replace the homography `back` by its tangent at (x, y)."""
    scale = max(dot(row_of(back, 2), (x, y, 1.0)), 1e-9)
    for r in range(2):
        mapped = dot(row_of(back, r), (x, y, 1.0)) / scale
        for c in range(2):
            back[r, c] = (back[r, c] - mapped * back[2, c]) / scale
        back[r, 2] = mapped - back[r, 0] * x - back[r, 1] * y
    back[2, 0], back[2, 1], back[2, 2] = 0.0, 0.0, 1.0


@kernel
def two_view_matrix(models: np.ndarray, matrix: np.ndarray) -> tuple[int, np.ndarray]:
    """Return a model's kind, and its M from the last frame's pixels x to this frame's x′.

    `matrix` is the camera's. If epipolar, x′ᵀMx = 0 and M has unit norm; otherwise x′ ~ Mx and M's
    last entry is 1.
    """
    model, back, out = models[0], np.empty((3, 4)), np.empty((3, 3))
    kind = EPIPOLAR if model["has_depth"] else int(model["count"] >= MIN_PERSPECTIVE_TRACKS)
    _in_pixels(model["cameras"][0], matrix, back)
    if kind == AFFINE:
        _linearise(back, model["x"], model["y"])
    # Each row is a cross product of columns: with the epipole for F, of the others for an inverse.
    length = 1e-300
    for r in range(3):
        a, b = (3, r) if kind == EPIPOLAR else ((r + 1) % 3, (r + 2) % 3)
        out[r, 0], out[r, 1], out[r, 2] = row = cross(column(back, a), column(back, b))
        length += dot(row, row)
    length = np.sqrt(length)
    scale = length if kind == EPIPOLAR or abs(out[2, 2]) <= 1e-12 * length else out[2, 2]
    for r in range(3):
        for c in range(3):
            out[r, c] /= scale
    return kind, out


@kernel
def affine_matrix(
    window: TrajectoryWindow, labels: np.ndarray, label: int, camera: np.ndarray
) -> tuple[np.ndarray, float]:
    """Fit x′ = Mx to the tracks with `label` by least squares. Also returns the median residual."""
    table, count, means = np.empty((4, len(labels))), 0, np.zeros(4)
    for i in range(len(labels)):
        before = product(camera, column(window.past[0], i))
        now = product(camera, column(window.rays, i))
        if labels[i] == label and window.lag_counts[i] > 0 and min(before[2], now[2]) > 0:
            for axis in range(2):
                table[axis, count] = before[axis] / before[2]
                table[2 + axis, count] = now[axis] / now[2] - table[axis, count]
            count += 1
    for row in range(4):
        means[row] = table[row, :count].sum() / max(count, 1)
    moments, matrix = np.zeros((4, 2)), np.zeros((3, 3))
    for i in range(count):
        for row in range(4):
            table[row, i] -= means[row]
        for row in range(4):
            for axis in range(2):
                moments[row, axis] += table[row, i] * table[axis, i]
    xx, xy, yy = moments[0, 0] + AFFINE_RIDGE_PX2, moments[1, 0], moments[1, 1] + AFFINE_RIDGE_PX2
    for axis in range(2):
        by_x = (yy * moments[2 + axis, 0] - xy * moments[2 + axis, 1]) / (xx * yy - xy * xy)
        by_y = (xx * moments[2 + axis, 1] - xy * moments[2 + axis, 0]) / (xx * yy - xy * xy)
        matrix[axis, 0], matrix[axis, 1] = by_x, by_y
        matrix[axis, 2] = means[2 + axis] - by_x * means[0] - by_y * means[1]
        for i in range(count):
            table[2 + axis, i] -= by_x * table[0, i] + by_y * table[1, i]
    for i in range(count):
        table[0, i] = (table[2, i] ** 2 + table[3, i] ** 2) / 2
    for axis in range(3):
        matrix[axis, axis] += 1
    return matrix, np.sqrt(ranked(table[0], count, 0.5))
