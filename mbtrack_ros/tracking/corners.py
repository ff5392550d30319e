"""Shi-Tomasi corners of chosen tiles of an image."""

import math

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, inlined
from mbtrack_ros.kernels.lanes import LANES, Lanes, load, ramp, scratch, spread, store
from mbtrack_ros.tracking.gradients import gradient, row_terms

# A tile is computed 64 pixels wide, of which the window and the peak test use 3 on each side.
_SIDE, _RIM = 4 * LANES, 3
TILE = _SIDE - 2 * _RIM
_PLANE = _SIDE * _SIDE
_PLANES = 4 * _PLANE + LANES
_BLOCK = 8
# With less than this share of both eigenvalues in the smaller, a point is on an edge and would
# slide along it, however strong the steps of its pixels make it.
_LEAST_ROUNDNESS = 0.05


def find_corners(image: np.ndarray, tiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Corners of uint8 `image` in the `tiles`, whose (T, 2) int64 top left pixels are given.

    Returns (M, 2) positions and (M,) strengths: the smaller eigenvalue of the gradients' second
    moments over 5×5 pixels. Each 8×8 block gives at most its strongest peak.
    """
    height, width = image.shape
    if min(height, width) < _SIDE + 2:
        room = ((0, max(0, _SIDE + 2 - height)), (0, max(0, _SIDE + 2 - width)))
        image = np.pad(image, room, mode="edge")
    most = len(tiles) * _PLANE // _BLOCK**2
    points, strengths = np.empty((most, 2)), np.empty(most)
    count = _scan(image, width, height, tiles, points, strengths)
    return points[:count], strengths[:count]


@inlined
def _blurred(values: np.ndarray, at: int, step: int) -> Lanes:
    """Five taps, `step` apart, weighted 1 2 3 2 1."""
    inner = load(values, at - step) + load(values, at + step)
    return (
        load(values, at - 2 * step) + load(values, at + 2 * step) + inner * 2 + load(values, at) * 3
    )


@inlined
def _respond(image: np.ndarray, left: int, top: int, planes: np.ndarray) -> None:
    """Fill the last of four `planes` with strengths; the others hold the gradients' products."""
    stride = image.shape[1]
    for column in range(0, _SIDE, LANES):
        at = top * stride + left + column
        above, here = row_terms(image, at - stride), row_terms(image, at)
        for row in range(_SIDE):
            below = row_terms(image, at + (row + 1) * stride)
            x, y = gradient(above, here, below)
            store(planes, row * _SIDE + column, x * x)
            store(planes, _PLANE + row * _SIDE + column, x * y)
            store(planes, 2 * _PLANE + row * _SIDE + column, y * y)
            above, here = here, below
    # In place, each row of sums lands two rows up, on products that are no longer needed.
    for plane in range(0, 3 * _PLANE, _PLANE):
        for at in range(plane, plane + _PLANE - 4 * _SIDE, LANES):
            store(planes, at, _blurred(planes, at + 2 * _SIDE, _SIDE))
    for at in range(2, _PLANE - 4 * _SIDE, LANES):
        xx, xy = _blurred(planes, at, 1), _blurred(planes, _PLANE + at, 1)
        yy = _blurred(planes, 2 * _PLANE + at, 1)
        smaller = (xx + yy - math.sqrt((xx - yy) * (xx - yy) + xy * xy * 4)) * 0.5
        is_round = smaller > (xx + yy) * _LEAST_ROUNDNESS
        store(planes, 3 * _PLANE + 2 * _SIDE + at, smaller * is_round * (1 / 81))


@inlined
def _peaks(planes: np.ndarray, at: int) -> Lanes:
    """The strengths at `at` that none of their eight neighbours exceeds, and 0 elsewhere."""
    highest = spread(0)
    for row in range(at - _SIDE, at + 2 * _SIDE, _SIDE):
        highest = max(
            highest, max(load(planes, row), max(load(planes, row - 1), load(planes, row + 1)))
        )
    return highest * (1 - (load(planes, at) < highest))


@bare_kernel
def _scan(
    image: np.ndarray,
    width: int,
    height: int,
    tiles: np.ndarray,
    points: np.ndarray,
    found: np.ndarray,
) -> int:
    planes, best, count = scratch(_PLANES), scratch(32), 0
    for at in range(3 * _PLANE, _PLANES, LANES):
        store(planes, at, spread(0))
    for tile in range(len(tiles)):
        x, y = tiles[tile, 0], tiles[tile, 1]
        left = min(max(x - _RIM, 1), image.shape[1] - _SIDE - 1)
        top = min(max(y - _RIM, 1), image.shape[0] - _SIDE - 1)
        _respond(image, left, top, planes)
        first_row, end_row = max(y - top, _RIM), min(y + TILE, height - _RIM - 1) - top
        first_column, end_column = max(x - left, _RIM), min(x + TILE, width - _RIM - 1) - left
        end_row, end_column = min(end_row, _SIDE - _RIM), min(end_column, _SIDE - _RIM)
        for band in range(first_row, end_row, _BLOCK):
            for column in range(0, _SIDE, LANES):
                strengths = rows = spread(0)
                for row in range(band, min(band + _BLOCK, end_row)):
                    peaks = _peaks(planes, 3 * _PLANE + row * _SIDE + column)
                    rows += (peaks > strengths) * (row - rows)
                    strengths = max(strengths, peaks)
                columns = ramp() + column
                store(best, 0, strengths * (columns > first_column - 1) * (columns < end_column))
                store(best, LANES, rows)
                for first in range(0, LANES, _BLOCK):
                    lane = first
                    for other in range(first + 1, first + _BLOCK):
                        lane = other if best[other] > best[lane] else lane
                    points[count, 0], points[count, 1] = (
                        left + column + lane,
                        top + best[LANES + lane],
                    )
                    found[count] = best[lane]
                    count += best[lane] > 0
    return count
