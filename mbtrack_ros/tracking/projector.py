"""The dots of a depth camera's projector, which ride with the camera and pass for a still scene.

They are small bright spots, where a scene has about as many dark ones. And as the projector stands
beside the camera, each keeps its row of the image, however the camera moves.
"""

import numpy as np

from mbtrack_ros.history import PIXEL, History

PROJECTOR = (
    "many features seem to be the dots of a projector, which ride with the camera, so its motion "
    "comes out too small: track the colour image, or switch the projector off"
)
# It is looked for this often, in frames, and rows are compared over so many.
_EVERY = 10
# A spot's middle lies within the reach of its corner, and it is brighter than all of a ring
# around it by this share of the patch's contrast. Wide dots are sought in every other pixel.
_REACH, _CLEAR, _STRIDES = 3, 0.3, (1, 2)
_RING = ((3, 0), (2, 2), (0, 3), (-2, 2), (-3, 0), (-2, -2), (0, -3), (2, -2))
# Pixels by which a dot's row stays, and by which that of a point of the scene has left.
_KEPT, _LEFT = 1.0, 2.0
# The share of the tracks by which bright spots that keep their rows outnumber such dark ones: when
# most others move, and when not. Before a still camera, sunlit trees and spray reach 0.44.
_EXCESS_IN_MOTION, _EXCESS = 0.15, 0.5
_FEWEST_TRACKS = 30
# Captions ride with the camera too, but only in a few rows. So the image is cut into so many
# bands, and so many with the most dots are left out.
_BANDS, _CAPTIONS = 16, 2


class Projector:
    """Watches one stream.

    Attributes:
        is_seen: whether its dots were among the tracks at the last look.
    """

    def __init__(self) -> None:
        self.is_seen = False
        self._frames = 0

    def look(self, image: np.ndarray, history: History) -> None:
        """`image` is the present frame of `history`."""
        self._frames += 1
        if self._frames % _EVERY:
            return
        rows = np.flatnonzero(history.features.ages >= _EVERY - 1)
        now, before = history.past(PIXEL, (0, _EVERY - 1), rows)
        drift = np.abs(now - before)[:, 1]
        if len(rows) < _FEWEST_TRACKS:
            return
        riders = now[drift < _KEPT]
        if len(riders) <= _EXCESS_IN_MOTION * len(rows):
            self.is_seen = False
            return
        dots = max(_bright_less_dark(image[::step, ::step], riders / step) for step in _STRIDES)
        scene_moves = np.count_nonzero(drift > _LEFT) > len(riders) - dots
        self.is_seen = dots > (_EXCESS_IN_MOTION if scene_moves else _EXCESS) * len(rows)


def _bright_less_dark(image: np.ndarray, points: np.ndarray) -> int:
    """How many more of the `points` lie at a bright spot than at a dark one, captions aside."""
    offsets, (x, y) = np.arange(-2 * _REACH, 2 * _REACH + 1), np.rint(points).astype(np.intp).T
    rows = np.clip(offsets[:, None] + y, 0, image.shape[0] - 1)
    columns = np.clip(offsets[:, None] + x, 0, image.shape[1] - 1)
    patches = image[rows[:, None], columns].astype(np.int16)

    def shifted(right: int, down: int) -> np.ndarray:
        return patches[_REACH + down :, _REACH + right :][: 2 * _REACH + 1, : 2 * _REACH + 1]

    middles, ring = shifted(0, 0), np.array([shifted(*offset) for offset in _RING])
    bar = _CLEAR * np.ptp(patches, axis=(0, 1))
    bright, dark = middles - ring.max(axis=0), ring.min(axis=0) - middles
    signs = (bright.max(axis=(0, 1)) > bar).astype(int) - (dark.max(axis=(0, 1)) > bar)
    bands = np.bincount(rows[2 * _REACH] * _BANDS // image.shape[0], signs, _BANDS)
    return int(np.sort(bands)[:-_CAPTIONS].sum())
