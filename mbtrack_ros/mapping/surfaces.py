"""Points against the voxels: what the map says of each, and how they become static surfaces."""

import numpy as np

from mbtrack_ros.evidence import INTRUDING, NO_DEPTH, PROBABLY_INTRUDING, RECEDING, STATIC, UNKNOWN
from mbtrack_ros.kernels.algebra import Vector, column, row_of, scaled, transformed
from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.mapping.voxels import (
    IS_FREE,
    IS_OPEN,
    IS_STATIC,
    IS_VACATED,
    RANGE_M,
    UPDATE_INTERVAL_S,
    VOXEL_SIZE_M,
    Voxels,
    index_of,
)

STATIC_UPDATES = 5  # Half a second: a walker has left a voxel by then.
SETTLED_UPDATES = 15  # A younger surface may be left by a slow walker, and yields to evidence.
MAX_COUNT = np.iinfo(np.int16).max


@inlined
def _nearest_index(offsets: np.ndarray, at: Vector) -> np.uint64:
    return index_of(offsets, at[0] + 0.5, at[1] + 0.5, at[2] + 0.5)


@inlined
def _surrounding_index(offsets: np.ndarray, at: Vector, k: int) -> np.uint64:
    """That of the `k`th of the eight voxels around a point."""
    return index_of(offsets, int(at[0]) + (k >> 2), int(at[1]) + (k >> 1 & 1), int(at[2]) + (k & 1))


@kernel
def _located(to_grid: np.ndarray, rays: np.ndarray, inverse_depths: np.ndarray) -> np.ndarray:
    """(3, N) the points in the grid's coordinates; negative for those that are out of range."""
    located, matrix = np.empty((3, len(rays)), np.float32), to_grid.astype(np.float32)
    for axis in range(3):
        a, b, c, shift = matrix[axis, 0], matrix[axis, 1], matrix[axis, 2], matrix[axis, 3]
        for i in range(len(rays)):
            x, y, inverse_depth = rays[i, 0], rays[i, 1], inverse_depths[i]
            is_in_range = x * x + y * y + np.float32(1) < (np.float32(RANGE_M) * inverse_depth) ** 2
            coordinate = (a * x + b * y + c) / inverse_depth + shift
            located[axis, i] = coordinate if is_in_range else np.float32(-1)
    return located


@inlined
def _has_receded(voxels: Voxels, to_grid: np.ndarray, point: Vector, tolerance: float) -> bool:
    """Whether a surface has just left the nearest free space in front of `point`."""
    for voxels_ahead in range(2, 4):
        ahead = voxels_ahead * VOXEL_SIZE_M + tolerance * point[2] ** 2
        probe = transformed(to_grid, scaled(point, max(1 - ahead / point[2], 0.0)))
        if voxels.flags[_nearest_index(voxels.offsets, probe)] & IS_VACATED:
            return True
    return False


@kernel
def classify(
    voxels: Voxels,
    to_grid: np.ndarray,
    rays: np.ndarray,
    inverse_depths: np.ndarray,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The state of each point, from the eight voxels around it, and the age of a static one.

    The points lie along (N, 3) `rays` with Z = 1, in the frame that `to_grid` takes to the grid.
    """
    states, ages_s = np.empty(len(rays), np.uint8), np.zeros(len(rays), np.float32)
    counts, flags, _, offsets = voxels
    located = _located(to_grid, rays, inverse_depths)
    last_cube, in_all, oldest = (-1, -1, -1), 0, 0
    for i in range(len(rays)):
        at, state = column(located, i), UNKNOWN
        if at[0] < 0:
            states[i] = UNKNOWN if inverse_depths[i] > 0 else NO_DEPTH
            continue
        own = _nearest_index(offsets, at)
        if flags[own] & IS_STATIC and counts[own] >= SETTLED_UPDATES:  # As most points do.
            states[i], ages_s[i] = STATIC, counts[own] * UPDATE_INTERVAL_S
            continue
        cube = int(at[0]), int(at[1]), int(at[2])
        if cube != last_cube:  # Neighbouring points mostly lie among the same voxels.
            last_cube, in_all, oldest = cube, 255, 0
            for k in range(8):
                index = _surrounding_index(offsets, at, k)
                in_all &= int(flags[index])
                oldest = max(oldest, counts[index] if flags[index] & IS_STATIC else 0)
        if oldest < SETTLED_UPDATES:
            point = scaled(row_of(rays, i), 1 / np.float64(inverse_depths[i]))
            if in_all & IS_FREE:
                state = INTRUDING
            elif in_all & IS_OPEN or flags[own] & IS_FREE:
                state = PROBABLY_INTRUDING
            elif _has_receded(voxels, to_grid, point, tolerance):
                state = RECEDING
        if oldest and state == UNKNOWN:
            state, ages_s[i] = STATIC, oldest * UPDATE_INTERVAL_S
        states[i] = state
    return states, ages_s


@kernel
def add_surfaces(
    voxels: Voxels,
    to_grid: np.ndarray,
    rays: np.ndarray,
    inverse_depths: np.ndarray,
    is_moving: np.ndarray,
    updates: int,
    hold_s: float,
) -> None:
    """Count `updates` more of occupancy in the voxel of each point.

    A voxel that was free needs `hold_s` seconds to become static. A point that is known to be
    moving erases the surfaces around it.
    """
    counts, flags, _, offsets = voxels
    hold_updates = min(max(hold_s / UPDATE_INTERVAL_S, STATIC_UPDATES), MAX_COUNT)
    indices, new_counts, size = np.empty(len(rays), np.uint64), np.empty(len(rays), np.int16), 0
    # Many points lie in one voxel, so all are read before any is written.
    located = _located(to_grid, rays, inverse_depths)
    for i in range(len(rays)):
        at = column(located, i)
        if at[0] >= 0:
            for k in range(8 if is_moving[i] else 0):
                index = _surrounding_index(offsets, at, k)
                counts[index], flags[index] = min(counts[index], 0), flags[index] & ~IS_STATIC
            indices[size] = _nearest_index(offsets, at)
            new_counts[size] = min(max(counts[indices[size]], 0) + updates, MAX_COUNT)
            size += 1
    for i in range(size):
        index, count = indices[i], new_counts[i]
        is_static = count >= (hold_updates if flags[index] & IS_FREE else STATIC_UPDATES)
        counts[index], flags[index] = count, IS_STATIC if is_static else flags[index] & ~IS_VACATED
