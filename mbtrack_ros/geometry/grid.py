"""A coarse grid of cells over a camera's image, and the depth in each of them."""

from typing import NamedTuple

import cv2
import numpy as np

from mbtrack_ros.geometry.camera import Camera, nearest_rays, pinhole_maps
from mbtrack_ros.kernels.algebra import Vector, row_of, scaled
from mbtrack_ros.kernels.jit import bare_kernel, inlined, kernel

CELL_COUNT = 160 * 120  # About, whatever the image's size. At 640×480 each has a side of 4 pixels.
MAX_TANGENT = 2.14  # Of 65° from the axis. Farther out, the plane Z = 1 is too stretched.
LOOKUP_ENTRIES_PER_CELL = 3  # Along each axis, so that a point finds its cell to a third of one.
MAX_LOOKUP_SIDE = 1500  # Bounds the table's memory for a wide lens.
MIN_Z_M = 1e-6  # A point with less is not in front of the camera.
SURFACE_THICKNESS_M = 0.12  # Depths that differ by less are one surface, such as a person's front.


def stride_of(size: tuple[int, ...]) -> int:
    """A cell's side, in the pixels of an image of that `size`."""
    return min(max(round((size[0] * size[1] / CELL_COUNT) ** 0.5), 1), *size)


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
    """A grid over `camera`'s images of `size` rows and columns. Cells are numbered by rows.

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
        self.is_ahead = has_ray & (np.abs(rays[:, :2]).max(axis=1) < MAX_TANGENT * rays[:, 2])
        rays[~self.is_ahead] = (0, 0, 1)
        self.rays = (rays / rays[:, 2:]).astype(np.float32)
        self.lookup = self._lookup(camera)

    def cells_at(self, pixels: np.ndarray) -> np.ndarray:
        """The nearest cell to each of the (N, 2) `pixels`."""
        return _cells_at(np.ascontiguousarray(pixels, np.float64), self.stride, *self.shape)

    def cells_of(self, points: np.ndarray) -> np.ndarray:
        """The cell in which each of the (N, 3) `points` is seen, or -1."""
        return _cells_of(self.lookup, points)

    def _lookup(self, camera: Camera) -> Lookup:
        on_plane = self.rays[:, :2].astype(np.float64)
        corner, sides = on_plane.min(axis=0) - self.angle / 2, np.ptp(on_plane, axis=0) + self.angle
        scale = min(LOOKUP_ENTRIES_PER_CELL / self.angle, MAX_LOOKUP_SIDE / sides.max())
        rows, columns = np.indices(np.ceil(sides[::-1] * scale).astype(int)) + 0.5
        entries = np.stack((columns, rows), axis=2).reshape(-1, 2) / scale + corner
        x, y = -corner * scale - 0.5
        matrix = np.array([[scale, 0, x], [0, scale, y], [0, 0, 1]])
        pixels = np.dstack(pinhole_maps(camera, np.eye(3), matrix, rows.shape[::-1])).reshape(-1, 2)
        cells = self.cells_at(np.nan_to_num(pixels))
        # Outside the image, and where the lens folds back, the nearest cell has another ray.
        tolerance = 2 * self.angle * (1 + (entries**2).sum(axis=1))
        is_own = self.is_ahead[cells] & (np.abs(on_plane[cells] - entries).max(axis=1) < tolerance)
        table = np.where(is_own, cells, -1).astype(np.int32).reshape(rows.shape)
        return Lookup(table, float(corner[0]), float(corner[1]), float(scale))


class Coarse(NamedTuple):
    """A frame's depth on a `grid`.

    Attributes:
        inverse_depths: (cells,) float32 1/Z; 0 in a hole.
        sigma: their least standard deviation, in 1/m.
        is_matched: whether they come from a stereo pair, whose holes are mostly plain surfaces.
        min_range: the metres within which a surface may give no reading.
    """

    grid: Grid
    inverse_depths: np.ndarray
    sigma: float
    is_matched: bool
    min_range: float

    def points(self, cells: np.ndarray) -> np.ndarray:
        """(M, 3) metres in the optical frame, of `cells` that have a reading."""
        return _points(self.grid.rays, self.inverse_depths, cells)

    def cells_within(self, box: np.ndarray, margin: float, is_allowed: np.ndarray) -> np.ndarray:
        """The allowed cells whose points lie within `margin` of the (2, 3) `box`."""
        return _cells_within(self.grid.rays, self.inverse_depths, box, margin, is_allowed)

    def is_on_surface(
        self, points: np.ndarray, is_part: np.ndarray, tolerance: float
    ) -> np.ndarray:
        """Which `points` lie on the cells that are part of one surface, or just beside them."""
        image = np.where(is_part, self.inverse_depths, 0).reshape(self.grid.shape)
        return _is_on_surface(image, self.grid.cells_of(points), points, tolerance)

    def with_holes_labelled(self, labels: np.ndarray, max_width: float) -> np.ndarray:
        """The cells' `labels` as an image, and with them each hole that has one at both its ends.

        A hole is a run of cells in a row, of up to `max_width` metres.
        """
        image = labels.reshape(self.grid.shape).copy()
        _label_holes(image, self.inverse_depths.reshape(image.shape), max_width / self.grid.angle)
        return image

    def area(self, points: np.ndarray) -> float:
        """The square metres that the cells of these `points` cover, facing the camera."""
        return float(self.grid.angle**2 * points[:, 2] @ points[:, 2])


def within_readings(depth: Coarse, margin: int = 0) -> np.ndarray:
    """(cells,) which lie `margin` cells inside the box of all readings.

    Many sensors have a border without any, which says nothing of the scene.
    """
    has_reading = (depth.inverse_depths > 0).reshape(depth.grid.shape)
    x, y, width, height = cv2.boundingRect(has_reading.view(np.uint8))
    inside = np.zeros(depth.grid.shape, bool)
    inside[y : y + height, x : x + width][margin : -margin or None, margin : -margin or None] = True
    return inside.ravel()


@inlined
def is_in_front(inverse_depth: float, other: float, tolerance: float) -> bool:
    """Whether one inverse depth is clearly nearer than another, given the `tolerance` of noise."""
    return inverse_depth - other > tolerance + SURFACE_THICKNESS_M * inverse_depth * other


@inlined
def is_same_surface(inverse_depth: float, other: float, tolerance: float) -> bool:
    nearer, farther = max(inverse_depth, other), min(inverse_depth, other)
    return farther > 0 and not is_in_front(nearer, farther, tolerance)


@inlined
def cell_of(lookup: Lookup, point: Vector) -> int:
    if point[2] < MIN_Z_M:
        return -1
    column = (point[0] / point[2] - lookup.left) * lookup.scale
    row = (point[1] / point[2] - lookup.top) * lookup.scale
    if 0 <= column < lookup.table.shape[1] and 0 <= row < lookup.table.shape[0]:
        return lookup.table[np.uint64(row), np.uint64(column)]
    return -1


@kernel
def _cells_at(pixels: np.ndarray, stride: int, height: int, width: int) -> np.ndarray:
    cells = np.empty(len(pixels), np.int64)
    for i in range(len(pixels)):
        column = min(max((pixels[i, 0] + 0.5) / stride, 0), width - 1)
        row = min(max((pixels[i, 1] + 0.5) / stride, 0), height - 1)
        cells[i] = int(row) * width + int(column)
    return cells


@kernel
def _cells_of(lookup: Lookup, points: np.ndarray) -> np.ndarray:
    cells = np.empty(len(points), np.int64)
    for i in range(len(points)):
        cells[i] = cell_of(lookup, row_of(points, i))
    return cells


@kernel
def _points(rays: np.ndarray, inverse_depths: np.ndarray, cells: np.ndarray) -> np.ndarray:
    points = np.empty((len(cells), 3))
    for i in range(len(cells)):
        depth = 1 / np.float64(inverse_depths[cells[i]])
        points[i, 0], points[i, 1], points[i, 2] = scaled(row_of(rays, cells[i]), depth)
    return points


@kernel
def _cells_within(
    rays: np.ndarray,
    inverse_depths: np.ndarray,
    box: np.ndarray,
    margin: float,
    is_allowed: np.ndarray,
) -> np.ndarray:
    cells, count = np.empty(len(rays), np.int64), 0
    for cell in range(len(rays)):
        if is_allowed[cell]:
            scale, is_within = inverse_depths[cell], True
            for axis in range(3):
                low, high = (box[0, axis] - margin) * scale, (box[1, axis] + margin) * scale
                is_within &= low < rays[cell, axis] < high
            cells[count], count = cell, count + is_within
    return cells[:count]


@kernel
def _is_on_surface(
    image: np.ndarray, cells: np.ndarray, points: np.ndarray, tolerance: float
) -> np.ndarray:
    (height, width), is_on = image.shape, np.zeros(len(cells), np.bool_)
    for i in range(len(cells)):
        for k in range(9 if cells[i] >= 0 else 0):
            row = min(max(cells[i] // width + 2 * (k // 3 - 1), 0), height - 1)
            column = min(max(cells[i] % width + 2 * (k % 3 - 1), 0), width - 1)
            is_on[i] |= is_same_surface(image[row, column], 1 / points[i, 2], tolerance)
    return is_on


@bare_kernel
def _label_holes(labels: np.ndarray, inverse_depths: np.ndarray, max_width: float) -> None:
    """`max_width` is in cells at one metre."""
    for row in range(len(labels)):
        last = -1
        for column in range(labels.shape[1]):
            if inverse_depths[row, column]:
                label = labels[row, column]
                is_narrow = column - last < max_width * inverse_depths[row, column]
                if label and last >= 0 and labels[row, last] == label and is_narrow:
                    for between in range(last + 1, column):
                        labels[row, between] = label
                last = column
