"""Shi-Tomasi corners of chosen tiles of an image."""

import math

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, inlined
from mbtrack_ros.kernels.lanes import LANES, Lanes, load, ramp, scratch, spread, store
from mbtrack_ros.tracking.gradients import gradient, row_terms

BORDER_PX = 3  # Of a tile, which the window and the peak test use up.
BLOCK_PX = 8  # Non-maximum suppression leaves one corner in each block, which is half the lanes.
MIN_EIGENVALUE_FRACTION = 0.05  # Of the trace. With less, a point would slide along an edge.
_SIDE = 4 * LANES
TILE_PX = _SIDE - 2 * BORDER_PX
_PLANE = _SIDE * _SIDE
_PLANES = 4 * _PLANE + LANES


def find_corners(image: np.ndarray, tiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find corners of uint8 `image` in the `tiles`, given by (T, 2) int64 top left pixels.

    Returns (M, 2) positions and (M,) strengths: the smaller eigenvalue of the gradients' second
    moments over 5×5 pixels. Each 8×8 block gives at most its strongest peak.
    """
    height, width = image.shape
    if min(height, width) < _SIDE + 2:
        padding = ((0, max(0, _SIDE + 2 - height)), (0, max(0, _SIDE + 2 - width)))
        image = np.pad(image, padding, mode="edge")
    capacity = len(tiles) * _PLANE // BLOCK_PX**2
    points, strengths = np.empty((capacity, 2)), np.empty(capacity)
    count = _scan(image, width, height, tiles, points, strengths)
    return points[:count], strengths[:count]


@inlined
def _blurred(values: np.ndarray, at: int, step: int) -> Lanes:
    """Return the sum of five taps, `step` apart, weighted 1 2 3 2 1."""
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
        is_corner = smaller > (xx + yy) * MIN_EIGENVALUE_FRACTION
        store(planes, 3 * _PLANE + 2 * _SIDE + at, smaller * is_corner * (1 / 81))


@inlined
def _peaks(planes: np.ndarray, at: int) -> Lanes:
    """Return the strengths at `at` that are local maxima, and 0 elsewhere."""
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
        left = min(max(x - BORDER_PX, 1), image.shape[1] - _SIDE - 1)
        top = min(max(y - BORDER_PX, 1), image.shape[0] - _SIDE - 1)
        _respond(image, left, top, planes)
        first_row, first_column = max(y - top, BORDER_PX), max(x - left, BORDER_PX)
        end_row = min(min(y + TILE_PX, height - BORDER_PX - 1) - top, _SIDE - BORDER_PX)
        end_column = min(min(x + TILE_PX, width - BORDER_PX - 1) - left, _SIDE - BORDER_PX)
        for band in range(first_row, end_row, BLOCK_PX):
            for column in range(0, _SIDE, LANES):
                strengths = rows = spread(0)
                for row in range(band, min(band + BLOCK_PX, end_row)):
                    peaks = _peaks(planes, 3 * _PLANE + row * _SIDE + column)
                    rows += (peaks > strengths) * (row - rows)
                    strengths = max(strengths, peaks)
                columns = ramp() + column
                store(best, 0, strengths * (columns > first_column - 1) * (columns < end_column))
                store(best, LANES, rows)
                for first in range(0, LANES, BLOCK_PX):
                    lane = first
                    for other in range(first + 1, first + BLOCK_PX):
                        lane = other if best[other] > best[lane] else lane
                    points[count, 0] = left + column + lane
                    points[count, 1] = top + best[LANES + lane]
                    found[count] = best[lane]
                    count += best[lane] > 0
    return count
