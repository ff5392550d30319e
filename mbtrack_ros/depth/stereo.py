"""Depth from a stereo pair: each track's, and coarsely everywhere."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.depth.block_matching import BlockMatcher
from mbtrack_ros.depth.disparity import disparities
from mbtrack_ros.depth.rectification import Rectification
from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.geometry.grid import Coarse, Grid
from mbtrack_ros.geometry.inverse_depth import Depths, no_depths
from mbtrack_ros.geometry.stereo import RightCamera

# Disparities are sought up to this share of the width, and from a little beyond infinity.
_WIDEST_SHARE, _BEYOND_PIXELS = 0.25, 2
# When under this share of the points match, the pair itself is examined, if there are enough.
_POOR_SHARE, _FEWEST_TO_TELL = 0.25, 30
# Under this share nothing is believed: so many match by chance.
_CHANCE_SHARE = 0.05


class Pair(NamedTuple):
    """The rectified left and right `images`, and whether the cameras gave the same one."""

    images: list[np.ndarray]
    are_same: bool


class Stereo:
    """Matches the images of a `left` camera, of `shape`, with those of its `right` one."""

    def __init__(
        self, left: Camera, right: RightCamera, shape: tuple[int, ...], grid: Grid
    ) -> None:
        self._rectification = Rectification(left, right, shape)
        self._matcher = BlockMatcher(self._rectification, right.baseline, grid)
        self._pixel_metres = self._rectification.focal * right.baseline
        self._reach = int(_WIDEST_SHARE * shape[1])

    def rectified(self, left: np.ndarray, right: np.ndarray) -> Pair:
        are_same = (
            np.array_equal(left[::8], right[::8])
            and bool(np.ptp(left[::8]))
            and np.array_equal(left, right)
        )
        return Pair(self._rectification.images(left, right), are_same)

    def coarse(self, pair: Pair) -> Coarse:
        """The depth everywhere."""
        return self._matcher.coarse(*pair.images)

    def depths(self, pair: Pair, rays: np.ndarray) -> Depths:
        """Of the tracks on the left camera's unit `rays`."""
        if pair.are_same:
            return no_depths(len(rays), "the left and right images are the same")
        images, offset = pair.images, self._rectification.offset
        points, z = self._rectification.points(rays)
        far = round(offset)
        values, deviations = disparities(*images, points, far - _BEYOND_PIXELS, far + self._reach)
        found = deviations > 0
        # Far points match either way round.
        near = int((found & (values > far + _BEYOND_PIXELS)).sum())
        if len(rays) >= _FEWEST_TO_TELL and near < _POOR_SHARE * len(rays):
            behind = disparities(*images, points, far - self._reach, far - _BEYOND_PIXELS)[1]
            if np.count_nonzero(behind) > max(2 * near, _CHANCE_SHARE * len(rays)):
                return no_depths(len(rays), "the cameras are swapped: points match the wrong way")
            if found.sum() < _CHANCE_SHARE * len(rays):
                return no_depths(len(rays), _UNMATCHED)
        scale = found * z / self._pixel_metres
        return Depths((values - offset) * scale, deviations * scale)


_UNMATCHED = (
    "next to nothing matches in the right image: it is covered or of another moment, "
    "the cameras are swapped, or the calibration is not theirs"
)
