"""The dots of a depth camera's projector, which move with the camera and pass for a static scene.

They are small bright spots, where a scene has about as many dark ones. And as the projector stands
beside the camera, each keeps its row of the image, however the camera moves. A morphological
opening takes strong dots out of the image that is tracked. Faint ones only hold the tracks back a
little, which the odometry allows for.

Their strength is the *fixed fraction*: how much of an image's fine detail is bright spots that
stay in place while the scene moves. Dark spots are the control.
"""

import cv2
import numpy as np

from mbtrack_ros.history import PIXEL, History
from mbtrack_ros.tracks import Column, TrackTable

PROJECTOR_WARNING = (
    "many features seem to be the dots of a projector, which ride with the camera. With depth "
    "they are filtered out, which leaves less texture: track the colour image, or switch the "
    "projector off"
)
CHECK_PERIOD_FRAMES = 10  # The tracks' rows are compared over this period too.
MIN_TRACKS = 30  # Fewer are too small a sample for either test.
SPOT_RADIUS_PX = 3  # A spot's centre lies this near its corner.
RING = np.zeros((7, 7), np.uint8)  # A spot is brighter, or darker, than all of these around it.
RING[(3, 5, 6, 5, 3, 1, 0, 1), (6, 5, 3, 1, 0, 1, 3, 5)] = 1
RING_OFFSETS = np.argwhere(RING) - len(RING) // 2
SPOT_CONTRAST_FRACTION = 0.3  # It differs from the ring by this fraction of the patch's range.
BLOTCH_FRACTION = 0.3  # Of the dots' brightness, that is left where they overlap.
BANDS = 16  # A caption or a strip light stays in place too, but only in a few horizontal bands.
CAPTION_BANDS = 2  # This many bands with the most dots are left out.

# The test of whether the tracks are on dots.
MAX_DOT_DRIFT_PX = 1.0  # A dot stays within this of its row. At twice this, a track has left it.
# The fraction of the tracks by which bright spots that keep their rows must outnumber dark ones.
MOVING_EXCESS_FRACTION = 0.15  # When most other tracks move.
STATIC_EXCESS_FRACTION = 0.5  # Before a static camera, sunlit trees and spray reach 0.44.

# The fixed fraction.
MOVED_PX = 4.0  # A track that has gone this far has taken the scene's own spots away.
PATCH_PX = 15  # The side of what is compared around a track.
MIN_FIXED_FRACTION = 0.04  # Real scenes without a projector reach this.
FILTERED_FIXED_FRACTION = 0.1  # From this on, the dots do more harm than the filter.
SCALE_ERROR_RATIO = 0.3  # The path comes out short by about this times the fraction.


