"""Which colours the bodies have had lately, and which the scene around them."""

import cv2
import numpy as np

# The side in cells of what counts as around a body, and the weight of all that is further off.
_AROUND, _ELSEWHERE = 41, 0.02
_MEMORY = 0.9
# Chroma varies far less than brightness, and says more.
_CHROMA_GAIN = 2.5
_BINS = 32 * 16 * 16
# What each of Y, Cr and Cb adds to a bin's number. Grey needs all 32 steps of brightness.
_LEVELS = np.arange(256)
_CHROMA = np.clip((_LEVELS - 128) // 6 + 8, 0, 15)
_COLOUR_PARTS = np.dstack((_LEVELS // 32 * 256, _CHROMA * 16, _CHROMA)).astype(np.float32)
_GREY_PARTS = (_LEVELS // 8 * 256).astype(np.float32)
# A colour that holds less than this share of both counts for little.
_RARE = 1e-3


def looks_of(picture: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of grey or BGR cells: their grey, their (H, W, channels) colours, and their bins."""
    if picture.ndim == 2:
        return picture, picture[..., None].astype(np.float32), _GREY_PARTS[picture].astype(np.intp)
    colours = cv2.cvtColor(picture, cv2.COLOR_BGR2YCrCb)
    bins = cv2.transform(cv2.LUT(colours, _COLOUR_PARTS), np.ones((1, 3))).astype(np.intp)
    scaled = cv2.transform(colours.astype(np.float32), np.diag([1, _CHROMA_GAIN, _CHROMA_GAIN]))
    return np.ascontiguousarray(colours[..., 0]), scaled, bins


class Appearance:
    def __init__(self) -> None:
        self._counts = np.zeros((2, _BINS))

    def update(self, bins: np.ndarray, moving: np.ndarray) -> np.ndarray:
        """Learn each cell's chance of `moving`; return how like a body it looks, from -1 to 1."""
        around = (1 - moving) * (cv2.blur(moving, (_AROUND, _AROUND)) + _ELSEWHERE)
        self._counts *= _MEMORY
        self._counts += [np.bincount(bins.ravel(), w.ravel(), _BINS) for w in (moving, around)]
        body, scene = self._counts / (self._counts.sum(axis=1, keepdims=True) + 1)
        return ((body - scene) / (body + scene + _RARE)).astype(np.float32)[bins]
