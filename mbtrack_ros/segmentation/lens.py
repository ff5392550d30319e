"""From pixels to rays: by the calibration, or without one through a guessed lens."""

import math
from typing import NamedTuple

import numpy as np

from mbtrack_ros.kernels.jit import kernel

# The focal length taken for an unknown camera, over the view's diagonal: 78° from corner to corner.
FOCAL_PER_DIAGONAL = 0.62
# A bent lens keeps the rays of a straight one at this squared share of the way to the corner.
_KEPT_RADIUS = 0.4
# Far past any image, and small enough that no product in a fit overflows.
LARGEST_COORDINATE = 1e6
NO_VIEW = (1e30, 1e30, -1e30, -1e30)

View = tuple[float, float, float, float]


class Lens(NamedTuple):
    """A sight (a, b, c) is the ray (a − x, b − y, c + depth − barrel · its squared radius).

    `focal` is the pixels in a radian, at the middle of the image.
    """

    x: float
    y: float
    depth: float
    barrel: float
    focal: float


def calibrated_lens(matrix: np.ndarray) -> Lens:
    """For sights that are rays already."""
    return Lens(0.0, 0.0, 0.0, 0.0, math.sqrt(matrix[0, 0] * matrix[1, 1]))


def guessed_lens(view: View, bend: float) -> Lens:
    """For pixels that fill `view`. `bend` is the division model's coefficient at its corner."""
    left, top, right, bottom = view
    diagonal = math.hypot(right - left, bottom - top, 1.0)
    focal = FOCAL_PER_DIAGONAL * diagonal
    depth = focal / (1 - _KEPT_RADIUS * bend)
    barrel = depth * bend / (diagonal / 2) ** 2
    return Lens((left + right) / 2, (top + bottom) / 2, depth, barrel, focal)


def pinhole_matrix(lens: Lens) -> np.ndarray:
    """The camera matrix of a guessed lens that is not bent."""
    return np.array([[lens.focal, 0, lens.x], [0, lens.focal, lens.y], [0, 0, 1]])


@kernel
def place(points: np.ndarray, view: View) -> tuple[np.ndarray, np.ndarray, View]:
    """(N, 2) `points` as (2, N) pixels and as (N, 3) sights, and `view` widened to hold them."""
    left, top, right, bottom = view
    pixels, sights = np.empty((2, len(points))), np.zeros((len(points), 3))
    for i in range(len(points)):
        for axis in range(2):
            value = max(min(points[i, axis], LARGEST_COORDINATE), -LARGEST_COORDINATE)
            pixels[axis, i] = sights[i, axis] = value
        left, right = min(left, pixels[0, i]), max(right, pixels[0, i])
        top, bottom = min(top, pixels[1, i]), max(bottom, pixels[1, i])
    return pixels, sights, (left, top, right, bottom)
