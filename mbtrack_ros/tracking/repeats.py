"""A driver that sends its last image again: for a while as it hangs, or to fill a higher rate.

A real sensor's noise makes every image differ. A simulator may have none, and then a camera that
is static repeats its image too. So a repeat is a fault only if the last images had noise,
or if brief repeats keep coming between fresh images.
"""

import numpy as np

from mbtrack_ros.clock import UNSTAMPED, Step
from mbtrack_ros.tracking.noise import WHITE_NOISE_STRENGTH, measure_noise
from mbtrack_ros.tracking.texture import MIN_IMAGE_SIDE_PX, NO_SHORTCUT, compare, tracked_grid
from mbtrack_ros.tracks import Column, TrackTable

NOISE_GRID_SIDE = 24  # The temporal noise is measured on a grid of patches.
QUIET_FRACTION = 0.05  # Only the quietest of them count, as the others are also misaligned.
MIN_SENSOR_NOISE_GREY = 0.5  # Rounding and interpolation leave less, and sensors more.
BLANK_NOISE_FRACTION = 0.3  # A patch is blank if noise makes up this much of its strength.
NOISELESS_FRAMES = 5  # A stream that has stood this long without noise is a simulator's for good.
MAX_BRIEF_REPEATS = 3  # A driver that fills its rate sends no more. After more, the tracks end.
MAX_FRESH_BETWEEN = 5  # From 25 to 30 Hz, every fifth image is repeated.


class RepeatDetector:
    """Follows the images of one camera.

    Attributes:
        hung_s: for how long the present image has been repeated.
    """

    def __init__(self) -> None:
        self.hung_s = 0.0
        self._repeat_counts = Column(np.int32)  # the repeats in each track's life
        self._fresh_since_brief = MAX_FRESH_BETWEEN + 1  # the images since the last brief repeat
        self._last = np.empty((0, 0), np.uint8)
        self._earlier = self._last  # the last one that differs from that
        self._tracked: tuple[np.ndarray, np.ndarray] | None = None  # the last two of one scene
        self._count = 0  # of the present repeats
        self._is_fault = self._is_noiseless = self._may_change = False

    def expect_another_stream(self) -> None:
        """Forget what is known of the noise, unless the next image is the last one again."""
        self._may_change = True

    def ages_with_repeats(self, tracks: TrackTable) -> np.ndarray:
        """Return the (N,) ages that users get. The table's own count fresh images alone."""
        return tracks.features.ages + tracks[self._repeat_counts]

    def corrected(self, step: Step, image: np.ndarray, tracks: TrackTable) -> Step:
        """Correct the `step` to `image` for repeats. The `tracks` are the last image's."""
        has_fresh_stamp = step is not UNSTAMPED and not (step.is_stalled or step.reset_reason)
        undetected = self._count if self._tracked is None else 0
        if self._is_hanging(image, tracks.features.ages) and has_fresh_stamp:
            tracks[self._repeat_counts] += 1
            self.hung_s += step.seconds
            return step._replace(interval=0.0, seconds=0.0, is_repeat=True)
        hung_s, self.hung_s = self.hung_s, 0.0
        if not hung_s:
            # The first image's repeats cannot be told, but a fresh one so soon gives them away.
            was_filling = (
                0 < undetected <= MAX_BRIEF_REPEATS and not self._count and has_fresh_stamp
            )
            return step._replace(interval=step.interval * (undetected + 1)) if was_filling else step
        if step.periods(hung_s) > MAX_BRIEF_REPEATS:
            step = step._replace(interval=0.0, reset_reason=f"the camera hung for {hung_s:.3f} s")
        interval = hung_s + step.interval if step.interval else 0.0
        return step._replace(interval=interval, seconds=hung_s + step.seconds)

    def _is_hanging(self, image: np.ndarray, ages: np.ndarray) -> bool:
        if not self._count and 2 * np.count_nonzero(ages) > len(ages):
            self._tracked = self._earlier, self._last
        may_change, self._may_change = self._may_change, False
        if not _is_same(self._last, image):
            if may_change:
                self._tracked, self._is_noiseless = None, False
            was_brief = 0 < self._count <= MAX_BRIEF_REPEATS
            self._fresh_since_brief = 1 if was_brief else self._fresh_since_brief + 1
            self._earlier, self._last, self._count = self._last, image, 0
            return False
        self._count += 1
        if self._count == 1:
            self._is_fault = not self._is_noiseless and _has_noise(self._tracked)
        # An image without features may be clipped to black or white, and has no noise either.
        if self._count >= NOISELESS_FRAMES and len(ages) and not self._is_fault:
            self._is_noiseless = True
        is_brief = self._count <= MAX_BRIEF_REPEATS
        is_filling = is_brief and self._fresh_since_brief <= MAX_FRESH_BETWEEN
        return (self._is_fault or is_filling) and len(ages) > 0


def _is_same(one: np.ndarray, other: np.ndarray) -> bool:
    """Compare the middle rows first, where most images already differ."""
    middle = slice(len(one) // 2, len(one) // 2 + 1)
    return one[middle].tobytes() == other[middle].tobytes() and np.array_equal(one, other)


def _has_noise(pair: tuple[np.ndarray, np.ndarray] | None) -> bool:
    if pair is None or min(pair[0].shape) < MIN_IMAGE_SIDE_PX:
        return False
    _, strengths, noises = compare(*pair, *tracked_grid(*pair, NOISE_GRID_SIDE), NO_SHORTCUT)
    noises, strengths = noises[strengths > 0], strengths[strengths > 0]
    floor = WHITE_NOISE_STRENGTH * MIN_SENSOR_NOISE_GREY**2
    if not len(noises) or np.quantile(noises, QUIET_FRACTION) < floor:
        return False
    # Interpolating a fine texture leaves as much, but noise also shows as grain or in blank parts.
    is_blank = noises > BLANK_NOISE_FRACTION * strengths
    return bool(measure_noise(pair[1]) > MIN_SENSOR_NOISE_GREY or is_blank.mean() > QUIET_FRACTION)
