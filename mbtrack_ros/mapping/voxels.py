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
BRICK_VOXELS = 4  # A cube of this side is stored together, so that a surface takes few cache lines.
SIDE_BRICKS = SIDE_VOXELS // BRICK_VOXELS
RANGE_M = (SIDE_VOXELS // 2 - BRICK_VOXELS - 1) * VOXEL_SIZE_M

UPDATE_INTERVAL_S = 0.1  # A walker crosses about one voxel in this time.

IS_STATIC = 1
IS_FREE = 2
IS_VACATED = 4  # It was occupied until a moment ago.
IS_OPEN = 8  # There was no reading in its direction, so it may be free.


class Voxels(NamedTuple):
    """The grid. Its own coordinates count voxels from its corner, and are whole at their centres.

    Attributes:
        counts, flags: flat arrays.
        corner: (3,) the lowest voxel, in voxels from the world's origin.
        offsets: (3, side) what each coordinate along each axis adds to a voxel's index.
    """

    counts: np.ndarray
    flags: np.ndarray
    corner: np.ndarray
    offsets: np.ndarray


def empty_voxels() -> Voxels:
    size, corner = SIDE_VOXELS**3, np.full(3, -SIDE_VOXELS // 2)
    return Voxels(np.zeros(size, np.int16), np.zeros(size, np.uint8), corner, _offsets(corner))


def recentre(voxels: Voxels, position: np.ndarray) -> None:
    """Keep the grid centred on the camera's `position`, in metres."""
    for axis, metres in enumerate(position.tolist()):
        wanted = metres / VOXEL_SIZE_M - SIDE_VOXELS // 2
        if abs(wanted - voxels.corner[axis]) >= BRICK_VOXELS:
            old, new = voxels.corner[axis] // BRICK_VOXELS, round(wanted / BRICK_VOXELS)
            slabs = (min(old, new) + np.arange(min(abs(new - old), SIDE_BRICKS))) % SIDE_BRICKS
            for values in (voxels.counts, voxels.flags):
                np.moveaxis(values.reshape(*[SIDE_BRICKS] * 3, -1), axis, 0)[slabs] = 0
            voxels.corner[axis] = new * BRICK_VOXELS
            voxels.offsets[:] = _offsets(voxels.corner)


def to_grid(voxels: Voxels, pose: np.ndarray) -> np.ndarray:
    """The 4×4 that takes metres in the frame of a camera at `pose` to the grid's coordinates."""
    matrix = pose.copy()
    matrix[:3] /= VOXEL_SIZE_M
    matrix[:3, 3] -= voxels.corner
    return matrix


@inlined
def _offset(offsets: np.ndarray, axis: int, coordinate: float) -> int:
    """The limit keeps a coordinate off the grid within the array. Unsigned indices are fastest."""
    return offsets[axis, min(np.uint64(int(coordinate)), np.uint64(SIDE_VOXELS - 1))]


@inlined
def index_of(offsets: np.ndarray, x: float, y: float, z: float) -> np.uint64:
    """That of the voxel at the whole parts of these coordinates."""
    return np.uint64(_offset(offsets, 0, x) + _offset(offsets, 1, y) + _offset(offsets, 2, z))


def _offsets(corner: np.ndarray) -> np.ndarray:
    coordinates = (corner[:, None] + np.arange(SIDE_VOXELS)) % SIDE_VOXELS
    (bricks, within), powers = np.divmod(coordinates, BRICK_VOXELS), np.array([[2], [1], [0]])
    return bricks * SIDE_BRICKS**powers * BRICK_VOXELS**3 + within * BRICK_VOXELS**powers
