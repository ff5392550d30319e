"""Image pyramids whose buffers are reused from frame to frame."""

import cv2
import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel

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
        self.shape, self._is_sharp = shape, False
        shapes, (height, width) = [shape], shape
        while max(shapes[-1]) >= 2 * MIN_LONG_SIDE_PX and min(shapes[-1]) >= 2 * MIN_SHORT_SIDE_PX:
            height, width = (height + 1) // 2, (width + 1) // 2
            shapes.append((height, width))
        self.coarsest = len(shapes) - 1
        levels = [
            np.zeros((rows + 2 * PAD, columns + 2 * PAD), np.uint8) for rows, columns in shapes
        ]
        self._unpadded = [level[PAD:-PAD, PAD:-PAD] for level in levels]
        self.levels = (*levels, *levels[-1:] * (MAX_LEVELS - len(levels)))

    def holds(self, image: np.ndarray, blur: float) -> bool:
        """Return whether `fill` would leave it as it is."""
        return self._is_sharp and not blur and not cv2.norm(self._unpadded[0], image, cv2.NORM_L1)

    def fill(self, image: np.ndarray, blur: float) -> None:
        """Build the levels of `image`. The finest is smoothed by a Gaussian of `blur` pixels."""
        # Only searches, which run on coarser levels, give weight to the padding.
        self._unpadded[0][:] = cv2.GaussianBlur(image, (5, 5), blur) if blur else image
        self._is_sharp = not blur
        for unpadded, padded in zip(self._unpadded[1:], self.levels[1:], strict=False):
            image = cv2.pyrDown(image, unpadded)
            _replicate_border(padded)


@bare_kernel
def _replicate_border(padded: np.ndarray) -> None:
    height, width = padded.shape
    for row in range(PAD, height - PAD):
        left, right = padded[row, PAD], padded[row, width - PAD - 1]
        for column in range(PAD):
            padded[row, column], padded[row, np.uint64(width - PAD + column)] = left, right
    for row in range(PAD):
        for target, source in ((row, PAD), (height - PAD + row, height - PAD - 1)):
            copy, original = padded[target], padded[source]
            for column in range(width):
                copy[column] = original[column]


def blur_for(noise: float) -> float:
    """Return the blur, in pixels, that suits `noise` grey levels: none for a clean camera."""
    blur = min(1.0, max(noise - CLEAN_NOISE_GREY, 0) / FULL_BLUR_NOISE_GREY) ** 0.5
    return blur if blur > MIN_BLUR_PX else 0.0
