"""Backward flows, (H, W, 2): from each cell to where it was in the previous image."""

from typing import Any

import cv2
import numpy as np

from mbtrack_ros.kernels.jit import kernel

NODE_SPACING_CELLS = 13  # The background's flow is fitted at nodes this far apart.
FIT_RADIUS_CELLS = 14.0  # Each fit uses the tracks within about this distance.
SLOPE_RIDGE = 4.0  # In cells². It keeps the slopes level where the tracks lie on a line.
PATCH_CELLS = 6  # The smallest patch that DIS tracks well.
DIS_ITERATIONS = 8
NO_ARRAY: Any = None  # For an argument that OpenCV lets be left out, though its type hints do not.


def cell_coordinates(shape: tuple[int, ...]) -> np.ndarray:
    """Return an image of each cell's own x and y."""
    return np.dstack([*np.indices(shape, np.float32)[::-1]])


class DenseFlow:
    """OpenCV's DIS, down to single cells, for images of `shape`."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
        self._dis.setFinestScale(0)
        self._dis.setPatchSize(PATCH_CELLS)
        self._dis.setGradientDescentIterations(DIS_ITERATIONS)
        self._cells = cell_coordinates(shape)

    def between(self, grey: np.ndarray, before: np.ndarray) -> np.ndarray:
        return self._dis.calc(grey, before, NO_ARRAY)

    def warp(self, before: np.ndarray, flow: np.ndarray) -> np.ndarray:
        """Return an image of the previous frame, warped to this one."""
        sources, border = self._cells + flow, cv2.BORDER_REPLICATE
        return cv2.remap(before, sources, NO_ARRAY, cv2.INTER_LINEAR, borderMode=border)


def background_flow(
    points: np.ndarray, flows: np.ndarray, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the smooth flow of the static tracks, and their scatter about it: the parallax."""
    height, width = shape
    nodes = _fit_nodes(points, flows, width, height)
    flow, scatter = (cv2.resize(part, (width, height)) for part in (nodes[..., :2], nodes[..., 2]))
    return flow, scatter


@kernel
def _fit_nodes(points: np.ndarray, flows: np.ndarray, width: int, height: int) -> np.ndarray:
    """Return each node's flow by locally weighted affine regression, and the residuals' RMS."""
    rows, columns = height // NODE_SPACING_CELLS, width // NODE_SPACING_CELLS
    nodes = np.empty((rows, columns, 3), np.float32)
    for node in range(rows * columns):
        row, column = node // columns, node % columns
        cx, cy = (column + 0.5) * width / columns - 0.5, (row + 0.5) * height / rows - 0.5
        total = 1e-30
        sx = sy = sxx = sxy = syy = su = sv = sxu = syu = sxv = syv = squares = 0.0
        for i in range(len(points)):
            x, y, u, v = points[i, 0] - cx, points[i, 1] - cy, flows[i, 0], flows[i, 1]
            w = 1 / (FIT_RADIUS_CELLS**2 + x * x + y * y) ** 3
            total, sx, sy, su, sv = total + w, sx + w * x, sy + w * y, su + w * u, sv + w * v
            sxx, sxy, syy = sxx + w * x * x, sxy + w * x * y, syy + w * y * y
            sxu, syu, sxv, syv = sxu + w * x * u, syu + w * y * u, sxv + w * x * v, syv + w * y * v
            squares += w * (u * u + v * v)
        x, y, u, v = sx / total, sy / total, su / total, sv / total
        xx, yy = sxx / total - x * x + SLOPE_RIDGE, syy / total - y * y + SLOPE_RIDGE
        xy, variance = sxy / total - x * y, squares / total - u * u - v * v
        for axis in range(2):
            mean, by_x, by_y = (v, sxv, syv) if axis else (u, sxu, syu)
            by_x, by_y = by_x / total - x * mean, by_y / total - y * mean
            slope_x = (yy * by_x - xy * by_y) / (xx * yy - xy * xy)
            slope_y = (xx * by_y - xy * by_x) / (xx * yy - xy * xy)
            nodes[row, column, axis] = mean - slope_x * x - slope_y * y
            variance -= slope_x * by_x + slope_y * by_y
        nodes[row, column, 2] = np.sqrt(max(variance, 0.0))
    return nodes
