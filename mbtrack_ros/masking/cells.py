"""Adds the bodies that depth has found to the mask, from their coarse cells."""

import cv2
import numpy as np

from mbtrack_ros.geometry.depth_map import is_reading
from mbtrack_ros.geometry.grid import stride_of

OUTLIER_PERCENT = 2  # A body's depth range leaves out this much of its cells at each end.
DEPTH_MARGIN_FRACTION = 0.03  # The range is then widened by this.
BOX_MARGIN_FRACTION = 0.25  # Of the width of its cells' box: how far its outline may reach beyond.


def draw_body_cells(outline: np.ndarray, cells: np.ndarray, depth: np.ndarray | None) -> np.ndarray:
    """Draw the labels of `cells` over the `outline` from one camera, and return that.

    With a `depth` image, in any unit, a body has only what lies at its depth, to the pixel.
    """
    stride = stride_of(outline.shape)
    for label in np.unique(cells[cells > 0]).tolist():
        own = (cells == label).view(np.uint8)
        box = _box_around(own, stride, outline.shape)
        rows, columns = (
            np.minimum(np.arange(side.start, side.stop) // stride, count - 1)
            for side, count in zip(box, cells.shape, strict=True)
        )
        near = cv2.dilate(own, np.ones((3, 3), np.uint8))
        is_near, is_own = (a.take(rows, axis=0).take(columns, axis=1) > 0 for a in (near, own))
        is_own |= outline[box] == label
        if depth is not None:
            centres = depth[stride // 2 :: stride, stride // 2 :: stride][own > 0]
            if (known := centres[is_reading(centres)]).size:
                low, high = np.percentile(known, (OUTLIER_PERCENT, 100 - OUTLIER_PERCENT))
                is_in_range = depth[box] > low * (1 - DEPTH_MARGIN_FRACTION)
                is_in_range &= depth[box] < high * (1 + DEPTH_MARGIN_FRACTION)
                is_own = np.where(is_reading(depth[box]), is_in_range & (is_near | is_own), is_own)
        outline[outline == label] = 0
        outline[box][is_own] = label
    return outline


def _box_around(own: np.ndarray, stride: int, shape: tuple[int, ...]) -> tuple[slice, ...]:
    x, y, width, height = (stride * cells for cells in cv2.boundingRect(own))
    margin = stride + round(BOX_MARGIN_FRACTION * min(width, height))
    return tuple(
        slice(max(start - margin, 0), min(start + side + margin, end))
        for start, side, end in zip((y, x), (height, width), shape, strict=True)
    )
