"""A stereo pair's depth in every cell of a grid, by OpenCV's block matching on small images."""

import cv2
import numpy as np

from mbtrack_ros.depth.rectification import Rectification
from mbtrack_ros.geometry.grid import Coarse, Grid
from mbtrack_ros.kernels.jit import bare_kernel, kernel

# The images are shrunk to so many columns and rows a cell. Only the columns make depth precise.
_PIXELS_A_CELL = (2.0, 1.0)
# Disparities are sought up to this share of their width.
_WIDEST_SHARE = 0.125
_BLOCK = 7
# A match needs a block with this mean gradient, and must beat all others by so many per cent.
_LEAST_GRADIENT, _UNIQUENESS = 5, 15
# Patches of fewer cells than this, that differ from all around them, are mismatches.
_SPECKLE = 20
# Of a disparity, in pixels of the small images. OpenCV gives them in sixteenths.
_DEVIATION, _FRACTIONS = 0.1, 16
# Plain clothes match only at their edges. So a hole of up to so many metres in a row is filled if
# its ends are level to within so many deviations.
_WIDEST_HOLE, _LEVEL = 0.5, 5.0
RELIEF_M = 0.25  # The ends may also differ by this, as two swinging arms do.
MIN_RANGE_MARGIN = 1.3  # Matches thin out somewhat before the widest disparity that is sought.


class BlockMatcher:
    """For a pair with that `rectification` and `baseline`, whose left camera has that `grid`."""

    def __init__(self, rectification: Rectification, baseline: float, grid: Grid) -> None:
        self._grid, self._scales = grid, np.minimum(np.divide(_PIXELS_A_CELL, grid.stride), 1.0)
        scale = float(self._scales[0])
        pixels, depths = rectification.points(grid.rays.astype(np.float64))
        self._pixels = np.rint((pixels + 0.5) * self._scales - 0.5).clip(-1, 1e5).astype(np.int64)
        pixel_metres = rectification.focal * baseline * scale
        self._factors = (depths * grid.is_ahead / pixel_metres).astype(np.float32)
        self._offset, self._deviation = (
            rectification.offset * scale,
            _DEVIATION / pixel_metres,
        )
        self._first = round(self._offset) - 1
        count = _FRACTIONS * int(
            np.ceil(_WIDEST_SHARE * grid.shape[1] * grid.stride * scale / _FRACTIONS)
        )
        self._min_range = MIN_RANGE_MARGIN * pixel_metres / count
        self._margin = max(self._first, 0) + count
        self._matcher = cv2.StereoBM.create(count, _BLOCK)
        self._matcher.setMinDisparity(self._first)
        self._matcher.setTextureThreshold(_LEAST_GRADIENT * _BLOCK**2)
        self._matcher.setUniquenessRatio(_UNIQUENESS)

    def coarse(self, left: np.ndarray, right: np.ndarray) -> Coarse:
        """Of the rectified images."""
        values = np.zeros(len(self._pixels), np.float32)
        if left.shape == right.shape and min(left.shape[::-1] * self._scales) > 2 * _BLOCK:
            sixteenths = self._matcher.compute(self._small(left), self._small(right))
            found = _at(sixteenths, self._pixels, self._margin).reshape(self._grid.shape)
            none = _FRACTIONS * (self._first - 1)
            found = cv2.filterSpeckles(found, none, _SPECKLE, 2 * _FRACTIONS)[0].ravel()
            disparities = found.astype(np.float32) / _FRACTIONS
            # A match beyond the right image's edge is none. One at infinity is no hole.
            is_found = (disparities >= self._first) & (
                self._pixels[:, 0] > disparities + _BLOCK / 2
            )
            values = np.maximum(disparities - self._offset, _DEVIATION) * self._factors * is_found
        values, grid = values.astype(np.float32), self._grid
        _span_holes(values.reshape(grid.shape), _WIDEST_HOLE / grid.angle, _LEVEL * self._deviation)
        return Coarse(grid, values, self._deviation, True, self._min_range)

    def _small(self, image: np.ndarray) -> np.ndarray:
        """With a margin on the left, where OpenCV would match nothing."""
        # OpenCV averages quickly only over whole squares.
        side = int(1 / self._scales[0])
        small = cv2.resize(image, None, fx=1 / side, fy=1 / side, interpolation=cv2.INTER_AREA)
        small = cv2.resize(small, None, fx=self._scales[0] * side, fy=self._scales[1] * side)
        return cv2.copyMakeBorder(small, 0, 0, self._margin, 0, cv2.BORDER_REPLICATE)


@kernel
def _at(image: np.ndarray, pixels: np.ndarray, margin: int) -> np.ndarray:
    """The values nearest to (N, 2) `pixels`, which count from the end of the `margin`."""
    (height, width), values = image.shape, np.empty(len(pixels), np.int16)
    for i in range(len(pixels)):
        x, y = margin + max(pixels[i, 0], 0), max(pixels[i, 1], 0)
        values[i] = image[min(y, height - 1), min(x, width - 1)]
    return values


@bare_kernel
def _span_holes(inverse_depths: np.ndarray, widest: float, tolerance: float) -> None:
    """`widest` is in cells at one metre."""
    for row in inverse_depths:
        last = -1
        for column in range(len(row)):
            if row[column]:
                left, right, width = row[last], row[column], column - last
                if (
                    last >= 0
                    and abs(right - left) < tolerance + RELIEF_M * left * right
                    and width < widest * right
                ):
                    for k in range(1, width):
                        row[last + k] = left + (right - left) * k / width
                last = column
