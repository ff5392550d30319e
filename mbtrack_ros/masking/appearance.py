"""Colour histograms of the bodies and of the background around them, with forgetting."""

import cv2
import numpy as np

SURROUND_CELLS = 41  # The side of the box within which background counts as around a body.
DISTANT_WEIGHT = 0.02  # That of the background further off.
HISTOGRAM_DECAY = 0.9  # Per frame.
CHROMA_GAIN = 2.5  # Chroma varies far less than brightness, and says more.
RARE_COLOUR_FRACTION = 1e-3  # A colour that is rarer in both histograms counts for little.
BINS = 32 * 16 * 16
# What each of Y, Cr and Cb adds to a bin's index. Grey needs all 32 levels of brightness.
_LEVELS = np.arange(256)
_CHROMA = np.clip((_LEVELS - 128) // 6 + 8, 0, 15)
_COLOUR_PARTS = np.dstack((_LEVELS // 32 * 256, _CHROMA * 16, _CHROMA)).astype(np.float32)
_GREY_PARTS = (_LEVELS // 8 * 256).astype(np.float32)


def colour_features(picture: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the grey values, (H, W, channels) colours and histogram bins of grey or BGR cells."""
    if picture.ndim == 2:
        return picture, picture[..., None].astype(np.float32), _GREY_PARTS[picture].astype(np.intp)
    colours = cv2.cvtColor(picture, cv2.COLOR_BGR2YCrCb)
    bins = cv2.transform(cv2.LUT(colours, _COLOUR_PARTS), np.ones((1, 3))).astype(np.intp)
    scaled = cv2.transform(colours.astype(np.float32), np.diag([1, CHROMA_GAIN, CHROMA_GAIN]))
    return np.ascontiguousarray(colours[..., 0]), scaled, bins


class ColourModel:
    def __init__(self) -> None:
        self._counts = np.zeros((2, BINS))

    def update(self, bins: np.ndarray, moving: np.ndarray) -> np.ndarray:
        """Learn from each cell's probability of `moving`. Returns its score, from -1 to 1."""
        around = (1 - moving) * (
            cv2.blur(moving, (SURROUND_CELLS, SURROUND_CELLS)) + DISTANT_WEIGHT
        )
        self._counts *= HISTOGRAM_DECAY
        self._counts += [np.bincount(bins.ravel(), w.ravel(), BINS) for w in (moving, around)]
        body, background = self._counts / (self._counts.sum(axis=1, keepdims=True) + 1)
        return ((body - background) / (body + background + RARE_COLOUR_FRACTION)).astype(
            np.float32
        )[bins]
