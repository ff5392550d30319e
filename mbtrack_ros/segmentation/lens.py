"""From pixels to rays: by the calibration, or without one through a guessed lens."""

import math
from typing import NamedTuple

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel

# The focal length taken for an unknown camera, over the view's diagonal: 78° from corner to corner.
FOCAL_PER_DIAGONAL = 0.62
# A bent lens keeps the rays of a straight one at this squared share of the way to the corner.
_KEPT_RADIUS = 0.4
# At the rim a lens or its calibration errs by this share of a track's speed. A guessed one errs by
# the second times its coefficient more.
LEAST_ERROR, GUESSED_ERROR = 0.015, 0.15
NO_VIEW = (1e30, 1e30, -1e30, -1e30)

View = tuple[float, float, float, float]


class Lens(NamedTuple):
    """The pixel (a, b) is on the ray (a − x, b − y, depth − barrel · its squared radius).

    `focal` is the pixels in a radian, at the middle of the image; see `LEAST_ERROR` for `error`.
    """

    x: float
    y: float
    depth: float
    barrel: float
    focal: float
    error: float = LEAST_ERROR


def calibrated_lens(matrix: np.ndarray) -> Lens:
    """One that leaves the history's rays as they are."""
    return Lens(0.0, 0.0, 0.0, 0.0, math.sqrt(matrix[0, 0] * matrix[1, 1]))


def guessed_lens(view: View, bend: float) -> Lens:
    """For pixels that fill `view`. `bend` is the division model's coefficient at its corner."""
    left, top, right, bottom = view
    diagonal = math.hypot(right - left, bottom - top, 1.0)
    focal = FOCAL_PER_DIAGONAL * diagonal
    depth = focal / (1 - _KEPT_RADIUS * bend)
    barrel = depth * bend / (diagonal / 2) ** 2
    error = LEAST_ERROR + GUESSED_ERROR * bend
    return Lens((left + right) / 2, (top + bottom) / 2, depth, barrel, focal, error)


def pinhole_matrix(lens: Lens) -> np.ndarray:
    """The camera matrix of a guessed lens that is not bent."""
    return np.array([[lens.focal, 0, lens.x], [0, lens.focal, lens.y], [0, 0, 1]])


@bare_kernel
def widened(view: View, pixels: np.ndarray) -> View:
    """`view`, grown to hold the (N, 2) `pixels`."""
    left, top, right, bottom = view
    for i in range(len(pixels)):
        left, right = min(left, pixels[i, 0]), max(right, pixels[i, 0])
        top, bottom = min(top, pixels[i, 1]), max(bottom, pixels[i, 1])
    return left, top, right, bottom
