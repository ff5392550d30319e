"""The bodies that depth has found, from their coarse cells to pixels."""

import cv2
import numpy as np

from mbtrack_ros.geometry.depth_map import is_reading
from mbtrack_ros.geometry.grid import stride_of

# A body's depths leave out so many per cent of its cells at each end, and are widened by this
# share.
_STRAYS, _SLACK = 2, 0.03
# Its outline counts within this share of its width from the box of its cells.
_REACH = 0.25


def with_cells(outline: np.ndarray, cells: np.ndarray, depth: np.ndarray | None) -> np.ndarray:
    """The labels of `cells`, over those of the `outline` from one camera, which is changed.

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
            middles = depth[stride // 2 :: stride, stride // 2 :: stride][own > 0]
            if (known := middles[is_reading(middles)]).size:
                low, high = np.percentile(known, (_STRAYS, 100 - _STRAYS))
                is_level = (depth[box] > low * (1 - _SLACK)) & (depth[box] < high * (1 + _SLACK))
                is_own = np.where(is_reading(depth[box]), is_level & (is_near | is_own), is_own)
        outline[outline == label] = 0
        outline[box][is_own] = label
    return outline


def _box_around(own: np.ndarray, stride: int, shape: tuple[int, ...]) -> tuple[slice, ...]:
    x, y, width, height = (stride * cells for cells in cv2.boundingRect(own))
    reach = stride + round(_REACH * min(width, height))
    return tuple(
        slice(max(start - reach, 0), min(start + side + reach, end))
        for start, side, end in zip((y, x), (height, width), shape, strict=True)
    )
