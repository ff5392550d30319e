"""Points against the voxels: what the map says of each, and how they become static surfaces."""

import math

import numpy as np

from mbtrack_ros.evidence import INTRUDING, NO_DEPTH, PROBABLY_INTRUDING, RECEDING, STATIC, UNKNOWN
from mbtrack_ros.kernels.algebra import Vector, plus, product, row_of, scaled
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
SETTLED_UPDATES = 15  # A younger surface may be the trail of someone slow, and yields to evidence.
MAX_COUNT = 32_000  # The counts have 16 bits.


@inlined
def _in_voxels(pose: np.ndarray, point: Vector) -> Vector:
    """A point of the optical frame in the grid's coordinates, whose whole numbers are centres."""
    position = plus(product(pose, point), (pose[0, 3], pose[1, 3], pose[2, 3]), 1.0)
    return scaled(position, 1 / VOXEL_SIZE_M)


@inlined
def _nearest_index(at: Vector) -> int:
    return index_of(math.floor(at[0] + 0.5), math.floor(at[1] + 0.5), math.floor(at[2] + 0.5))


@inlined
def _block_of(at: Vector) -> tuple[int, int, int]:
    """The lowest of the eight voxels around a point."""
    return math.floor(at[0]), math.floor(at[1]), math.floor(at[2])


@inlined
def _index_in(block: tuple[int, int, int], k: int) -> int:
    return index_of(block[0] + (k >> 2), block[1] + (k >> 1 & 1), block[2] + (k & 1))


@inlined
def _is_in_range(point: Vector) -> bool:
    return point[0] ** 2 + point[1] ** 2 + point[2] ** 2 < RANGE_M**2


@inlined
def _has_receded(flags: np.ndarray, pose: np.ndarray, point: Vector, tolerance: float) -> bool:
    """Whether a surface has just left the nearest free space in front of `point`."""
    for voxels_ahead in range(2, 4):
        ahead = voxels_ahead * VOXEL_SIZE_M + tolerance * point[2] ** 2
        probe = scaled(point, max(1 - ahead / point[2], 0.0))
        if flags[_nearest_index(_in_voxels(pose, probe))] & IS_VACATED:
            return True
    return False


@kernel
def classify(
    voxels: Voxels, pose: np.ndarray, rays: np.ndarray, inverse_depths: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """The state of each point, from the eight voxels around it, and the age of a static one.

    The points lie along (N, 3) `rays` with Z = 1, from a camera at `pose`.
    """
    states, ages_s = np.full(len(rays), NO_DEPTH, np.uint8), np.zeros(len(rays), np.float32)
    flags, block, in_all, oldest = voxels.flags, (1 << 40, 0, 0), 0, 0
    for i in range(len(rays)):
        if inverse_depths[i] <= 0:
            continue
        point, states[i] = scaled(row_of(rays, i), 1 / np.float64(inverse_depths[i])), UNKNOWN
        if not _is_in_range(point):
            continue
        at = _in_voxels(pose, point)
        if _block_of(at) != block:  # Neighbouring points mostly share their voxels.
            block, in_all, oldest = _block_of(at), 255, 0
            for k in range(8):
                index = _index_in(block, k)
                in_all &= int(flags[index])
                if flags[index] & IS_STATIC:
                    oldest = max(oldest, voxels.counts[index], 1)
        if oldest < SETTLED_UPDATES:
            if in_all & IS_FREE:
                states[i] = INTRUDING
            elif in_all & IS_OPEN or flags[_nearest_index(at)] & IS_FREE:
                states[i] = PROBABLY_INTRUDING
            elif _has_receded(flags, pose, point, tolerance):
                states[i] = RECEDING
        if oldest and states[i] == UNKNOWN:
            states[i], ages_s[i] = STATIC, oldest * UPDATE_INTERVAL_S
    return states, ages_s


@kernel
def add_surfaces(
    voxels: Voxels,
    pose: np.ndarray,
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
    counts, flags = voxels.counts, voxels.flags
    hold_updates = min(max(hold_s / UPDATE_INTERVAL_S, STATIC_UPDATES), MAX_COUNT)
    indices, new_counts = np.full(len(rays), -1), np.empty(len(rays), np.int16)
    # Many points share a voxel, so all are read before any is written.
    for i in range(len(rays)):
        point = scaled(row_of(rays, i), 1 / max(np.float64(inverse_depths[i]), 1e-9))
        if _is_in_range(point):
            at = _in_voxels(pose, point)
            for k in range(8 if is_moving[i] else 0):
                index = _index_in(_block_of(at), k)
                counts[index], flags[index] = min(counts[index], 0), flags[index] & ~IS_STATIC
            indices[i] = _nearest_index(at)
            new_counts[i] = min(max(counts[indices[i]], 0) + updates, MAX_COUNT)
    for i in range(len(rays)):
        index = indices[i]
        if index >= 0:
            counts[index], flags[index] = new_counts[i], flags[index] & ~IS_VACATED
            if counts[index] >= (hold_updates if flags[index] & IS_FREE else STATIC_UPDATES):
                flags[index] = IS_STATIC
