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
# Two pictures show one scene if this share of their patches are so many times as strong as noise.
_ALIKE_SHARE, _ALIKE_MARGIN = 0.05, 4.0
# A stream that has stood without noise for so many frames is a simulator's for good.
_FRAMES_TO_TRUST = 5
# Most pictures differ within these few rows.
_ROW_STEP = 32


class Repeats:
    """Follows the pictures of one camera, across resets."""

    def __init__(self) -> None:
        self._distinct: list[np.ndarray] = []  # the last two, in order
        self._count = 0
        self._is_fault = self._is_noiseless = False

    def is_hanging(self, image: np.ndarray) -> bool:
        """Take the next `image`, which must not change afterwards."""
        if not (self._distinct and is_same(self._distinct[-1], image)):
            self._distinct, self._count = [*self._distinct[-1:], image], 0
            return False
        self._count += 1
        if self._count == 1:
            self._is_fault = not self._is_noiseless and _has_noise(self._distinct[0], image)
        # A picture that is clipped to black or white has no noise either.
        if self._count == _FRAMES_TO_TRUST and not self._is_fault:
            self._is_noiseless |= bool(np.quantile(image, 0.25) < np.quantile(image, 0.75))
        return self._is_fault


def is_same(one: np.ndarray, other: np.ndarray) -> bool:
    return np.array_equal(one[::_ROW_STEP], other[::_ROW_STEP]) and np.array_equal(one, other)


def _has_noise(before: np.ndarray, image: np.ndarray) -> bool:
    if before.shape != image.shape or min(image.shape) < LEAST_SIDE:
        return False
    _, strengths, noises = compare(
        before, image, *tracked_grid(before, image, _PATCHES_A_SIDE), ALWAYS
    )
    if np.mean(strengths > _ALIKE_MARGIN * noises) < _ALIKE_SHARE:
        return False
    return bool(np.quantile(noises[strengths > 0], _QUIET_SHARE) > WHITE * _LEAST_NOISE**2)
