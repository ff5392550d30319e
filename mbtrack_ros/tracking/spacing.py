"""Which features may stay: those in view, and not crowding an older one."""

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, inlined
from mbtrack_ros.tracks import Features


def survivors(
    features: Features,
    found: np.ndarray,
    shape: tuple[int, ...],
    mask: np.ndarray | None,
    spacing: float,
) -> np.ndarray:
    """Return which `found` features lie in the image and `mask`, `spacing` from older ones."""
    keep = found.copy()
    _keep_inside(features.points, shape[0], shape[1], keep)
    if mask is not None:
        keep[keep] = allowed(mask, features.points[keep])
    return enforce_spacing(features.points, keep, 0, shape, spacing) if spacing else keep


def allowed(mask: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return which of `points`, all inside the image, lie where `mask` is not zero."""
    columns, rows = np.rint(points).astype(np.intp).T
    return mask[rows, columns] != 0


def enforce_spacing(
    points: np.ndarray, keep: np.ndarray, fixed_count: int, shape: tuple[int, ...], spacing: float
) -> np.ndarray:
    """Clear `keep` for each point within `spacing` of an earlier one that is kept.

    The first `fixed_count` points are exempt. Returns `keep`.
    """
    side = max(2 * spacing, (shape[0] * shape[1] / (4 * len(points) + 1)) ** 0.5)
    latest = np.full((int(shape[0] / side) + 1, int(shape[1] / side) + 1), -1, np.int32)
    _thin(points, keep, fixed_count, spacing, side, latest, np.empty(len(points), np.int32))
    return keep


@bare_kernel
def _keep_inside(points: np.ndarray, height: int, width: int, keep: np.ndarray) -> None:
    for i in range(len(points)):
        keep[i] &= 0 <= points[i, 0] <= width - 1 and 0 <= points[i, 1] <= height - 1


@inlined
def _cell(position: float, side: float, count: int) -> int:
    return min(max(int(position / side), 0), count - 1)


@bare_kernel
def _thin(
    points: np.ndarray,
    keep: np.ndarray,
    fixed_count: int,
    spacing: float,
    side: float,
    latest: np.ndarray,
    earlier: np.ndarray,
) -> None:
    """Each cell of a grid lists its kept points, from its `latest` through the `earlier` ones."""
    rows, columns = latest.shape
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        if keep[i] and i >= fixed_count:
            left, right = _cell(x - spacing, side, columns), _cell(x + spacing, side, columns)
            for row in range(_cell(y - spacing, side, rows), _cell(y + spacing, side, rows) + 1):
                for column in range(left, right + 1):
                    j = latest[row, column]
                    while j >= 0:
                        keep[i] &= (points[j, 0] - x) ** 2 + (points[j, 1] - y) ** 2 >= spacing**2
                        j = earlier[j]
        if keep[i]:
            row, column = _cell(y, side, rows), _cell(x, side, columns)
            earlier[i], latest[row, column] = latest[row, column], i
