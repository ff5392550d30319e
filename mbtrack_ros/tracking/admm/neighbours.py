"""Each point's neighbours in position and recent velocity, in time linear in the points."""

import math

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, inlined
from mbtrack_ros.kernels.lanes import LANES, load, scratch, spread, store

NEIGHBOURS = 12
# A row of ties: for 16 points, the offset to one neighbour each and its affinity a_ij.
OFFSET_X, OFFSET_Y, AFFINITY, TIE = 0, LANES, 2 * LANES, 3 * LANES
# Two points count as far apart as their velocities would carry them in this many frames.
_HORIZON = 30.0
# Affinity is a half at this share of the middle neighbour's squared distance.
_REACH = 0.36
_POINTS_A_CELL = 2
_MOST_CANDIDATES = 96
_CANDIDATE_ROOM = _MOST_CANDIDATES + LANES
_FAR = 1e30

# The cells' side, their rows and columns, and the `starts` and `order` of `_sort_into_cells`.
Grid = tuple[float, int, int, np.ndarray, np.ndarray]


def prepare_neighbours(
    points: np.ndarray, shape: tuple[int, ...]
) -> tuple[Grid, np.ndarray, np.ndarray]:
    """`points` sorted into a grid over an image of `shape`, and tables for `pick_nearest`.

    The tables are int32 indices and float32 ties, each with a row for every block of 16 points and
    rank of neighbour.
    """
    count = len(points)
    side = max(4.0, math.sqrt(_POINTS_A_CELL * shape[0] * shape[1] / count))
    rows, columns = (int(length / side) + 1 for length in shape)
    grid = side, rows, columns, np.zeros(rows * columns + 2, np.int32), np.empty(count, np.int32)
    _sort_into_cells(points, *grid)
    indices = np.zeros((-(-count // LANES) * NEIGHBOURS, LANES), np.int32)
    return grid, indices, np.zeros((len(indices), TIE), np.float32)


@inlined
def neighbour(indices: np.ndarray, i: int, rank: int) -> int:
    """The neighbour of point `i` that is nearest but `rank`."""
    return indices[i // LANES * NEIGHBOURS + rank % NEIGHBOURS, i % LANES]


@inlined
def _cell(point: np.void, side: float, rows: int, columns: int) -> tuple[int, int]:
    row, column = int(point["y"] / side), int(point["x"] / side)
    return min(max(row, 0), rows - 1), min(max(column, 0), columns - 1)


@bare_kernel
def _sort_into_cells(
    points: np.ndarray, side: float, rows: int, columns: int, starts: np.ndarray, order: np.ndarray
) -> None:
    """A counting sort: cell c comes to hold the points `order[starts[c] : starts[c + 1]]`."""
    for i in range(len(points)):
        row, column = _cell(points[i], side, rows, columns)
        starts[row * columns + column + 2] += 1
    for cell in range(2, len(starts)):
        starts[cell] += starts[cell - 1]
    for i in range(len(points)):
        row, column = _cell(points[i], side, rows, columns)
        cell = row * columns + column + 1
        order[starts[cell]] = i
        starts[cell] += 1


@inlined
def _box_holding(
    wanted: float, row: int, column: int, rows: int, columns: int, starts: np.ndarray
) -> tuple[int, int, int, int, int]:
    """Top, bottom, left and right of a box of cells around a cell, and the points in it."""
    reach = 0
    while True:
        top, bottom = max(row - reach, 0), min(row + reach + 1, rows)
        left, right = max(column - reach, 0), min(column + reach + 1, columns)
        held = 0
        for line in range(top, bottom):
            held += starts[line * columns + right] - starts[line * columns + left]
        if held >= wanted:
            return top, bottom, left, right, held
        reach += 1 + reach // 4


@inlined
def _rank(distances: np.ndarray, count: int, ranks: np.ndarray) -> None:
    """How many of the `count` distances are smaller than each: a sort without branches."""
    store(distances, count, spread(_FAR))
    for first in range(0, count, LANES):
        own, rank = load(distances, first), spread(0)
        for other in range(count):
            rank += own > distances[other]
        store(ranks, first, min(rank, NEIGHBOURS))


@bare_kernel
def pick_nearest(
    start: int,
    stop: int,
    points: np.ndarray,
    grid: Grid,
    by_velocity: bool,
    indices: np.ndarray,
    ties: np.ndarray,
) -> None:
    """Fill in the neighbours of points `start` to `stop`, nearest first.

    Where there are too few, a point stands in for its own, with affinity 0. A new point also takes
    the expected displacement of its nearest older neighbour.
    """
    (side, rows, columns, starts, order), horizon = grid, _HORIZON * by_velocity
    candidates, distances = scratch(_CANDIDATE_ROOM), scratch(_CANDIDATE_ROOM)
    ranks, chosen = scratch(_CANDIDATE_ROOM), scratch(LANES)
    wanted = min(2 * NEIGHBOURS, len(points))
    for i in range(start, stop):
        point = points[i]
        row, column = _cell(point, side, rows, columns)
        top, bottom, left, right, held = _box_holding(wanted, row, column, rows, columns, starts)
        stride, count = (held + _MOST_CANDIDATES - 1) // _MOST_CANDIDATES, 0
        for line in range(top, bottom):
            for slot in range(
                starts[line * columns + left], starts[line * columns + right], stride
            ):
                other = points[order[slot]]
                apart = (other["x"] - point["x"]) ** 2 + (other["y"] - point["y"]) ** 2
                unlike = (other["velocity_x"] - point["velocity_x"]) ** 2
                unlike += (other["velocity_y"] - point["velocity_y"]) ** 2
                unlike *= horizon**2 * (min(point["age"], other["age"]) > 0)
                # The last factor breaks ties, which would share a rank.
                distances[count] = (1 + apart + unlike) * (1 + 1e-6 * count)
                candidates[count] = order[slot]
                count += order[slot] != i and count < _MOST_CANDIDATES
        _rank(distances, count, ranks)
        for rank in range(NEIGHBOURS):
            chosen[rank] = count
        for candidate in range(count):
            chosen[int(ranks[candidate])] = candidate
        candidates[count] = i
        typical = _REACH * distances[int(chosen[min(NEIGHBOURS // 2, max(count - 1, 0))])]
        for rank in range(NEIGHBOURS - 1, -1, -1):
            candidate, row, lane = int(chosen[rank]), i // LANES * NEIGHBOURS + rank, i % LANES
            indices[row, lane] = int(candidates[candidate])
            other = points[indices[row, lane]]
            ties[row, OFFSET_X + lane] = other["x"] - point["x"]
            ties[row, OFFSET_Y + lane] = other["y"] - point["y"]
            ties[row, AFFINITY + lane] = (
                (candidate < count) * typical / (typical + distances[candidate])
            )
            if point["age"] == 0 and other["age"] > 0:
                point["expected_x"], point["expected_y"] = other["expected_x"], other["expected_y"]
