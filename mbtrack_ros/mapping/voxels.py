"""A voxel grid that follows the camera, and records which space is free and which is a surface.

As in Dynablox (Schmid et al., RA-L 2023), space that was once seen through stays free while
something passes through it, so whatever occupies free space has moved there. The grid is a
three-dimensional ring buffer: a voxel's index is its coordinate modulo the side, and the slabs that
the camera leaves behind are erased for those that it approaches.

Each voxel has a signed count of updates, which rises while the voxel is occupied and falls while it
is seen through, and a byte of flags.
"""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.kernels.jit import inlined

VOXEL_SIZE_M = 0.1  # Fine enough to part a person from the furniture beside them.
SIDE_VOXELS = 176  # At three bytes a voxel, the grid takes 16 MB.
RECENTRE_VOXELS = 4  # Erasing a few slabs at once costs little more than erasing one.
RANGE_M = (SIDE_VOXELS // 2 - RECENTRE_VOXELS - 1) * VOXEL_SIZE_M

UPDATE_INTERVAL_S = 0.1  # A walker crosses about one voxel in this time.

IS_STATIC = 1
IS_FREE = 2
IS_VACATED = 4  # It was occupied until a moment ago.
IS_OPEN = 8  # There was no reading in its direction, so it may be free.


class Voxels(NamedTuple):
    """The grid's flat arrays, and the (3,) coordinates of its lowest voxel."""

    counts: np.ndarray
    flags: np.ndarray
    corner: np.ndarray


def empty_voxels() -> Voxels:
    size, corner = SIDE_VOXELS**3, np.full(3, -SIDE_VOXELS // 2)
    return Voxels(np.zeros(size, np.int16), np.zeros(size, np.uint8), corner)


def recentre(voxels: Voxels, position: np.ndarray) -> None:
    """Keep the grid centred on the camera's `position`, in metres."""
    wanted = np.rint(position / VOXEL_SIZE_M).astype(np.int64) - SIDE_VOXELS // 2
    for axis in np.flatnonzero(np.abs(wanted - voxels.corner) >= RECENTRE_VOXELS):
        low, high = sorted((voxels.corner[axis], wanted[axis]))
        slabs = np.arange(low, min(high, low + SIDE_VOXELS)) % SIDE_VOXELS
        for values in voxels[:2]:
            np.moveaxis(values.reshape((SIDE_VOXELS,) * 3), axis, 0)[slabs] = 0
        voxels.corner[axis] = wanted[axis]


@inlined
def index_of(x: int, y: int, z: int) -> int:
    return ((x % SIDE_VOXELS) * SIDE_VOXELS + y % SIDE_VOXELS) * SIDE_VOXELS + z % SIDE_VOXELS
