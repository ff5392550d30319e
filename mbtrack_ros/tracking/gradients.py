"""Image gradients and bilinear samples, 16 pixels at a time."""

import numpy as np

from mbtrack_ros.kernels.jit import inlined
from mbtrack_ros.kernels.lanes import Lanes, load

SCHARR_SIDE = 3 / 16  # Scharr's smoothing kernel is (3, 10, 3) / 16.
SCHARR_MIDDLE = 1 - 2 * SCHARR_SIDE


@inlined
def interpolated_row(image: np.ndarray, at: int, fraction: Lanes) -> Lanes:
    """Return 16 linear samples, a `fraction` of a pixel to the right of flat index `at`."""
    pixels = load(image, at)
    return pixels + (load(image, at + 1) - pixels) * fraction


@inlined
def row_terms(image: np.ndarray, at: int) -> tuple[Lanes, Lanes, Lanes]:
    """Return 16 pixels from flat index `at`, their horizontal difference and their smoothing."""
    left, middle, right = load(image, at - 1), load(image, at), load(image, at + 1)
    return middle, right - left, (left + right) * SCHARR_SIDE + middle * SCHARR_MIDDLE


@inlined
def gradient(
    above: tuple[Lanes, ...], here: tuple[Lanes, ...], below: tuple[Lanes, ...]
) -> tuple[Lanes, Lanes]:
    """Return Scharr's gradient, in grey levels a pixel, from the `row_terms` of three rows."""
    along = (above[1] + below[1]) * (SCHARR_SIDE / 2) + here[1] * (SCHARR_MIDDLE / 2)
    return along, (below[2] - above[2]) * 0.5
