"""Nearest neighbours in the image, in linear time: a grid of cells, searched in a growing box.

The box stops growing once it holds enough points, so one of the farthest may be missed.
"""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.kernels.lanes import LANES, load, scratch, spread, store

# Keeps the search linear when points pile up in a cell.
_MOST_CANDIDATES = 96
# The length of the scratch arrays that `gather` and `sort_nearest` take.
ROOM = _MOST_CANDIDATES + LANES
# The squared distance of a neighbour that there is not.
FAR = 1e30
_POINTS_A_CELL = 3.0
# A grid reaches this many deviations from the points' mean, as a few may lie anywhere.
_DEVIATIONS = 1.8


class Grid(NamedTuple):
    """Square cells, by rows. Cell c holds the points `order[starts[c] : starts[c + 1]]`."""

    left: float
    top: float
    side: float
    rows: int
    columns: int
    starts: np.ndarray
    order: np.ndarray


@kernel
def sort_into_grid(
    points: np.ndarray, is_member: np.ndarray, box: tuple[float, float, float, float], side: float
) -> Grid:
    """A counting sort of some of the (2, N) `points`. Those outside `box` go to its rim.

    `box` is left, top, width and height.
    """
    n, (left, top, width, height) = len(is_member), box
    rows, columns = int(height / side) + 1, int(width / side) + 1
    starts, order = np.zeros(rows * columns + 2, np.int32), np.empty(n, np.int32)
    grid, cells = Grid(left, top, side, rows, columns, starts, order), np.empty(n, np.int32)
    for i in range(n):
        row, column = _cell(grid, points[0, i], points[1, i])
        cells[i] = row * columns + column
        starts[cells[i] + 2] += is_member[i]
    for cell in range(2, len(starts)):
        starts[cell] += starts[cell - 1]
    for i in range(n):
        if is_member[i]:
            order[starts[cells[i] + 1]] = i
            starts[cells[i] + 1] += 1
    return grid


@inlined
def _cell(grid: Grid, x: float, y: float) -> tuple[int, int]:
    row, column = int((y - grid.top) / grid.side), int((x - grid.left) / grid.side)
    return min(max(row, 0), grid.rows - 1), min(max(column, 0), grid.columns - 1)


@inlined
def box_around(grid: Grid, x: float, y: float, reach: int) -> tuple[int, int, int, int]:
    """Top, bottom, left and right of the cells within `reach` cells of a place."""
    row, column = _cell(grid, x, y)
    top, bottom = max(row - reach, 0), min(row + reach + 1, grid.rows)
    return top, bottom, max(column - reach, 0), min(column + reach + 1, grid.columns)


@inlined
def run_of(grid: Grid, row: int, left: int, right: int) -> tuple[int, int]:
    """Where in `order` the points of some cells of one row start and stop."""
    return grid.starts[row * grid.columns + left], grid.starts[row * grid.columns + right]


@inlined
def gather(grid: Grid, x: float, y: float, wanted: int, own: int, candidates: np.ndarray) -> int:
    """List the points, but `own`, of a box around a place that holds `wanted`. Returns how many."""
    wanted, reach = min(wanted, grid.starts[-1]), 1
    while True:
        (top, bottom, left, right), held = box_around(grid, x, y, reach), 0
        for row in range(top, bottom):
            start, stop = run_of(grid, row, left, right)
            held += stop - start
        if held >= wanted:
            break
        reach += 1 + reach // 4
    stride, count = max((held + _MOST_CANDIDATES - 1) // _MOST_CANDIDATES, 1), 0
    for row in range(top, bottom):
        place, stop = run_of(grid, row, left, right)
        while place < stop:
            candidates[count] = grid.order[np.uint64(place)]
            count += grid.order[np.uint64(place)] != own and count < _MOST_CANDIDATES
            place += stride
    return count


@inlined
def sort_nearest(distances: np.ndarray, count: int, most: int, chosen: np.ndarray) -> None:
    """Fill `chosen` with the places of the `most` least of `count` positive `distances`, in order.

    Where there are too few, the place is `count`. Each distance's rank is the number of smaller
    ones, which takes no branch.
    """
    ranks = scratch(ROOM)
    for place in range(count):
        # Ties would share a rank.
        distances[place] *= np.float32(1 + 1e-6 * place)
    store(distances, count, spread(FAR))
    for first in range(0, count, LANES):
        own, rank = load(distances, first), spread(0)
        for other in range(count):
            rank += own > distances[other]
        store(ranks, first, min(rank, most))
    for rank in range(most):
        chosen[rank] = count
    for place in range(count):
        chosen[int(ranks[place])] = place


@inlined
def _extent(values: np.ndarray) -> tuple[float, float]:
    """The start and length of the range that holds most `values`."""
    total = squares = 0.0
    for value in values:
        total, squares = total + value, squares + value * value
    mean = total / max(len(values), 1)
    deviation = np.sqrt(max(squares / max(len(values), 1) - mean * mean, 1.0))
    return mean - _DEVIATIONS * deviation, 2 * _DEVIATIONS * deviation


@kernel
def nearest_neighbours(
    points: np.ndarray, is_member: np.ndarray, first: int, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each of the (2, N) `points` from `first` on, the `count` nearest members but itself.

    Returns their rows, nearest first, and their squared distances plus 1. Where there are too few,
    the point's own row and `FAR` fill the list. `count` is below `LANES`.
    """
    n, members = len(is_member), 1
    for i in range(n):
        members += is_member[i]
    (left, width), (top, height) = _extent(points[0]), _extent(points[1])
    side = max(np.sqrt(width * height * _POINTS_A_CELL / members), max(width, height) / members)
    grid = sort_into_grid(points, is_member, (left, top, width, height), side)
    rows, squares = np.empty((n - first, count), np.int64), np.empty((n - first, count))
    candidates, distances, chosen = scratch(ROOM), scratch(ROOM), scratch(LANES)
    for i in range(first, n):
        x, y = points[0, i], points[1, i]
        found = gather(grid, x, y, 2 * count + 1, i, candidates)
        for place in range(found):
            j = np.uint64(int(candidates[place]))
            distances[place] = 1 + (points[0, j] - x) ** 2 + (points[1, j] - y) ** 2
        sort_nearest(distances, found, count, chosen)
        candidates[found] = i
        for rank in range(count):
            rows[i - first, rank] = int(candidates[int(chosen[rank])])
            squares[i - first, rank] = distances[int(chosen[rank])]
    return rows, squares
