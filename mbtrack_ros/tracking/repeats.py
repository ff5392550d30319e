"""A driver that hangs, and sends its last picture again and again.

A real sensor's noise makes every picture differ. A simulator may have none, and then a camera that
stands still repeats its picture too. So a repeat is a fault only if the last pictures had noise.
"""

import numpy as np

from mbtrack_ros.tracking.clearance import ALWAYS, LEAST_SIDE, WHITE, compare, tracked_grid

# The noise is that of the quietest of so many patches a side, as the others are also misaligned.
_PATCHES_A_SIDE, _QUIET_SHARE = 24, 0.05
# Rounding and interpolation leave less than so many grey levels, and sensors more.
_LEAST_NOISE = 0.5
# A stream that has stood without noise for so many frames is a simulator's for good.
_FRAMES_TO_TRUST = 5
# Most pictures differ within these few rows.
_ROW_STEP = 32


class Repeats:
    """Follows the pictures of one camera, across resets."""

    def __init__(self) -> None:
        self._last = np.empty((0, 0), np.uint8)
        self._earlier = self._last  # the last one that differs from that
        self._tracked: tuple[np.ndarray, np.ndarray] | None = None  # the last two of one scene
        self._count = 0
        self._is_fault = self._is_noiseless = False

    def is_hanging(self, image: np.ndarray, ages: np.ndarray) -> bool:
        """Take the next `image`, which must not change, and the `ages` of the last one's tracks."""
        if not self._count and 2 * np.count_nonzero(ages) > len(ages):
            self._tracked = self._earlier, self._last
        if not _is_same(self._last, image):
            self._earlier, self._last, self._count = self._last, image, 0
            return False
        self._count += 1
        if self._count == 1:
            self._is_fault = not self._is_noiseless and _has_noise(self._tracked)
        # A picture without features may be clipped to black or white, and has no noise either.
        if self._count >= _FRAMES_TO_TRUST and len(ages) and not self._is_fault:
            self._is_noiseless = True
        return self._is_fault and len(ages) > 0


def _is_same(one: np.ndarray, other: np.ndarray) -> bool:
    return np.array_equal(one[::_ROW_STEP], other[::_ROW_STEP]) and np.array_equal(one, other)


def _has_noise(pair: tuple[np.ndarray, np.ndarray] | None) -> bool:
    if pair is None or min(pair[0].shape) < LEAST_SIDE:
        return False
    _, strengths, noises = compare(*pair, *tracked_grid(*pair, _PATCHES_A_SIDE), ALWAYS)
    noises = noises[strengths > 0]
    return bool(len(noises) and np.quantile(noises, _QUIET_SHARE) > WHITE * _LEAST_NOISE**2)
