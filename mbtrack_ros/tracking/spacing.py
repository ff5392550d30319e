"""Which features may stay: those in view, and not crowding an older one."""

import numpy as np

from mbtrack_ros.history import Features
from mbtrack_ros.kernels.jit import bare_kernel


def survivors(
    features: Features,
    found: np.ndarray,
    shape: tuple[int, ...],
    mask: np.ndarray | None,
    spacing: float,
) -> np.ndarray:
    """Which `found` features lie in the image and `mask`, `spacing` from every older survivor."""
    x, y = features.points.T
    keep = found & (np.minimum(x, y) >= 0) & (x <= shape[1] - 1) & (y <= shape[0] - 1)
    if mask is not None:
        keep[keep] = allowed(mask, features.points[keep])
    return spaced(features.points, keep, 0, shape, spacing) if spacing else keep


def allowed(mask: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Which of `points`, all inside the image, lie where `mask` is not zero."""
    columns, rows = np.rint(points).astype(np.intp).T
    return mask[rows, columns] != 0


def spaced(
    points: np.ndarray, keep: np.ndarray, settled: int, shape: tuple[int, ...], spacing: float
) -> np.ndarray:
    """Clear `keep` for each point within `spacing` of an earlier one that is kept.

    The first `settled` points are exempt. Returns `keep`.
    """
    side = max(spacing, (shape[0] * shape[1] / (4 * len(points) + 1)) ** 0.5)
    heads = np.full((int(shape[0] / side) + 3, int(shape[1] / side) + 3), -1, np.int32)
    _thin(points, keep, settled, spacing, side, heads, np.empty(len(points), np.int32))
    return keep


@bare_kernel
def _thin(
    points: np.ndarray,
    keep: np.ndarray,
    settled: int,
    spacing: float,
    side: float,
    heads: np.ndarray,
    links: np.ndarray,
) -> None:
    """`heads` and `links` chain the kept points of each grid cell, `side` pixels wide."""
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        row = min(max(int(y / side), 0), heads.shape[0] - 3) + 1
        column = min(max(int(x / side), 0), heads.shape[1] - 3) + 1
        near = 0 if i >= settled else 9
        while near < 9 and keep[i]:
            j = heads[row + near // 3 - 1, column + near % 3 - 1]
            while j >= 0:
                keep[i] &= (points[j, 0] - x) ** 2 + (points[j, 1] - y) ** 2 >= spacing**2
                j = links[j]
            near += 1
        if keep[i]:
            links[i], heads[row, column] = heads[row, column], i
