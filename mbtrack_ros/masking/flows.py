"""Flows, (H, W, 2): the way from each cell back to where it was in the previous image."""

from typing import Any

import cv2
import numpy as np

from mbtrack_ros.kernels.jit import kernel

# The scene's flow is fitted at nodes this many cells apart, to the tracks within about this reach.
_NODE_SPACING, _REACH = 13, 14.0
# Keeps the slopes level where the tracks lie on a line, in cells².
_LEVELLING = 4.0
# Patches of 6 cells are the smallest that DIS tracks well, and a closer stride gains nothing.
_PATCH, _STRIDE, _ITERATIONS = 6, 4, 8
# For an argument that OpenCV lets be left out, though its type hints do not.
NO_ARRAY: Any = None


def cell_places(shape: tuple[int, ...]) -> np.ndarray:
    """An image of each cell's own x and y."""
    return np.dstack([*np.indices(shape, np.float32)[::-1]])


class DenseFlow:
    """OpenCV's DIS, down to single cells, for images of `shape`."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
        self._dis.setFinestScale(0)
        self._dis.setPatchSize(_PATCH)
        self._dis.setPatchStride(_STRIDE)
        self._dis.setGradientDescentIterations(_ITERATIONS)
        self._cells = cell_places(shape)

    def between(self, grey: np.ndarray, before: np.ndarray) -> np.ndarray:
        return self._dis.calc(grey, before, NO_ARRAY)

    def carried(self, before: np.ndarray, flow: np.ndarray) -> np.ndarray:
        """An image of the previous frame, moved to this one."""
        return cv2.remap(
            before,
            self._cells + flow,
            NO_ARRAY,
            cv2.INTER_LINEAR,
            borderMode=cv2.BORDER_REPLICATE,
        )


def scene_flow(
    points: np.ndarray, steps: np.ndarray, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The smooth flow that the still tracks show, and their scatter about it, which is parallax."""
    height, width = shape
    nodes = _fit_nodes(points, steps, width, height)
    flow, scatter = (cv2.resize(part, (width, height)) for part in (nodes[..., :2], nodes[..., 2]))
    return flow, scatter


@kernel
def _fit_nodes(points: np.ndarray, steps: np.ndarray, width: int, height: int) -> np.ndarray:
    """At each node, the value of a weighted affine fit to the `steps`, and their deviation."""
    rows, columns = height // _NODE_SPACING, width // _NODE_SPACING
    nodes = np.empty((rows, columns, 3), np.float32)
    for node in range(rows * columns):
        row, column = node // columns, node % columns
        cx, cy = (column + 0.5) * width / columns - 0.5, (row + 0.5) * height / rows - 0.5
        total = 1e-30
        sx = sy = sxx = sxy = syy = su = sv = sxu = syu = sxv = syv = squares = 0.0
        for i in range(len(points)):
            x, y, u, v = points[i, 0] - cx, points[i, 1] - cy, steps[i, 0], steps[i, 1]
            w = 1 / (_REACH**2 + x * x + y * y) ** 3
            total, sx, sy, su, sv = total + w, sx + w * x, sy + w * y, su + w * u, sv + w * v
            sxx, sxy, syy = sxx + w * x * x, sxy + w * x * y, syy + w * y * y
            sxu, syu, sxv, syv = sxu + w * x * u, syu + w * y * u, sxv + w * x * v, syv + w * y * v
            squares += w * (u * u + v * v)
        x, y, u, v = sx / total, sy / total, su / total, sv / total
        xx, yy = sxx / total - x * x + _LEVELLING, syy / total - y * y + _LEVELLING
        xy, left = sxy / total - x * y, squares / total - u * u - v * v
        for axis in range(2):
            mean, by_x, by_y = (v, sxv, syv) if axis else (u, sxu, syu)
            by_x, by_y = by_x / total - x * mean, by_y / total - y * mean
            slope_x = (yy * by_x - xy * by_y) / (xx * yy - xy * xy)
            slope_y = (xx * by_y - xy * by_x) / (xx * yy - xy * xy)
            nodes[row, column, axis] = mean - slope_x * x - slope_y * y
            left -= slope_x * by_x + slope_y * by_y
        nodes[row, column, 2] = np.sqrt(max(left, 0.0))
    return nodes
