"""Nearest neighbours in the image, by a sweep along x. A lane holds a point that asks.

Sixteen that are next to each other in x meet the members to their right and left in turn, until
none further out can be nearer. That takes no branch on a distance, which makes it several times
as quick as a grid up to some thousands of points.
"""

import numpy as np

from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.kernels.lanes import LANES, load, scratch, spread, store, total

# The squared distance of a neighbour that there is not.
FAR = 1e30
# The rows of a table of points, and of the lanes of those that ask.
_X, _Y, _COURSE_X, _COURSE_Y, _HAS_COURSE, _ROW, _FIELDS = range(7)
# So many members are met on one side before it is asked whether to go on.
_RUN = 8
_ASKING, _LISTS = _FIELDS * LANES, LANES * LANES


def nearest_neighbours(
    points: np.ndarray, is_member: np.ndarray, first: int, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each of the (2, N) `points` from `first` on, the `count` nearest members but itself.

    Returns their rows, nearest first, and their squared distances plus 1. Where there are too few,
    the point's own row and `FAR` fill the list. `count` is at most `LANES`.

    With (5, N) `points`, the last rows are a *course* in x and y, and 1 where that is known.
    Two known courses add their squared distance to that of the points.
    """
    table = np.zeros((_ROW, len(is_member)), np.float32)
    table[: len(points)] = points
    return _sweep(table, table[_X].argsort(kind="stable"), is_member, first, count)


def nearest_to(places: np.ndarray, others: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The same for (M, 2) `places`, among at least `count` `others`, (N, 2)."""
    both = np.concatenate((others, places)).T
    return nearest_neighbours(both, np.arange(both.shape[1]) < len(others), len(others), count)


@kernel
def _sweep(
    table: np.ndarray, order: np.ndarray, is_member: np.ndarray, first: int, count: int
) -> tuple[np.ndarray, np.ndarray]:
    n, size, asked = len(order), 0, 0
    members, askers, starts = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.int64)
    for i in order:
        members[size], askers[asked], starts[asked] = i, i, size
        size, asked = size + is_member[i], asked + (i >= first)
    rows, squares = np.empty((asked, count), np.int64), np.empty((asked, count))
    asking, best, whose = scratch(_ASKING), scratch(_LISTS), scratch(_LISTS)
    for block in range(0, asked, LANES):
        for lane in range(LANES):
            i = asking[_ROW * LANES + lane] = askers[min(block + lane, asked - 1)]
            for field in range(_ROW):
                asking[field * LANES + lane] = table[field, i]
        for at in range(0, count * LANES, LANES):
            store(best, at, spread(FAR))
            store(whose, at, load(asking, _ROW * LANES))
        _meet_outwards(table, members[:size], starts[block], asking, count, best, whose)
        for lane in range(min(LANES, asked - block)):
            row = askers[block + lane] - first
            for rank in range(count):
                rows[row, rank] = int(whose[rank * LANES + lane])
                squares[row, rank] = 1.0 + best[rank * LANES + lane]
    return rows, squares


@inlined
def _meet_outwards(
    table: np.ndarray,
    members: np.ndarray,
    start: int,
    asking: np.ndarray,
    count: int,
    best: np.ndarray,
    whose: np.ndarray,
) -> None:
    """Fill the lists from `members`, in order of x, beginning at the place `start`."""
    place, other, step, closed = start, start - 1, 1, 0
    while closed < 2:
        closed += 1
        if 0 <= place < len(members):
            gap = max((table[_X, members[place]] - load(asking, _X * LANES)) * step, 0)
            if total(gap * gap < load(best, (count - 1) * LANES)):
                for _ in range(min(_RUN, len(members) - place if step > 0 else place + 1)):
                    _meet(table, members[place], asking, count, best, whose)
                    place += step
                closed = 0
        place, other, step = other, place, -step


@inlined
def _meet(
    table: np.ndarray, j: int, asking: np.ndarray, count: int, best: np.ndarray, whose: np.ndarray
) -> None:
    """Insert point `j` in each lane's list of `best` squared distances, and `whose` they are."""
    x, y = load(asking, _X * LANES) - table[_X, j], load(asking, _Y * LANES) - table[_Y, j]
    u = load(asking, _COURSE_X * LANES) - table[_COURSE_X, j]
    v = load(asking, _COURSE_Y * LANES) - table[_COURSE_Y, j]
    both = load(asking, _HAS_COURSE * LANES) * table[_HAS_COURSE, j]
    row = spread(j)
    square = x * x + y * y + (u * u + v * v) * both
    square = max(square, (abs(load(asking, _ROW * LANES) - row) < 0.5) * FAR)
    if not total(square < load(best, (count - 1) * LANES)):
        return
    for at in range(0, count * LANES, LANES):
        held, holder = load(best, at), load(whose, at)
        swap = (square < held) * (row - holder)
        store(best, at, min(square, held))
        store(whose, at, holder + swap)
        square, row = max(square, held), row - swap
