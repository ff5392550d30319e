"""Image pyramids whose buffers are reused from frame to frame."""

import cv2
import numpy as np

# Pixels around each level, so that kernels may read past the image's edge.
PAD = 32
_COARSEST_SIDE = 60
_MOST_LEVELS = 8


class Pyramid:
    """Padded uint8 `levels`, finest first. Pixel x of level 0 lies at x / 2ˡ + PAD in level l.

    The level `coarsest` is repeated to a fixed count, since a tuple's length is part of its type.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        height, width = shape
        self._bare = [np.empty((height, width), np.uint8)]
        while max(height, width) >= 2 * _COARSEST_SIDE and min(height, width) >= 24:
            height, width = (height + 1) // 2, (width + 1) // 2
            self._bare.append(np.empty((height, width), np.uint8))
        self.coarsest = len(self._bare) - 1
        levels = [np.pad(level, PAD) for level in self._bare]
        self.levels = (*levels, *levels[-1:] * (_MOST_LEVELS - len(levels)))

    def fill(self, image: np.ndarray, blur: float) -> None:
        """Build the levels of `image`. The finest is smoothed by a Gaussian of `blur` pixels."""
        # Only searches, which run on coarser levels, give weight to the padding.
        finest = cv2.GaussianBlur(image, (5, 5), blur, self._bare[0]) if blur else image
        self.levels[0][PAD:-PAD, PAD:-PAD] = finest
        for bare, padded in zip(self._bare[1:], self.levels[1:], strict=False):
            image = cv2.pyrDown(image, bare)
            cv2.copyMakeBorder(image, PAD, PAD, PAD, PAD, cv2.BORDER_REPLICATE, padded)


def blur_for(noise: float) -> float:
    """The smoothing, in pixels, that suits `noise` grey levels: none for a clean camera."""
    blur = min(1.0, max(noise - 2, 0) / 30) ** 0.5
    return blur if blur > 0.3 else 0.0
