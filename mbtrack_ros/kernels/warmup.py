"""The images on which kernels are compiled or loaded, so that none stalls a real run.

`warmup.warm_up` sends these images through the frame loop. A stage with a kernel that they do not
reach, such as one for hard frames, has a warm-up of its own, which that function calls too.
"""

from collections.abc import Iterator

import cv2
import numpy as np


def made_up_images() -> Iterator[np.ndarray]:
    """A dozen small grey images that hold two motions."""
    # Three pyramid levels are the fewest on which every search runs.
    noise = np.random.default_rng(0).integers(0, 256, (40, 64), dtype=np.uint8)
    texture = cv2.resize(noise, None, fx=4, fy=4, interpolation=cv2.INTER_CUBIC)
    for shift in range(12):
        image = np.roll(texture, shift, axis=1)
        image[:, :80] = np.roll(texture, 2 * shift, axis=0)[:, :80]
        yield image
