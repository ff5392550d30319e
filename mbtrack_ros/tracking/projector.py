"""The dots of a depth camera's projector, which ride with the camera and pass for a still scene.

They are small bright spots, where a scene has about as many dark ones. And as the projector stands
beside the camera, each keeps its row of the image, however the camera moves. A morphological
opening takes strong dots out of the image that is tracked. Faint ones only hold the tracks back a
little, which the odometry allows for.
"""

import cv2
import numpy as np

from mbtrack_ros.history import PIXEL, History
from mbtrack_ros.tracking.fixed_pattern import RING, fixed_fraction, spots_of
from mbtrack_ros.tracks import Features

PROJECTOR = (
    "many features seem to be the dots of a projector, which ride with the camera. With depth "
    "they are filtered out, which leaves less texture: track the colour image, or switch the "
    "projector off"
)
# It is looked for this often, in frames, and rows are compared over so many.
_EVERY = 10
# A spot's middle lies within the reach of its corner, and it is brighter than all of a ring
# around it by this share of the patch's contrast. Wide dots are sought in every other pixel.
_REACH, _CLEAR, _STRIDES = 3, 0.3, (1, 2)
_RING_OFFSETS = np.argwhere(RING) - len(RING) // 2
# Pixels by which a dot's row stays, and by which that of a point of the scene has left.
_KEPT, _LEFT = 1.0, 2.0
# The share of the tracks by which bright spots that keep their rows outnumber such dark ones: when
# most others move, and when not. Before a still camera, sunlit trees and spray reach 0.44.
_EXCESS_IN_MOTION, _EXCESS = 0.15, 0.5
_FEWEST_TRACKS = 30
# Captions ride with the camera too, but only in a few rows. So the image is cut into so many
# bands, and so many with the most dots are left out.
_BANDS, _CAPTIONS = 16, 2
BLOTCH_FRACTION = 0.3  # Of the brightness of the dots.
# Of the fine detail, that stays in place. Real scenes without a projector reach the first. From the
# second on, the dots do more harm than the filter.
MIN_FIXED_FRACTION = 0.04
FILTERED_FIXED_FRACTION = 0.1
SCALE_ERROR_RATIO = 0.3  # The path comes out short by about this times that fraction.
MOVED_PX = 4.0  # A track that has gone this far has taken the scene's own spots away.


class Projector:
    """Watches one stream.

    Attributes:
        is_seen: whether its dots are so strong that they are tracked in place of the scene.
        tracked_s: for how long dots that have just been found may have been tracked; else 0.
        scale_sigma: the fraction by which dots, faint ones too, may shorten the camera's motion;
            None until the tracks have moved far enough to tell.
    """

    def __init__(self) -> None:
        self.is_seen, self.tracked_s = False, 0.0
        self.scale_sigma: float | None = None
        self._frames, self._stride = -1, 1
        # An earlier frame's spots and tracks, which are kept until the tracks have moved.
        self._reference: tuple[tuple[np.ndarray, ...], Features] | None = None

    def without_dots(self, image: np.ndarray) -> np.ndarray:
        side = 2 * _REACH * self._stride + 1
        opened = cv2.morphologyEx(image, cv2.MORPH_OPEN, np.ones((side, side), np.uint8))
        # Dots that overlap leave wider and fainter blotches, which a second opening finds.
        ground = cv2.morphologyEx(opened, cv2.MORPH_OPEN, np.ones((3 * side,) * 2, np.uint8))
        blotch = int(BLOTCH_FRACTION * np.quantile((image - opened)[::3, ::3], 0.99))
        return opened - np.minimum(opened - ground, np.uint8(blotch))

    def look(self, image: np.ndarray, history: History, has_depth: bool) -> None:
        """`image` is the present frame of `history`, with its dots."""
        self._frames, self.tracked_s = self._frames + 1, 0.0
        # Only a depth camera is suspected of a projector before the tracks have had time to move.
        if self._frames % _EVERY or not (self._frames or has_depth):
            return
        was_seen = self.is_seen
        fraction = self._fixed_fraction(image, history.features) if has_depth or was_seen else None
        if fraction is not None:
            self.scale_sigma = (
                SCALE_ERROR_RATIO * fraction if fraction > MIN_FIXED_FRACTION else 0.0
            )
            self.is_seen = fraction > (MIN_FIXED_FRACTION if was_seen else FILTERED_FIXED_FRACTION)
        if not (was_seen or self.is_seen):
            self.is_seen = self._are_tracked(image, history)
        if self.is_seen and not was_seen:
            self.tracked_s = (min(self._frames, _EVERY) + 1) * history.step.period

    def _fixed_fraction(self, image: np.ndarray, features: Features) -> float | None:
        """None until enough tracks have moved. Dots that are filtered out may leave no track."""
        if self._reference is None or self._reference[0][0].shape != image.shape:
            self._reference = spots_of(image), features
            return None
        (spots, earlier), points = self._reference, None
        if not self.is_seen:
            rows, distances = features.paths_since(earlier)
            points = features.points[rows[distances > MOVED_PX]]
            if len(points) < _FEWEST_TRACKS <= len(rows):
                return None
        self._reference = spots_of(image), features
        is_measurable = points is None or len(points) >= _FEWEST_TRACKS
        return fixed_fraction(spots, self._reference[0], points) if is_measurable else None

    def _are_tracked(self, image: np.ndarray, history: History) -> bool:
        lag = min(self._frames, _EVERY - 1)
        rows = np.flatnonzero(history.features.ages >= lag)
        now, before = history.past(PIXEL, (0, lag), rows)
        drift = np.abs(now - before)[:, 1]
        riders = now[drift < _KEPT]
        if len(rows) < _FEWEST_TRACKS or len(riders) <= _EXCESS_IN_MOTION * len(rows):
            return False
        dots, self._stride = max(
            (_bright_less_dark(image[::step, ::step], riders / step), step) for step in _STRIDES
        )
        scene_moves = np.count_nonzero(drift > _LEFT) > len(riders) - dots
        return dots > (_EXCESS_IN_MOTION if scene_moves else _EXCESS) * len(rows)


def _bright_less_dark(image: np.ndarray, points: np.ndarray) -> int:
    """How many more of the `points` lie at a bright spot than at a dark one, captions aside."""
    offsets, (x, y) = np.arange(-2 * _REACH, 2 * _REACH + 1), np.rint(points).astype(np.intp).T
    rows = np.clip(offsets[:, None] + y, 0, image.shape[0] - 1)
    columns = np.clip(offsets[:, None] + x, 0, image.shape[1] - 1)
    patches = image[rows[:, None], columns].astype(np.int16)

    def shifted(right: int, down: int) -> np.ndarray:
        return patches[_REACH + down :, _REACH + right :][: 2 * _REACH + 1, : 2 * _REACH + 1]

    middles, ring = shifted(0, 0), np.array([shifted(*offset) for offset in _RING_OFFSETS])
    bar = _CLEAR * np.ptp(patches, axis=(0, 1))
    bright, dark = middles - ring.max(axis=0), ring.min(axis=0) - middles
    signs = (bright.max(axis=(0, 1)) > bar).astype(int) - (dark.max(axis=(0, 1)) > bar)
    bands = np.bincount(rows[2 * _REACH] * _BANDS // image.shape[0], signs, _BANDS)
    return int(np.sort(bands)[:-_CAPTIONS].sum())
