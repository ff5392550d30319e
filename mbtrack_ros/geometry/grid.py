"""A coarse grid of cells over a camera's image, and the depth in each of them."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.camera import Camera, nearest_rays, pinhole_maps
from mbtrack_ros.kernels.algebra import Vector
from mbtrack_ros.kernels.jit import inlined, kernel

# About so many cells, whatever the image's size: at 640×480 each has a side of 4 pixels.
_CELLS = 160 * 120
# The tangent of the widest angle that is kept, 65°.
_WIDEST = 2.14
# The table that finds a point's cell has so many entries along a cell, and at most so many a side.
_ENTRIES, _MOST_ENTRIES = 3, 1500
# A point with less Z is not ahead.
_LEAST_Z = 1e-6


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
        places: (2, cells) their X and Y.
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
        self.places = self.rays.T[:2].copy()
        self.lookup = self._lookup(camera)

    def cells_at(self, pixels: np.ndarray) -> np.ndarray:
        """The nearest to each of the (N, 2) `pixels`."""
        cells = np.maximum((pixels + 0.5) / self.stride, 0)
        columns, rows = np.minimum(cells, (self.shape[1] - 1, self.shape[0] - 1)).astype(np.int64).T
        return rows * self.shape[1] + columns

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
    if point[2] < _LEAST_Z:
        return -1
    column = (point[0] / point[2] - lookup.left) * lookup.scale
    row = (point[1] / point[2] - lookup.top) * lookup.scale
    if 0 <= column < lookup.table.shape[1] and 0 <= row < lookup.table.shape[0]:
        return lookup.table[np.uint64(row), np.uint64(column)]
    return -1


@kernel
def cells_after(
    places: np.ndarray, lookup: Lookup, inverse_depths: np.ndarray, motion: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where `motion` takes each cell's point: its cell, or -1, and its inverse depth.

    As `cell_of` does, but in float32 and with no branch, so that the first loop is vectorised.
    """
    cells, after = np.empty(len(inverse_depths), np.int32), np.empty_like(inverse_depths)
    m, (height, width) = np.empty((3, 4), np.float32), lookup.table.shape
    for c in range(4):
        m[0, c] = (motion[0, c] - lookup.left * motion[2, c]) * lookup.scale
        m[1, c] = (motion[1, c] - lookup.top * motion[2, c]) * lookup.scale
        m[2, c] = motion[2, c]
    right, bottom, zero = np.float32(width), np.float32(height), np.float32(0)
    for i in range(len(cells)):
        x, y, q = places[0, i], places[1, i], inverse_depths[i]
        z = m[2, 0] * x + m[2, 1] * y + m[2, 2] + m[2, 3] * q
        ratio = np.float32(1) / max(z, np.float32(_LEAST_Z))
        column = (m[0, 0] * x + m[0, 1] * y + m[0, 2] + m[0, 3] * q) * ratio
        row = (m[1, 0] * x + m[1, 1] * y + m[1, 2] + m[1, 3] * q) * ratio
        is_inside = (z > _LEAST_Z) & (min(column, row) >= zero) & (column < right) & (row < bottom)
        cells[i] = np.int32(row) * np.int32(width) + np.int32(column) if is_inside else -1
        after[i] = q * ratio
    entries = lookup.table.ravel()
    for i in range(len(cells)):
        cells[i] = entries[np.uint32(cells[i])] if cells[i] >= 0 else -1
    return cells, after
