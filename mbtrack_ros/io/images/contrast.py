"""Tone mapping from 16 to 8 bits, by a linear window that does not flicker."""

from typing import NamedTuple

import cv2
import numpy as np

_SAMPLES_PER_SIDE = 64  # About 4,000 pixels give stable quantiles.
_BIT_DEPTHS = (8, 10, 12, 14, 16)  # What cameras deliver in a 16-bit image.
_MIN_WINDOW_COUNTS = 64.0  # A narrower window would only magnify noise.
_MAX_SLEW_FRACTION = 0.01  # Of the window's width per frame, which is at most 2.6 grey levels.
_MAX_WINDOW_RATIO = 4  # A window this much wider than the image's range leaves 64 grey levels.
_RESET_WINDOW_RATIO = 32  # A window this much wider leaves 8 grey levels.


class _Range(NamedTuple):
    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low


class SteadyContrast:
    """Maps a window of a stream's 16-bit values to 0-255.

    Stretching each frame by itself would change the brightness of every patch whenever something
    bright comes into view. So the window is held while it fits the images, and then moves to a new
    one at a limited rate. It jumps only if almost no contrast would be left.
    """

    def __init__(self) -> None:
        self._window: _Range | None = None
        self._target = _Range(0.0, 65536.0)

    def to_8_bits(self, grey: np.ndarray) -> np.ndarray:
        """Convert the stream's next (H, W) uint16 image to uint8."""
        rows, columns = (max(1, side // _SAMPLES_PER_SIDE) | 1 for side in grey.shape)
        self._update_window(np.sort(grey[::rows, ::columns], axis=None))
        window = self._window or self._target
        gain = 256 / window.width
        # OpenCV rounds to nearest; rounding down makes a power-of-two gain an exact bit shift.
        offset = min(gain - 1, 0) / 2 - gain * window.low
        return cv2.addWeighted(grey, gain, grey, 0, offset, dtype=cv2.CV_8U)

    def _update_window(self, samples: np.ndarray) -> None:
        content = _robust_range(samples)
        if content.width == 0:
            return
        window = self._window
        if window is None or _needs_reset(samples, content, window):
            self._window = self._target = _window_for(content)
            return
        if not _fits(content, self._target):
            self._target = _window_for(content)
        slew = _MAX_SLEW_FRACTION * window.width
        low = window.low + min(max(self._target.low - window.low, -slew), slew)
        high = window.high + min(max(self._target.high - window.high, -slew), slew)
        self._window = _Range(low, max(high, low + _MIN_WINDOW_COUNTS))


def _robust_range(samples: np.ndarray) -> _Range:
    """Return the range of the sorted `samples`, without dead pixels or a small hot spot."""
    low, bulk_low, bulk_high, high = (
        float(samples[round(quantile * (len(samples) - 1))])
        for quantile in (0.005, 0.1, 0.9, 0.995)
    )
    bulk = bulk_high - bulk_low
    # A narrow band far above zero is a thermal image, which an exhaust pipe must not flatten.
    if bulk >= 16 and bulk_low > 4 * bulk:
        return _Range(max(low, bulk_low - 1.5 * bulk), min(high, bulk_high + 1.5 * bulk))
    return _Range(low, high)


def _window_for(content: _Range) -> _Range:
    """Return the sensor's range if `content` fills a third of it, else `content` with a margin."""
    full = next(2.0**bits for bits in _BIT_DEPTHS if content.high < 2**bits)
    if content.width >= full / 3:
        return _Range(0.0, full)
    width = max(1.25 * content.width, _MIN_WINDOW_COUNTS)
    low = max((content.low + content.high - width) / 2, 0.0)
    return _Range(low, low + width)


def _fits(content: _Range, window: _Range) -> bool:
    inside = window.low <= content.low and content.high <= window.high
    return inside and window.width <= max(_MAX_WINDOW_RATIO * content.width, _MIN_WINDOW_COUNTS)


def _needs_reset(samples: np.ndarray, content: _Range, window: _Range) -> bool:
    first, last = np.searchsorted(samples, [window.low, window.high])
    is_too_wide = window.width > max(_RESET_WINDOW_RATIO * content.width, _MIN_WINDOW_COUNTS)
    return is_too_wide or last - first < len(samples) / 2
