"""Which voxels one depth image sees through."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from mbtrack_ros.geometry.grid import Coarse, Lookup, cell_of, within_readings
from mbtrack_ros.kernels.algebra import Vector, dot, plus, product, quantile, row_of, transformed
from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.mapping.voxels import (
    BRICK_VOXELS,
    IS_FREE,
    IS_OPEN,
    IS_STATIC,
    IS_VACATED,
    RANGE_M,
    SIDE_BRICKS,
    SIDE_VOXELS,
    VOXEL_SIZE_M,
    Voxels,
    index_of,
    to_grid,
)

SAMPLE_STRIDE = 13  # Statistics of the depth are taken from one in this many cells.
OUTLIER_FRACTION = 0.01  # Of the readings: a stereo pair has about this many mismatches.
FREE_UPDATES = 2  # One depth image can be wrong.
VACATING_UPDATES = 3  # A surface outlasts a brief error of the pose.
MIN_TOLERANCE = 0.008  # In 1/m. However low its noise, a sensor's depth is bent towards its border.
FOOTPRINT_LEVELS = 5  # Up to 16 cells in radius, which a voxel covers at half a metre.
DEPTH_TIME_OFFSET_S = 0.02  # Depth is rarely exposed with the image, so it shifts in a turn.
MAX_SHIFT_CELLS = 8  # Bounds the time of the dilation.
BRICK_CENTRE = (BRICK_VOXELS - 1) / 2  # In voxels from its lowest one, along each axis.
BRICK_CORNERS = (0, 3, 12, 15, 48, 51, 60, 63)  # Their places among its voxels.
BRICK_RADIUS_M = math.sqrt(3) * BRICK_CENTRE * VOXEL_SIZE_M
# Beyond its range a sensor gives no reading, so a wide hole is weak evidence of free space.
OPEN_HOLE_RADIUS_CELLS = 3  # Narrower holes are shadows, or dark and shiny patches.
OPEN_RANGE_M = (0.8, 5.0)  # Nearly every depth camera has a reading for a surface in between.
RELIABLE_RANGE_FRACTION = 0.8  # Of its farthest readings, up to which it has one too.


class Sightlines(NamedTuple):
    """How far one depth image sees, for voxels of any apparent size.

    Attributes:
        lookup: finds the cell of a point.
        clear_depths: (levels, cells) the Z up to which a voxel is seen through, if it covers a
            radius of cells that doubles with each level.
        level_depth: the Z from which the first level covers a voxel, in metres.
        is_open: (cells,) which lie in a hole so wide that there may be nothing within range.
    """

    lookup: Lookup
    clear_depths: np.ndarray
    level_depth: float
    is_open: np.ndarray


def add_free_space(
    voxels: Voxels,
    depth: Coarse,
    pose: np.ndarray,
    angular_speed: float,
    tolerance: float,
    updates: int,
) -> None:
    """Carve what `depth` sees through, from a camera at `pose` that turns at `angular_speed`."""
    view = _sightlines(depth, angular_speed, max(tolerance, MIN_TOLERANCE))
    lookup, far = view.lookup, float(view.clear_depths[0].max())
    left, top = lookup.left, lookup.top
    bottom, right = np.divide(lookup.table.shape, lookup.scale) + np.array((top, left))
    planes = np.array(
        [(1, 0, -left, 0), (-1, 0, right, 0), (0, 1, -top, 0), (0, -1, bottom, 0), (0, 0, -1, far)]
    )
    # Widened, so that it holds the centre of every brick that reaches into it.
    planes[:, 3] += BRICK_RADIUS_M * np.linalg.norm(planes[:, :3], axis=1)
    to_camera = np.linalg.inv(to_grid(voxels, pose))
    _carve(voxels, _bricks_within(planes @ to_camera), to_camera, view, updates)


def _sightlines(depth: Coarse, angular_speed: float, tolerance: float) -> Sightlines:
    grid, has_reading = depth.grid, depth.inverse_depths > 0
    image = depth.inverse_depths.reshape(grid.shape)
    readings = depth.inverse_depths[has_reading][::SAMPLE_STRIDE]
    farthest = 1 / quantile(readings, OUTLIER_FRACTION) if len(readings) else 0.0
    open_depth = max(OPEN_RANGE_M[1], RELIABLE_RANGE_FRACTION * farthest)
    shift = min(int(angular_speed * DEPTH_TIME_OFFSET_S / grid.angle), MAX_SHIFT_CELLS)
    levels = [_dilated(image, 1 + depth.is_matched + shift)]
    for level in range(FOOTPRINT_LEVELS - 1):
        levels.append(_dilated(levels[-1], 2**level))
    nearest = np.reshape(levels, (FOOTPRINT_LEVELS, -1))
    far = min(max(farthest, open_depth), RANGE_M)
    clear_depths = np.minimum(1 / (nearest + tolerance) - VOXEL_SIZE_M, far) * has_reading
    is_open = np.zeros_like(has_reading)
    if not depth.is_matched:  # A pair has holes on every plain surface.
        is_open = (_dilated(image, OPEN_HOLE_RADIUS_CELLS) == 0).ravel()
        is_open &= within_readings(depth, OPEN_HOLE_RADIUS_CELLS)
        clear_depths[:, is_open] = min(open_depth, far)
    return Sightlines(grid.lookup, clear_depths, VOXEL_SIZE_M / 2 / grid.angle, is_open)


def _dilated(image: np.ndarray, radius: int) -> np.ndarray:
    return cv2.dilate(image, np.ones((2 * radius + 1,) * 2, np.uint8))


@kernel
def _bricks_within(planes: np.ndarray) -> np.ndarray:
    """(N, 3) the lowest voxels of the bricks whose centres c have a · (c, 1) > 0 for all planes."""
    bricks, count = np.empty((SIDE_BRICKS**3, 3), np.uint8), 0
    for x in range(0, SIDE_VOXELS, BRICK_VOXELS):
        for y in range(0, SIDE_VOXELS, BRICK_VOXELS):
            first, last = 0.0, float(SIDE_VOXELS)
            for k in range(len(planes)):
                centre = x + BRICK_CENTRE, y + BRICK_CENTRE, BRICK_CENTRE
                offset = dot(row_of(planes, k), centre) + planes[k, 3]
                if planes[k, 2] > 0:
                    first = max(first, -offset / (planes[k, 2] + 1e-9))
                else:
                    last = min(last, -offset / (planes[k, 2] - 1e-9))
            for z in range(math.ceil(first / BRICK_VOXELS), math.ceil(last / BRICK_VOXELS)):
                bricks[count, 0], bricks[count, 1], bricks[count, 2] = x, y, z * BRICK_VOXELS
                count += 1
    return bricks[:count]


@inlined
def _clear_cell(view: Sightlines, level: int, centre: Vector) -> int:
    """The cell whose line of sight passes through the voxel at that `centre`, or -1."""
    cell = cell_of(view.lookup, centre)
    is_clear = cell >= 0 and centre[2] < view.clear_depths[np.uint32(level), np.uint32(cell)]
    return cell if is_clear else -1


@kernel
def _carve(
    voxels: Voxels, bricks: np.ndarray, to_camera: np.ndarray, view: Sightlines, updates: int
) -> None:
    """Count `updates` more of free space in each voxel of the `bricks` that is seen through.

    `to_camera` takes the grid's coordinates to metres in the optical frame. Most bricks are free
    already, or lie behind a surface. So one is passed over unless a corner of it is seen through.
    """
    counts, flags, _, offsets = voxels
    size = np.uint64(BRICK_VOXELS**3)
    steps = np.empty((size, 3))  # From a brick's lowest voxel to each, as they are stored.
    for k in range(BRICK_VOXELS**3):
        within = k // BRICK_VOXELS**2, k // BRICK_VOXELS % BRICK_VOXELS, k % BRICK_VOXELS
        steps[k, 0], steps[k, 1], steps[k, 2] = product(to_camera, within)
    nearest_step = steps[:, 2].min()
    for brick in range(len(bricks)):
        x, y, z = row_of(bricks, brick)
        lowest, level = transformed(to_camera, (x, y, z)), 0
        for coarser in range(FOOTPRINT_LEVELS - 1):
            level += (lowest[2] + nearest_step) * (1 << coarser) < view.level_depth
        for corner in BRICK_CORNERS:
            if _clear_cell(view, level, plus(lowest, row_of(steps, corner), 1.0)) >= 0:
                break
        else:
            continue
        first, highest = index_of(offsets, x, y, z), -FREE_UPDATES
        for k in range(size):
            highest = max(highest, counts[first + k])
        for k in range(size if highest > -FREE_UPDATES else np.uint64(0)):
            count, own = counts[first + k], flags[first + k]
            if count <= -FREE_UPDATES:
                continue
            centre = plus(lowest, row_of(steps, k), 1.0)
            cell = _clear_cell(view, level, centre)
            if cell < 0:
                continue
            if not view.is_open[cell]:
                own = own | IS_VACATED if count > 0 else own & ~IS_VACATED
                count = min(count, VACATING_UPDATES) - updates
                own = own & ~IS_STATIC if count <= 0 else own
                counts[first + k] = count
                flags[first + k] = IS_FREE if count <= -FREE_UPDATES else own
            elif centre[2] > OPEN_RANGE_M[0] and not own & IS_STATIC:
                counts[first + k], flags[first + k] = min(count, 0), own | IS_OPEN
