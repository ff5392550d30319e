"""The lens that maps pixels to rays: the calibration, or else Fitzgibbon's division model."""

import math
from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.neighbours import FAR
from mbtrack_ros.kernels.jit import bare_kernel

FOCAL_PER_DIAGONAL = 0.62  # An uncalibrated camera is assumed to see 78° from corner to corner.
UNCHANGED_SQUARED_RADIUS = 0.4  # Distortion leaves the rays here as they are; the corner is at 1.
LENS_ERROR_FRACTION = 0.015  # Of a track's speed: the error of any lens model at the image border.
DISTORTION_ERROR_FRACTION = 0.15  # Added to that for each unit of estimated distortion.

ViewBox = tuple[float, float, float, float]  # Left, top, right and bottom, in pixels.
EMPTY_VIEW: ViewBox = (FAR, FAR, -FAR, -FAR)


class AssumedLens(NamedTuple):
    """The pixel (u, v) is on the ray (u − x, v − y, z − barrel · its squared radius)."""

    x: float
    y: float
    z: float
    barrel: float
    focal: float  # Pixels per radian, at the centre of the image.
    error: float = LENS_ERROR_FRACTION


def calibrated_lens(matrix: np.ndarray) -> AssumedLens:
    """Return a lens that leaves the history's rays, which are already undistorted, as they are."""
    return AssumedLens(0.0, 0.0, 0.0, 0.0, math.sqrt(matrix[0, 0] * matrix[1, 1]))


def assumed_lens(view: ViewBox, distortion: float) -> AssumedLens:
    """Return a lens centred on `view`. The `distortion` coefficient is for radius 1 at a corner."""
    left, top, right, bottom = view
    diagonal = math.hypot(right - left, bottom - top, 1.0)
    focal = FOCAL_PER_DIAGONAL * diagonal
    z = focal / (1 - UNCHANGED_SQUARED_RADIUS * distortion)
    barrel = z * distortion / (diagonal / 2) ** 2
    error = LENS_ERROR_FRACTION + DISTORTION_ERROR_FRACTION * distortion
    return AssumedLens((left + right) / 2, (top + bottom) / 2, z, barrel, focal, error)


def assumed_camera_matrix(view: ViewBox) -> np.ndarray:
    lens = assumed_lens(view, 0.0)
    return np.array([[lens.focal, 0, lens.x], [0, lens.focal, lens.y], [0, 0, 1]])


@bare_kernel
def expanded_view(view: ViewBox, pixels: np.ndarray) -> ViewBox:
    """Return the bounding box of `view` and the (N, 2) `pixels`."""
    left, top, right, bottom = view
    for i in range(len(pixels)):
        left, right = min(left, pixels[i, 0]), max(right, pixels[i, 0])
        top, bottom = min(top, pixels[i, 1]), max(bottom, pixels[i, 1])
    return left, top, right, bottom
