"""Image gradients, 16 pixels at a time."""

import numpy as np

from mbtrack_ros.kernels.jit import inlined
from mbtrack_ros.kernels.lanes import Lanes, load

_SCHARR_SIDE, _SCHARR_MIDDLE = 3 / 16, 10 / 16


@inlined
def row_terms(image: np.ndarray, at: int) -> tuple[Lanes, Lanes, Lanes]:
    """16 pixels from flat index `at`, with their horizontal difference and Scharr smoothing."""
    left, middle, right = load(image, at - 1), load(image, at), load(image, at + 1)
    return middle, right - left, (left + right) * _SCHARR_SIDE + middle * _SCHARR_MIDDLE


@inlined
def gradient(
    above: tuple[Lanes, ...], here: tuple[Lanes, ...], below: tuple[Lanes, ...]
) -> tuple[Lanes, Lanes]:
    """Scharr's gradient, in grey levels a pixel, from the `row_terms` of three rows."""
    along = (above[1] + below[1]) * (_SCHARR_SIDE / 2) + here[1] * (_SCHARR_MIDDLE / 2)
    return along, (below[2] - above[2]) * 0.5
