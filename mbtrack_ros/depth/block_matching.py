"""The dense depth of a stereo pair, by OpenCV's block matching on downsampled images."""

import math

import cv2
import numpy as np

from mbtrack_ros.depth.rectification import Rectification
from mbtrack_ros.geometry.grid import Coarse, Grid
from mbtrack_ros.kernels.jit import bare_kernel

# Pixels here are those of the downsampled images.
CELL_SIZE_PX = (2.0, 1.0)  # In columns and rows. Only the columns make the depth precise.
MAX_DISPARITY_FRACTION = 0.125  # Of the image's width. It bounds the time.
BLOCK_SIDE_PX = 7
MIN_MEAN_GRADIENT = 5  # A block with less texture is not matched.
UNIQUENESS_PERCENT = 15  # By which a match must beat all others.
MAX_SPECKLE_CELLS = 20  # A smaller region that differs from all around it is a mismatch.
DISPARITY_SIGMA_PX = 0.1
MIN_RANGE_MARGIN = 1.3  # Matches thin out somewhat before the greatest disparity that is sought.
SUBPIXELS = cv2.StereoMatcher_DISP_SCALE  # OpenCV's disparities are in fixed point.
# Plain clothes match only at their edges, so a hole in a row is filled if its ends are level.
MAX_HOLE_WIDTH_M = 0.5  # A person's width.
HOLE_TOLERANCE_SIGMAS = 5.0  # The ends may differ by this much noise.
HOLE_RELIEF_M = 0.25  # They may also differ by this, as two swinging arms do.


class BlockMatcher:
    """Matches a pair with that `rectification` and `baseline`, on the left camera's `grid`."""

    def __init__(self, rectification: Rectification, baseline: float, grid: Grid) -> None:
        self._grid, self._scales = grid, np.minimum(np.divide(CELL_SIZE_PX, grid.stride), 1.0)
        scale = float(self._scales[0])
        pixels, rectified_z = rectification.project(grid.rays.astype(np.float64))
        pixels = np.rint((pixels + 0.5) * self._scales - 0.5).clip(-1, np.iinfo(np.int16).max)
        self._pixels = pixels.astype(np.int16).reshape(*grid.shape, 2)
        focal_baseline = rectification.focal * baseline * scale
        factors = rectified_z * grid.is_ahead / focal_baseline
        self._to_inverse_depth = factors.astype(np.float32).reshape(grid.shape)
        self._sigma = DISPARITY_SIGMA_PX / focal_baseline
        self._offset = rectification.offset * scale
        self._min_disparity = round(self._offset) - 1
        # OpenCV needs a multiple of 16 disparities.
        count = 16 * math.ceil(MAX_DISPARITY_FRACTION * grid.shape[1] * grid.stride * scale / 16)
        self._min_range = MIN_RANGE_MARGIN * focal_baseline / count
        self._margin = max(self._min_disparity, 0) + count
        self._matcher = cv2.StereoBM.create(count, BLOCK_SIDE_PX)
        self._matcher.setMinDisparity(self._min_disparity)
        self._matcher.setTextureThreshold(MIN_MEAN_GRADIENT * BLOCK_SIDE_PX**2)
        self._matcher.setUniquenessRatio(UNIQUENESS_PERCENT)

    def match(self, left: np.ndarray, right: np.ndarray) -> Coarse:
        """The dense depth of two rectified images."""
        grid, inverse_depths = self._grid, np.zeros(self._grid.shape, np.float32)
        if left.shape == right.shape and min(left.shape[::-1] * self._scales) > 2 * BLOCK_SIDE_PX:
            disparities = self._disparities(left, right)
            # A match beyond the right image's border is invalid. One at infinity is no hole.
            is_valid = disparities >= self._min_disparity
            is_valid &= self._pixels[..., 0] > disparities + BLOCK_SIDE_PX / 2
            disparities = np.maximum(disparities - self._offset, DISPARITY_SIGMA_PX)
            inverse_depths[:] = disparities * self._to_inverse_depth * is_valid
        tolerance = HOLE_TOLERANCE_SIGMAS * self._sigma
        _fill_holes(inverse_depths, MAX_HOLE_WIDTH_M / grid.angle, tolerance)
        return Coarse(grid, inverse_depths.ravel(), self._sigma, True, self._min_range)

    def _disparities(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """The disparity of each cell, in pixels; below the least one where there is no match."""
        image = self._matcher.compute(self._downsampled(left), self._downsampled(right))
        image = image[:, self._margin :]
        cells = cv2.remap(  # type: ignore[call-overload]
            image, self._pixels, None, cv2.INTER_NEAREST, None, cv2.BORDER_REPLICATE
        )
        invalid = SUBPIXELS * (self._min_disparity - 1)
        cells = cv2.filterSpeckles(cells, invalid, MAX_SPECKLE_CELLS, 2 * SUBPIXELS)[0]
        return cells.astype(np.float32) / SUBPIXELS

    def _downsampled(self, image: np.ndarray) -> np.ndarray:
        """The image gets a margin on the left, where OpenCV would match nothing."""
        # OpenCV averages quickly only over whole squares.
        side = int(1 / self._scales[0])
        small = cv2.resize(image, None, fx=1 / side, fy=1 / side, interpolation=cv2.INTER_AREA)
        small = cv2.resize(small, None, fx=self._scales[0] * side, fy=self._scales[1] * side)
        return cv2.copyMakeBorder(small, 0, 0, self._margin, 0, cv2.BORDER_REPLICATE)


@bare_kernel
def _fill_holes(inverse_depths: np.ndarray, max_width: float, tolerance: float) -> None:
    """Interpolate along the rows. `max_width` is in cells at one metre."""
    for row in inverse_depths:
        last = -1
        for column in range(len(row)):
            if row[column]:
                left, right, width = row[last], row[column], column - last
                is_level = abs(right - left) < tolerance + HOLE_RELIEF_M * left * right
                if last >= 0 and is_level and width < max_width * right:
                    for k in range(1, width):
                        row[last + k] = left + (right - left) * k / width
                last = column
