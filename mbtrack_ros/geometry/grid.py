"""A coarse grid of cells over a camera's image, and the depth in each of them."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.camera import Camera, nearest_rays, pinhole_maps
from mbtrack_ros.kernels.algebra import Vector
from mbtrack_ros.kernels.jit import inlined

# About so many cells, whatever the image's size: at 640×480 each has a side of 4 pixels.
_CELLS = 160 * 120
# The tangent of the widest angle that is kept, 65°.
_WIDEST = 2.14
# The table that finds a point's cell has so many entries along a cell, and at most so many a side.
_ENTRIES, _MOST_ENTRIES = 3, 1500


def stride_of(size: tuple[int, ...]) -> int:
    """A cell's side, in the pixels of an image of that `size`."""
    return min(max(round((size[0] * size[1] / _CELLS) ** 0.5), 1), *size)


def cells_shape(size: tuple[int, ...]) -> tuple[int, ...]:
    stride = stride_of(size)
    return tuple(len(range(stride // 2, side, stride)) for side in size)


class Lookup(NamedTuple):
    """A `table` of cells, or -1, over the plane Z = 1 from (`left`, `top`), at `scale` a unit."""

    table: np.ndarray
    left: float
    top: float
    scale: float


class Grid:
    """Over the images of `camera`, which have `size` rows and columns. Cells count by rows.

    Attributes:
        stride: a cell's side in pixels.
        angle: the same in radians, at the image's middle.
        shape: the cells' rows and columns.
        rays: (cells, 3) float32 with Z = 1, through their middle pixels.
        is_ahead: (cells,) whether a cell has such a ray.
    """

    def __init__(self, camera: Camera, size: tuple[int, ...]) -> None:
        self.size = size
        self.stride = stride = stride_of(size)
        self.angle = stride / float(camera.matrix[0, 0])
        self.middles = np.s_[stride // 2 :: stride, stride // 2 :: stride]
        rows, columns = (each[self.middles] for each in np.indices(size))
        self.shape = rows.shape
        rays, has_ray = nearest_rays(camera, np.column_stack((columns.ravel(), rows.ravel())))
        self.is_ahead = has_ray & (np.abs(rays[:, :2]).max(axis=1) < _WIDEST * rays[:, 2])
        rays[~self.is_ahead] = (0, 0, 1)
        self.rays = (rays / rays[:, 2:]).astype(np.float32)
        self.lookup = self._lookup(camera)

    def cells_at(self, pixels: np.ndarray) -> np.ndarray:
        """The nearest to each of the (N, 2) `pixels`."""
        columns, rows = np.clip(
            (pixels + 0.5) // self.stride, 0, np.subtract(self.shape[::-1], 1)
        ).T
        return (rows * self.shape[1] + columns).astype(np.int64)

    def _lookup(self, camera: Camera) -> Lookup:
        places = self.rays[:, :2].astype(np.float64)
        corner, sides = places.min(axis=0) - self.angle / 2, np.ptp(places, axis=0) + self.angle
        scale = min(_ENTRIES / self.angle, _MOST_ENTRIES / sides.max())
        rows, columns = np.indices(np.ceil(sides[::-1] * scale).astype(int)) + 0.5
        entries = np.stack((columns, rows), axis=2).reshape(-1, 2) / scale + corner
        x, y = -corner * scale - 0.5
        matrix = np.array([[scale, 0, x], [0, scale, y], [0, 0, 1]])
        pixels = np.dstack(pinhole_maps(camera, np.eye(3), matrix, rows.shape[::-1])).reshape(-1, 2)
        cells = self.cells_at(np.nan_to_num(pixels))
        # Outside the image, and where the lens folds back, the nearest cell has another ray.
        slack = 2 * self.angle * (1 + (entries**2).sum(axis=1))
        is_own = self.is_ahead[cells] & (np.abs(places[cells] - entries).max(axis=1) < slack)
        table = np.where(is_own, cells, -1).astype(np.int32).reshape(rows.shape)
        return Lookup(table, float(corner[0]), float(corner[1]), float(scale))


class Coarse(NamedTuple):
    """A frame's depth on a `grid`.

    Attributes:
        inverse_depths: (cells,) float32 1/Z; 0 in a hole.
        deviation: theirs at the least, in 1/m.
        is_matched: whether they come from a stereo pair, whose holes are mostly plain surfaces.
    """

    grid: Grid
    inverse_depths: np.ndarray
    deviation: float
    is_matched: bool


@inlined
def cell_of(lookup: Lookup, point: Vector) -> int:
    if point[2] < 1e-6:
        return -1
    column = (point[0] / point[2] - lookup.left) * lookup.scale
    row = (point[1] / point[2] - lookup.top) * lookup.scale
    if 0 <= column < lookup.table.shape[1] and 0 <= row < lookup.table.shape[0]:
        return lookup.table[np.uint64(row), np.uint64(column)]
    return -1
