"""The k nearest neighbours in the image, by a sweep along x, with a query point in each lane.

Sixteen queries that are adjacent in x scan the members to their right and left in turn, until none
farther out can be nearer. That takes no branch on a distance, which makes it several times as quick
as a grid for up to some thousands of points.
"""

import numpy as np

from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.kernels.lanes import LANES, load, scratch, spread, store, total

FAR = 1e30  # The squared distance of a neighbour that does not exist.
BATCH_SIZE = 8  # Members that are scanned on one side between two tests of whether to go on.

# The rows of a table of points, and of the queries' lanes.
_X, _Y, _VELOCITY_X, _VELOCITY_Y, _HAS_VELOCITY, _ROW, _FIELDS = range(7)
QUERY_SIZE = _FIELDS * LANES
LISTS_SIZE = LANES * LANES


def nearest_neighbours(
    points: np.ndarray, is_member: np.ndarray, first: int, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each of the (2, N) `points` from `first` on, the `count` nearest members but itself.

    Returns their rows, nearest first, and their squared distances plus 1. Where there are too few,
    the point's own row and `FAR` fill the list. `count` is at most `LANES`.

    With (5, N) `points`, the last rows are a scaled velocity, and 1 where that is known.
    Two known velocities add their squared distance to that of the points.
    """
    table = np.zeros((_ROW, len(is_member)), np.float32)
    table[: len(points)] = points
    return _sweep(table, table[_X].argsort(kind="stable"), is_member, first, count)


def nearest_to(
    queries: np.ndarray, others: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The same for (M, 2) `queries`, among at least `count` `others`, (N, 2)."""
    both = np.concatenate((others, queries)).T
    return nearest_neighbours(both, np.arange(both.shape[1]) < len(others), len(others), count)


@kernel
def _sweep(
    table: np.ndarray, order: np.ndarray, is_member: np.ndarray, first: int, count: int
) -> tuple[np.ndarray, np.ndarray]:
    n, size, query_count = len(order), 0, 0
    members, queries, starts = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.int64)
    for i in order:
        members[size], queries[query_count], starts[query_count] = i, i, size
        size, query_count = size + is_member[i], query_count + (i >= first)
    rows, squares = np.empty((query_count, count), np.int64), np.empty((query_count, count))
    query, best, best_rows = scratch(QUERY_SIZE), scratch(LISTS_SIZE), scratch(LISTS_SIZE)
    for block in range(0, query_count, LANES):
        for lane in range(LANES):
            i = query[_ROW * LANES + lane] = queries[min(block + lane, query_count - 1)]
            for field in range(_ROW):
                query[field * LANES + lane] = table[field, i]
        for at in range(0, count * LANES, LANES):
            store(best, at, spread(FAR))
            store(best_rows, at, load(query, _ROW * LANES))
        _scan_outwards(table, members[:size], starts[block], query, count, best, best_rows)
        for lane in range(min(LANES, query_count - block)):
            row = queries[block + lane] - first
            for rank in range(count):
                rows[row, rank] = int(best_rows[rank * LANES + lane])
                squares[row, rank] = 1.0 + best[rank * LANES + lane]
    return rows, squares


@inlined
def _scan_outwards(
    table: np.ndarray,
    members: np.ndarray,
    start: int,
    query: np.ndarray,
    count: int,
    best: np.ndarray,
    best_rows: np.ndarray,
) -> None:
    """Fill the lists from `members`, in order of x, beginning at the index `start`."""
    cursor, other, step, closed = start, start - 1, 1, 0
    while closed < 2:
        closed += 1
        if 0 <= cursor < len(members):
            gap = max((table[_X, members[cursor]] - load(query, _X * LANES)) * step, 0)
            if total(gap * gap < load(best, (count - 1) * LANES)):
                for _ in range(min(BATCH_SIZE, len(members) - cursor if step > 0 else cursor + 1)):
                    _insert(table, members[cursor], query, count, best, best_rows)
                    cursor += step
                closed = 0
        cursor, other, step = other, cursor, -step


@inlined
def _insert(
    table: np.ndarray,
    j: int,
    query: np.ndarray,
    count: int,
    best: np.ndarray,
    best_rows: np.ndarray,
) -> None:
    """Insert point `j` in each lane's list of `best` squared distances, and of `best_rows`."""
    x, y = load(query, _X * LANES) - table[_X, j], load(query, _Y * LANES) - table[_Y, j]
    u = load(query, _VELOCITY_X * LANES) - table[_VELOCITY_X, j]
    v = load(query, _VELOCITY_Y * LANES) - table[_VELOCITY_Y, j]
    both = load(query, _HAS_VELOCITY * LANES) * table[_HAS_VELOCITY, j]
    row = spread(j)
    square = x * x + y * y + (u * u + v * v) * both
    square = max(square, (abs(load(query, _ROW * LANES) - row) < 0.5) * FAR)
    if not total(square < load(best, (count - 1) * LANES)):
        return
    for at in range(0, count * LANES, LANES):
        held, held_row = load(best, at), load(best_rows, at)
        swap = (square < held) * (row - held_row)
        store(best, at, min(square, held))
        store(best_rows, at, held_row + swap)
        square, row = max(square, held), row - swap
