"""The sensor noise of an image, by a median form of Immerkær's estimator (1996)."""

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel
from mbtrack_ros.kernels.lanes import scratch

SAMPLES_PER_SIDE = 32  # A thousand samples give the median to a few per cent.
HISTOGRAM_BINS = 1024  # One for each grey level of the response.
WHITE_NOISE_STRENGTH = 0.23  # The variance that white noise of variance 1 leaves in a gradient.
# The fraction of white noise's standard deviation that the first `pyrDown` leaves, and a later one.
PYRAMID_NOISE_FRACTIONS = (0.27, 0.45)


@bare_kernel
def measure_noise(image: np.ndarray) -> float:
    """Return the standard deviation of the noise in uint8 `image`, in grey levels.

    It is the median response to a second difference along both axes, which edges barely excite.
    """
    height, width = image.shape
    counts = scratch(HISTOGRAM_BINS)
    for level in range(HISTOGRAM_BINS):
        counts[level] = 0
    samples = 0
    for y in range(1, height - 1, max(1, height // SAMPLES_PER_SIDE)):
        for x in range(1, width - 1, max(1, width // SAMPLES_PER_SIDE)):
            response = 0.0
            for row in range(y - 1, y + 2):
                curvature = image[row, x - 1] - 2.0 * image[row, x] + image[row, x + 1]
                response += -2 * curvature if row == y else curvature
            counts[min(int(abs(response)), HISTOGRAM_BINS - 1)] += 1
            samples += 1
    remaining = samples / 2
    for level in range(HISTOGRAM_BINS):
        if counts[level] > remaining:
            # The filter's gain is 6, and a Gaussian's median deviation is 0.6745 σ.
            return max(level - 0.5 + remaining / counts[level], 0.0) / (6 * 0.6745)
        remaining -= counts[level]
    return 0.0
