"""16-bit pictures to 8 bits, with contrast that is kept and does not flicker."""

from typing import NamedTuple

import cv2
import numpy as np

_SAMPLES_A_SIDE = 64
_BIT_DEPTHS = (8, 10, 12, 14, 16)
# Narrower windows would only magnify noise.
_LEAST_WIDTH = 64.0
# Share of its width that a window's end moves in a frame: at most 2.6 grey levels.
_GLIDE = 0.01


class _Range(NamedTuple):
    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low


class SteadyContrast:
    """Maps a window of a stream's 16-bit values to 0-255.

    Stretching each frame by itself would change the brightness of every patch whenever something
    bright comes into view. So the window is held for as long as it suits the scene and then glides
    to a new one. It jumps only if next to nothing of the picture would be left.
    """

    def __init__(self) -> None:
        self._window: _Range | None = None
        self._target = _Range(0.0, 65536.0)

    def to_8_bits(self, grey: np.ndarray) -> np.ndarray:
        """`grey`, the stream's next uint16 picture, as uint8."""
        rows, columns = (max(1, side // _SAMPLES_A_SIDE) | 1 for side in grey.shape)
        self._follow(np.sort(grey[::rows, ::columns], axis=None))
        window = self._window or self._target
        gain = 256 / window.width
        # OpenCV rounds to nearest; rounding down makes a power-of-two gain an exact bit shift.
        offset = min(gain - 1, 0) / 2 - gain * window.low
        return cv2.addWeighted(grey, gain, grey, 0, offset, dtype=cv2.CV_8U)

    def _follow(self, samples: np.ndarray) -> None:
        scene = _scene_range(samples)
        if scene.width == 0:
            return
        window = self._window
        if window is None or _is_lost(samples, scene, window):
            self._window = self._target = _window_for(scene)
            return
        if not _suits(scene, self._target):
            self._target = _window_for(scene)
        step = _GLIDE * window.width
        low = window.low + min(max(self._target.low - window.low, -step), step)
        high = window.high + min(max(self._target.high - window.high, -step), step)
        self._window = _Range(low, max(high, low + _LEAST_WIDTH))


def _scene_range(samples: np.ndarray) -> _Range:
    """The values that matter among the sorted `samples`: not dead pixels, nor a small hot spot."""
    low, bulk_low, bulk_high, high = (
        float(samples[round(share * (len(samples) - 1))]) for share in (0.005, 0.1, 0.9, 0.995)
    )
    bulk = bulk_high - bulk_low
    # A narrow band far above zero is a thermal picture, which an exhaust pipe must not flatten.
    if bulk >= 16 and bulk_low > 4 * bulk:
        return _Range(max(low, bulk_low - 1.5 * bulk), min(high, bulk_high + 1.5 * bulk))
    return _Range(low, high)


def _window_for(scene: _Range) -> _Range:
    """A sensor's whole range if the scene fills enough of it, else the scene with room to spare."""
    full = next(2.0**bits for bits in _BIT_DEPTHS if scene.high < 2**bits)
    if scene.width >= full / 3:
        return _Range(0.0, full)
    width = max(1.25 * scene.width, _LEAST_WIDTH)
    low = max((scene.low + scene.high - width) / 2, 0.0)
    return _Range(low, low + width)


def _suits(scene: _Range, window: _Range) -> bool:
    inside = window.low <= scene.low and scene.high <= window.high
    return inside and window.width <= max(4 * scene.width, _LEAST_WIDTH)


def _is_lost(samples: np.ndarray, scene: _Range, window: _Range) -> bool:
    first, last = np.searchsorted(samples, [window.low, window.high])
    return last - first < len(samples) / 2 or window.width > max(32 * scene.width, _LEAST_WIDTH)
