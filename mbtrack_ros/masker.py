"""From a frame and its tracks to an image of labels."""

from collections.abc import Callable

import cv2
import numpy as np

from mbtrack_ros.config import NodeConfig
from mbtrack_ros.frame import check_image, checked_depth
from mbtrack_ros.masking.evidence import Seeds
from mbtrack_ros.masking.outliner import Outliner
from mbtrack_ros.results import Tracks

# The margin that suits SLAM: the outline is good to about a cell, and corners crowd along it.
ADVISED_MARGIN = 5
# Whatever the image's size. At 854×480 a cell has a side of 4 pixels.
_CELLS, _LEAST_SIDE = 25_600, 32


class MaskLoop:
    """`Masker`, which makes an outliner for each run of frames by `make_outliner`."""

    def __init__(self, margin: int, make_outliner: Callable[[tuple[int, ...]], Outliner]) -> None:
        self.margin = NodeConfig(mask_margin=margin).mask_margin
        self._make_outliner = make_outliner
        self._outliner: Outliner | None = None
        self._last: tuple[tuple[int, ...], np.ndarray, np.ndarray] | None = None

    def update(
        self, image: np.ndarray, tracks: Tracks, depth: np.ndarray | None = None
    ) -> np.ndarray:
        """An int32 image: 0 where nothing moves, and elsewhere the body's label.

        Args:
            image: uint8 grey or, better, BGR, for which `Tracker.update` gave `tracks`.
            depth: the depth image that was given with it, in any unit.

        Raises:
            ValueError: an image is unusable.
        """
        check_image(image)
        shape = image.shape[:2]
        depth = None if depth is None else checked_depth(depth, shape)
        size, grid = shape[::-1], _grid(shape)
        if not self._follows(shape, tracks) or self._outliner is None:
            self._outliner = self._make_outliner(grid[::-1])
        seeds = _seeds(tracks, size, grid)
        if depth is not None:
            depth = _shrunk_depth(depth, grid)
            seeds = seeds._replace(depths=depth[tuple(seeds.cells.T[::-1])])
        odds, labels = self._outliner.update(_shrunk(image, grid), depth, seeds)
        if odds.max() <= 0:
            return np.zeros(shape, np.int32)
        moving = cv2.resize(odds, size) > 0
        if self.margin:
            moving = cv2.distanceTransform((~moving).view(np.uint8), cv2.DIST_L2, 5) <= self.margin
        image = cv2.resize(labels, size, interpolation=cv2.INTER_NEAREST)
        return np.multiply(image, moving, out=image)

    def _follows(self, shape: tuple[int, ...], tracks: Tracks) -> bool:
        """Whether this is the frame after the last one."""
        last, self._last = self._last, (shape, tracks.ids, tracks.ages)
        if last is None or last[0] != shape:
            return False
        _, now, before = np.intersect1d(tracks.ids, last[1], True, return_indices=True)
        return len(now) > 0 and tracks.ages[now[0]] == last[2][before[0]] + 1


class Masker(MaskLoop):
    """Says which body each pixel is on, with no look ahead.

    It remembers the last frame, so give it all of a stream's. After a gap, one mask is coarse.

    Attributes:
        margin: pixels by which the bodies are widened.
    """

    def __init__(self, margin: int = 0) -> None:
        super().__init__(margin, Outliner)


def _grid(shape: tuple[int, ...]) -> tuple[int, int]:
    height, width = shape
    side = (height * width / _CELLS) ** 0.5
    return max(round(width / side), _LEAST_SIDE), max(round(height / side), _LEAST_SIDE)


def _shrunk(image: np.ndarray, grid: tuple[int, int]) -> np.ndarray:
    """OpenCV averages quickly only over whole pixels, so the last halving is done so."""
    image = image[..., :3] if image.ndim == 3 else image
    doubled = cv2.resize(np.ascontiguousarray(image), (2 * grid[0], 2 * grid[1]))
    return cv2.resize(doubled, grid, interpolation=cv2.INTER_AREA)


def _shrunk_depth(depth: np.ndarray, grid: tuple[int, int]) -> np.ndarray:
    x, y = (
        ((np.arange(n) + 0.5) * m / n).astype(int)
        for n, m in zip(grid, depth.shape[::-1], strict=True)
    )
    with np.errstate(over="ignore"):
        values = depth[np.ix_(y, x)].astype(np.float32)
    return np.where(np.isfinite(values) & (values > 0), values, np.float32("nan"))


def _seeds(tracks: Tracks, size: tuple[int, ...], grid: tuple[int, int]) -> Seeds:
    """The tracks that have moved, and are in view."""
    scale = np.divide(grid, size)
    points = (tracks.points + 0.5) * scale - 0.5
    rows = (tracks.ages > 0) & ((points > -0.5) & (points < np.subtract(grid, 0.5))).all(axis=1)
    steps = (-tracks.displacements * scale).astype(np.float32)
    return Seeds(points, steps, tracks.labels, np.full(len(points), np.nan, np.float32)).of(rows)
