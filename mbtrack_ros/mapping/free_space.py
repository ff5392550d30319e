"""Space carving: which voxels one depth image sees through."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from mbtrack_ros.geometry.grid import Coarse, Lookup, cell_of, within_readings
from mbtrack_ros.geometry.rigid import moved
from mbtrack_ros.kernels.algebra import column, plus, quantile, transformed
from mbtrack_ros.kernels.jit import bare_kernel
from mbtrack_ros.mapping.voxels import (
    IS_FREE,
    IS_OPEN,
    IS_STATIC,
    IS_VACATED,
    RANGE_M,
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
DEPTH_TIME_OFFSET_S = 0.02  # Depth is rarely exposed with the image, so rotation shifts it.
MAX_SHIFT_CELLS = 8  # Bounds the time of the dilation.
# Beyond its range a sensor gives no reading, so a wide hole is weak evidence of free space.
OPEN_HOLE_RADIUS_CELLS = 3  # Narrower holes are shadows, or dark and shiny patches.
OPEN_RANGE_M = (0.8, 5.0)  # Nearly every depth camera has a reading for a surface in between.
RELIABLE_RANGE_FRACTION = 0.8  # Of its farthest readings, up to which it has one too.


class Sightlines(NamedTuple):
    """How far one depth image sees, for voxels of any apparent size.

    Attributes:
        lookup: finds the cell of a point.
        inverse_depths: (cells,) the readings; 0 in a hole.
        nearest: (levels, cells) the greatest inverse depth within a radius that doubles each level.
        level_depth: the Z from which the first level covers a voxel, in metres.
        is_open: (cells,) which lie in a hole so wide that there may be nothing within range.
        open_range: the nearest and the farthest Z for which that is assumed.
    """

    lookup: Lookup
    inverse_depths: np.ndarray
    nearest: np.ndarray
    level_depth: float
    is_open: np.ndarray
    open_range: tuple[float, float]


def add_free_space(
    voxels: Voxels,
    depth: Coarse,
    pose: np.ndarray,
    angular_speed: float,
    tolerance: float,
    updates: int,
) -> None:
    """Carve what `depth` sees through, from a camera at `pose` that rotates at `angular_speed`."""
    readings = depth.inverse_depths[depth.inverse_depths > 0][::SAMPLE_STRIDE]
    farthest = 1 / quantile(readings, OUTLIER_FRACTION) if len(readings) else 0.0
    open_range = OPEN_RANGE_M[0], max(OPEN_RANGE_M[1], RELIABLE_RANGE_FRACTION * farthest)
    view, lookup = _sightlines(depth, angular_speed, open_range), depth.grid.lookup
    far = min(max(farthest, open_range[1]), RANGE_M)
    left, top = lookup.left, lookup.top
    bottom, right = np.divide(lookup.table.shape, lookup.scale) + np.array((top, left))
    planes = [(1, 0, -left, 0), (-1, 0, right, 0), (0, 1, -top, 0), (0, -1, bottom, 0)]
    from_camera = to_grid(voxels, pose)
    to_camera = np.linalg.inv(from_camera)
    frustum = np.array([*planes, (0, 0, -1, far)]) @ to_camera
    bounds = _bounds(depth, view, far, from_camera)
    _carve(voxels, to_camera, bounds, frustum, view, max(tolerance, MIN_TOLERANCE), updates)


def _bounds(depth: Coarse, view: Sightlines, far: float, from_camera: np.ndarray) -> np.ndarray:
    """(2, 3) the box of the grid that holds the lines of sight, without the longest few."""
    some = np.s_[::SAMPLE_STRIDE]
    readings = depth.inverse_depths[some]
    lengths = np.where(readings > 0, 1 / readings.clip(1 / far), view.is_open[some] * far)
    ends = np.sort(moved(from_camera, depth.grid.rays[some] * lengths[:, None]), axis=0)
    rank, camera = int(OUTLIER_FRACTION * len(ends)), from_camera[:3, 3]
    bounds = np.array([np.minimum(ends[rank], camera), np.maximum(ends[-1 - rank], camera) + 1])
    return bounds.clip(0, SIDE_VOXELS).astype(np.int64)


def _sightlines(depth: Coarse, angular_speed: float, open_range: tuple[float, float]) -> Sightlines:
    grid = depth.grid
    image = depth.inverse_depths.reshape(grid.shape)
    shift = min(int(angular_speed * DEPTH_TIME_OFFSET_S / grid.angle), MAX_SHIFT_CELLS)
    levels = [_dilated(image, 1 + depth.is_matched + shift)]
    for level in range(FOOTPRINT_LEVELS - 1):
        levels.append(_dilated(levels[-1], 2**level))
    is_open = (_dilated(image, OPEN_HOLE_RADIUS_CELLS) == 0).ravel()
    # A pair has holes on every plain surface.
    is_open &= within_readings(depth, OPEN_HOLE_RADIUS_CELLS) & (not depth.is_matched)
    nearest = np.reshape(levels, (FOOTPRINT_LEVELS, -1))
    level_depth = VOXEL_SIZE_M / 2 / grid.angle
    return Sightlines(grid.lookup, depth.inverse_depths, nearest, level_depth, is_open, open_range)


def _dilated(image: np.ndarray, radius: int) -> np.ndarray:
    return cv2.dilate(image, np.ones((2 * radius + 1,) * 2, np.uint8))


@bare_kernel
def _carve(
    voxels: Voxels,
    to_camera: np.ndarray,
    bounds: np.ndarray,
    planes: np.ndarray,
    view: Sightlines,
    tolerance: float,
    updates: int,
) -> None:
    """Count `updates` more of free space in each voxel that the `view` sees through.

    `to_camera` takes the grid's coordinates to metres in the optical frame. The view's frustum lies
    within the (2, 3) `bounds`, where a · (x, y, z, 1) > 0 for each row a of `planes`.
    """
    counts, flags, _, offsets = voxels
    for x in range(bounds[0, 0], bounds[1, 0]):
        for y in range(bounds[0, 1], bounds[1, 1]):
            first, last = np.float64(bounds[0, 2]), np.float64(bounds[1, 2])
            for k in range(len(planes)):
                offset = planes[k, 0] * x + planes[k, 1] * y + planes[k, 3]
                if planes[k, 2] > 0:
                    first = max(first, -offset / (planes[k, 2] + 1e-9))
                else:
                    last = min(last, -offset / (planes[k, 2] - 1e-9))
            start = transformed(to_camera, (x, y, 0))
            for z in range(math.ceil(first), math.ceil(last)):
                index = index_of(offsets, x, y, z)
                count, own = counts[index], flags[index]
                if count <= -FREE_UPDATES:
                    continue
                centre = plus(start, column(to_camera, 2), z)
                cell, depth = cell_of(view.lookup, centre), centre[2]
                if cell < 0:
                    continue
                if view.inverse_depths[cell]:
                    level = 0
                    for k in range(FOOTPRINT_LEVELS - 1):
                        level += depth * (1 << k) < view.level_depth
                    if (depth + VOXEL_SIZE_M) * (view.nearest[level, cell] + tolerance) < 1:
                        own = own | IS_VACATED if count > 0 else own & ~IS_VACATED
                        count = min(count, VACATING_UPDATES) - updates
                        own = own & ~IS_STATIC if count <= 0 else own
                        counts[index] = count
                        flags[index] = IS_FREE if count <= -FREE_UPDATES else own
                elif (
                    view.is_open[cell]
                    and view.open_range[0] < depth < view.open_range[1]
                    and not own & IS_STATIC
                ):
                    counts[index], flags[index] = min(count, 0), own | IS_OPEN