class ProjectorDetector:
    """Detects and filters the dots in one stream.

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
        # An earlier frame's spots and positions, which are kept until the tracks have moved.
        self._spots: tuple[np.ndarray, ...] = ()
        self._positions = Column(np.float64, (2,), np.nan)

    def without_dots(self, image: np.ndarray) -> np.ndarray:
        side = 2 * SPOT_RADIUS_PX * self._stride + 1
        opened = cv2.morphologyEx(image, cv2.MORPH_OPEN, np.ones((side, side), np.uint8))
        # Dots that overlap leave wider and fainter blotches, which a second opening finds.
        ground = cv2.morphologyEx(opened, cv2.MORPH_OPEN, np.ones((3 * side,) * 2, np.uint8))
        blotch = int(BLOTCH_FRACTION * np.quantile((image - opened)[::3, ::3], 0.99))
        return opened - np.minimum(opened - ground, np.uint8(blotch))

    def update(self, image: np.ndarray, history: History, has_depth: bool) -> None:
        """Test `image`, which is the present frame of `history` before any filtering."""
        self._frames, self.tracked_s = self._frames + 1, 0.0
        # Only a depth camera is suspected of a projector before the tracks have had time to move.
        if self._frames % CHECK_PERIOD_FRAMES or not (self._frames or has_depth):
            return
        was_seen = self.is_seen
        fraction = self._fixed_fraction(image, history.tracks) if has_depth or was_seen else None
        if fraction is not None:
            has_dots = fraction > MIN_FIXED_FRACTION
            self.scale_sigma = SCALE_ERROR_RATIO * fraction if has_dots else 0.0
            self.is_seen = has_dots if was_seen else fraction > FILTERED_FIXED_FRACTION
        if not (was_seen or self.is_seen):
            self.is_seen = self._are_tracked(image, history)
        if self.is_seen and not was_seen:
            self.tracked_s = (min(self._frames, CHECK_PERIOD_FRAMES) + 1) * history.step.period

    def _fixed_fraction(self, image: np.ndarray, tracks: TrackTable) -> float | None:
        """Return None until enough tracks have moved. Filtered dots may leave no track at all."""
        earlier, positions, moved = self._spots, tracks.features.points, None
        has_reference = bool(earlier) and earlier[0].shape == image.shape
        if has_reference and not self.is_seen:
            distances = np.hypot(*(positions - tracks[self._positions]).T)
            moved = positions[distances > MOVED_PX]
            if len(moved) < MIN_TRACKS <= np.count_nonzero(np.isfinite(distances)):
                return None
        self._spots, tracks[self._positions] = spots_of(image), positions
        if not has_reference or (moved is not None and len(moved) < MIN_TRACKS):
            return None
        return fixed_fraction(earlier, self._spots, moved)

    def _are_tracked(self, image: np.ndarray, history: History) -> bool:
        span = min(self._frames, CHECK_PERIOD_FRAMES - 1)
        rows = np.flatnonzero(history.features.ages >= span)
        now, before = history.past(PIXEL, (0, span), rows)
        drift = np.abs(now - before)[:, 1]
        in_row = now[drift < MAX_DOT_DRIFT_PX]
        if len(rows) < MIN_TRACKS or len(in_row) <= MOVING_EXCESS_FRACTION * len(rows):
            return False
        # Wide dots are sought at half the size.
        dots, self._stride = max(
            (_bright_less_dark(image[::step, ::step], in_row / step), step) for step in (1, 2)
        )
        background_moves = np.count_nonzero(drift > 2 * MAX_DOT_DRIFT_PX) > len(in_row) - dots
        excess = MOVING_EXCESS_FRACTION if background_moves else STATIC_EXCESS_FRACTION
        return dots > excess * len(rows)


def _bright_less_dark(image: np.ndarray, points: np.ndarray) -> int:
    """Return how many more `points` lie at a bright spot than at a dark one, captions aside."""
    radius = SPOT_RADIUS_PX
    offsets, (x, y) = np.arange(-2 * radius, 2 * radius + 1), np.rint(points).astype(np.intp).T
    rows = np.clip(offsets[:, None] + y, 0, image.shape[0] - 1)
    columns = np.clip(offsets[:, None] + x, 0, image.shape[1] - 1)
    patches = image[rows[:, None], columns].astype(np.int16)

    def shifted(right: int, down: int) -> np.ndarray:
        return patches[radius + down :, radius + right :][: 2 * radius + 1, : 2 * radius + 1]

    centres, ring = shifted(0, 0), np.array([shifted(*offset) for offset in RING_OFFSETS])
    threshold = SPOT_CONTRAST_FRACTION * np.ptp(patches, axis=(0, 1))
    bright, dark = centres - ring.max(axis=0), ring.min(axis=0) - centres
    signs = (bright.max(axis=(0, 1)) > threshold).astype(int) - (dark.max(axis=(0, 1)) > threshold)
    bands = np.bincount(rows[2 * radius] * BANDS // image.shape[0], signs, BANDS)
    return int(np.sort(bands)[:-CAPTION_BANDS].sum())


def spots_of(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return by how much each pixel is a bright spot, and a dark one."""
    image = cv2.GaussianBlur(image, (3, 3), 0)
    return cv2.subtract(image, cv2.dilate(image, RING)), cv2.subtract(cv2.erode(image, RING), image)


def fixed_fraction(
    before: tuple[np.ndarray, ...], after: tuple[np.ndarray, ...], points: np.ndarray | None
) -> float:
    """Return the fixed fraction of two frames: around (N, 2) `points`, or else everywhere."""
    mask: np.ndarray = np.full(after[0].shape, points is None, np.uint8)
    if points is not None:
        x, y = points.clip(0, np.subtract(mask.shape[::-1], 1)).astype(np.intp).T
        mask[y, x] = 1
        mask = cv2.dilate(mask, np.ones((PATCH_PX, PATCH_PX), np.uint8))
    bands = zip(*(np.array_split(image, BANDS) for image in (mask, *before, *after)), strict=True)
    excesses, energies = np.array([_fixed_energy(*band) for band in bands]).T
    kept = excesses.argsort()[:-CAPTION_BANDS]
    return float(excesses[kept].sum() / (energies[kept].sum() + 1))


def _fixed_energy(mask: np.ndarray, *spots: np.ndarray) -> tuple[float, float]:
    """Return the energy of the bright spots that stay less that of the dark ones, and all energy.

    `spots` are the bright and the dark ones of one frame, and then those of another.
    """
    energies = [cv2.norm(each, cv2.NORM_L2SQR, mask) for each in spots]
    bright, dark = (
        energies[k] + energies[k + 2] - cv2.norm(spots[k], spots[k + 2], cv2.NORM_L2SQR, mask)
        for k in range(2)
    )
    return bright - dark, sum(energies)
