"""Which features may stay: those in view, and not crowding an older one."""

import numpy as np

from mbtrack_ros.geometry.neighbours import Grid, box_around, run_of, sort_into_grid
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
    places = points.T.copy()
    grid = sort_into_grid(places, keep, (0.0, 0.0, float(shape[1]), float(shape[0])), side)
    _thin(grid, places, keep, settled, spacing)
    return keep


@bare_kernel
def _thin(grid: Grid, places: np.ndarray, keep: np.ndarray, settled: int, spacing: float) -> None:
    """The cells of `grid` are at least `spacing` wide."""
    for i in range(settled, len(keep)):
        x, y = places[0, i], places[1, i]
        top, bottom, left, right = box_around(grid, x, y, 1)
        for row in range(top, bottom):
            place, stop = run_of(grid, row, left, right)
            while keep[i] and place < stop:
                j, place = grid.order[place], place + 1
                if j < i and keep[j]:
                    keep[i] = (places[0, j] - x) ** 2 + (places[1, j] - y) ** 2 >= spacing**2
