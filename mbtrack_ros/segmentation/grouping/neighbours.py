"""Each track's nearest neighbours in the image, found in linear time on a grid."""

import numpy as np

from mbtrack_ros.kernels.jit import inlined, kernel

NEIGHBOURS = 8
POINTS_PER_CELL = 3.0
# Bounds that keep the search linear when points pile up in a cell or leave cells empty.
MOST_CANDIDATES = 256
MOST_RINGS = 6
_NO_KEY = 0x7F000000


@inlined
def _extent(values: np.ndarray) -> tuple[float, float]:
    """The start and length of the range that holds most `values`."""
    total = squares = 0.0
    for value in values:
        total += value
        squares += value * value
    mean = total / len(values)
    deviation = np.sqrt(max(squares / len(values) - mean * mean, 1.0))
    return mean - 1.8 * deviation, 3.6 * deviation


@inlined
def _sort_by_cell(cells: np.ndarray, starts: np.ndarray, order: np.ndarray) -> None:
    """A counting sort: cell c holds the tracks `order[starts[c]:starts[c + 1]]`."""
    for cell in cells:
        starts[cell + 2] += 1
    for cell in range(2, len(starts)):
        starts[cell] += starts[cell - 1]
    for i in range(len(cells)):
        order[starts[cells[i] + 1]] = i
        starts[cells[i] + 1] += 1


@inlined
def _gather(
    cell: int,
    columns: int,
    rows: int,
    starts: np.ndarray,
    order: np.ndarray,
    spans: np.ndarray,
    candidates: np.ndarray,
) -> int:
    """List the moved tracks in enough cells around `cell`, and return their number."""
    column, row = cell % columns, cell // columns
    for ring in range(1, MOST_RINGS + 1):
        left, right = max(column - ring, 0), min(column + ring + 1, columns)
        top, bottom = max(row - ring, 0), min(row + ring + 1, rows)
        found = 0
        for line in range(top, bottom):
            found += starts[line * columns + right] - starts[line * columns + left]
        if found > 2 * NEIGHBOURS:
            break
    count, stride = 0, 1 + found // (MOST_CANDIDATES - 2 * MOST_RINGS - 1)
    for line in range(top, bottom):
        place = starts[line * columns + left]
        while place < starts[line * columns + right]:
            candidates[count] = order[place]
            count += spans[order[place]] > 0
            place += stride
    return count


@inlined
def _next_key(keys: np.ndarray, length: int, last: int) -> int:
    """The least key above `last`, without a branch."""
    least, floor = np.uint32(_NO_KEY), np.uint32(last + 1)
    for c in range(length):
        least = min(least, np.uint32(keys[c] - floor))
    return min(int(least) + last + 1, _NO_KEY)


@kernel
def nearest_neighbours(points: np.ndarray, spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows of each track's nearest moved tracks, and their squared distances plus 1.

    The nearest comes first. Where there are too few, the track's own row fills the list.
    """
    n = len(spans)
    (left, width), (top, height) = _extent(points[0]), _extent(points[1])
    side = np.sqrt(width * height * POINTS_PER_CELL / n)
    columns, rows = min(int(width / side), n) + 1, min(int(height / side), n) + 1
    cells, order = np.empty(n, np.int64), np.empty(n, np.int64)
    starts = np.zeros(columns * rows + 2, np.int64)
    for i in range(n):
        column = min(max(int((points[0, i] - left) / side), 0), columns - 1)
        cells[i] = min(max(int((points[1, i] - top) / side), 0), rows - 1) * columns + column
    _sort_by_cell(cells, starts, order)
    neighbours, distances = np.empty((n, NEIGHBOURS), np.int64), np.empty((n, NEIGHBOURS))
    candidates = np.empty(MOST_CANDIDATES, np.int64)
    near, keys = np.empty((2, MOST_CANDIDATES)), np.empty(MOST_CANDIDATES, np.uint32)
    cell = count = length = -1
    for place in range(n):
        i = int(order[place])
        if cells[i] != cell:
            cell = cells[i]
            count = _gather(cell, columns, rows, starts, order, spans, candidates)
            length = (count + 31) // 32 * 32
            for c in range(count):
                near[0, c], near[1, c] = points[0, candidates[c]], points[1, candidates[c]]
            for c in range(count, length):
                near[0, c] = near[1, c] = 0.0
        # A key is a distance's float bits, which sort as it does, ending in the candidate's number.
        x, y = points[0, i], points[1, i]
        for c in range(length):
            dx, dy = near[0, c] - x, near[1, c] - y
            bits = np.float32(dx * dx + dy * dy + 1.0).view(np.uint32)
            usable = (c < count) & (candidates[c] != i)
            keys[c] = bits & -MOST_CANDIDATES | c if usable else _NO_KEY
        key = 0
        for slot in range(NEIGHBOURS):
            key = _next_key(keys, length, key)
            neighbours[i, slot] = candidates[key % MOST_CANDIDATES] if key < _NO_KEY else i
            distances[i, slot] = np.uint32(key).view(np.float32)
    return neighbours, distances
