"""The sensor noise of an image."""

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel
from mbtrack_ros.kernels.lanes import scratch

_SAMPLES_A_SIDE = 32
_BINS = 1024


@bare_kernel
def measure_noise(image: np.ndarray) -> float:
    """The standard deviation of the noise in uint8 `image`, in grey levels.

    It is the median response to a second difference along both axes, which edges barely excite.
    """
    height, width = image.shape
    counts = scratch(_BINS)
    for level in range(_BINS):
        counts[level] = 0
    samples = 0
    for y in range(1, height - 1, max(1, height // _SAMPLES_A_SIDE)):
        for x in range(1, width - 1, max(1, width // _SAMPLES_A_SIDE)):
            response = 0.0
            for row in range(y - 1, y + 2):
                bend = image[row, x - 1] - 2.0 * image[row, x] + image[row, x + 1]
                response += -2 * bend if row == y else bend
            counts[min(int(abs(response)), _BINS - 1)] += 1
            samples += 1
    remaining = samples / 2
    for level in range(_BINS):
        if counts[level] > remaining:
            # The filter's gain is 6, and a Gaussian's median deviation is 0.6745 σ.
            return max(level - 0.5 + remaining / counts[level], 0.0) / (6 * 0.6745)
        remaining -= counts[level]
    return 0.0
