"""Image pyramids whose buffers are reused from frame to frame."""

import cv2
import numpy as np

PAD = 32  # Pixels around each level, so that kernels may read past the image's border.
MIN_LONG_SIDE_PX = 60  # The search's ±16 pixels then span a good part of the coarsest level.
MIN_SHORT_SIDE_PX = 12  # A narrower level would hold too little of a patch.
MAX_LEVELS = 8  # Enough for an image 15,000 pixels wide.
CLEAN_NOISE_GREY = 2.0  # The variance of the blur grows with the noise above this.
FULL_BLUR_NOISE_GREY = 30.0  # This much more noise gets the largest blur, of one pixel.
MIN_BLUR_PX = 0.3  # A narrower Gaussian leaves the image almost as it is.


class Pyramid:
    """Padded uint8 `levels`, finest first. Pixel x of level 0 lies at x / 2ˡ + PAD in level l.

    The level `coarsest` is repeated to a fixed count, since a tuple's length is part of its type.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        height, width = shape
        self._unpadded = [np.empty((height, width), np.uint8)]
        while (
            max(height, width) >= 2 * MIN_LONG_SIDE_PX
            and min(height, width) >= 2 * MIN_SHORT_SIDE_PX
        ):
            height, width = (height + 1) // 2, (width + 1) // 2
            self._unpadded.append(np.empty((height, width), np.uint8))
        self.coarsest = len(self._unpadded) - 1
        levels = [np.pad(level, PAD) for level in self._unpadded]
        self.levels = (*levels, *levels[-1:] * (MAX_LEVELS - len(levels)))

    def fill(self, image: np.ndarray, blur: float) -> None:
        """Build the levels of `image`. The finest is smoothed by a Gaussian of `blur` pixels."""
        # Only searches, which run on coarser levels, give weight to the padding.
        finest = cv2.GaussianBlur(image, (5, 5), blur, self._unpadded[0]) if blur else image
        self.levels[0][PAD:-PAD, PAD:-PAD] = finest
        for unpadded, padded in zip(self._unpadded[1:], self.levels[1:], strict=False):
            image = cv2.pyrDown(image, unpadded)
            cv2.copyMakeBorder(image, PAD, PAD, PAD, PAD, cv2.BORDER_REPLICATE, padded)


def blur_for(noise: float) -> float:
    """Return the blur, in pixels, that suits `noise` grey levels: none for a clean camera."""
    blur = min(1.0, max(noise - CLEAN_NOISE_GREY, 0) / FULL_BLUR_NOISE_GREY) ** 0.5
    return blur if blur > MIN_BLUR_PX else 0.0
