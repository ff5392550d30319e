"""A depth image's pixels: which are readings, and how they lie over the camera's image.

A registered depth image shows the camera's view, in any resolution.
"""

import math

import cv2
import numpy as np

SATURATED = 65535  # Some cameras send the greatest 16-bit value for no reading.
SATURATED_M = 65.535  # Converters then make metres of it.
ROUNDING_M = 0.0005  # What such a conversion may be off by.
MAX_READING = 1e30  # Anything farther stands for infinity, and would overflow in float32.
DENSITY_BLOCK_PX = 4  # The side of the blocks in which the density of readings is counted.
DENSITY_STRIPS = 8  # A few rows of such blocks are a fair sample.
MIN_DENSE_FRACTION = 0.7  # In a dense image, blocks that have any reading are at least this full.


def is_reading(depth: np.ndarray) -> np.ndarray:
    """Which values of a depth image, in its own unit, are distances."""
    is_read = (depth > 0) & (depth != SATURATED)
    if depth.dtype.kind != "f":
        return is_read
    return is_read & (depth < MAX_READING) & (np.abs(depth - SATURATED_M) > ROUNDING_M)


def shows_same_view(shape: tuple[int, ...], other: tuple[int, ...]) -> bool:
    """Whether images of two shapes have one aspect, but for the rounding of the smaller one."""
    (rows, columns), (more_rows, more_columns) = sorted((shape, other))
    return rows * columns > 0 and abs(more_rows * columns - rows * more_columns) <= max(
        more_rows, more_columns
    )


def dense(depth: np.ndarray) -> np.ndarray:
    """`depth` in the resolution that its readings have.

    Coarse depth that is registered to a finer image leaves holes between all its readings. Each
    block of pixels then becomes the nearest reading in it, as in a z-buffer.
    """
    side = _spacing(depth)
    if side == 1:
        return depth
    filled = np.where(is_reading(depth), depth, np.inf).astype(np.float32)
    nearest = cv2.erode(filled, np.ones((side, side), np.uint8))
    return resized(nearest, (depth.shape[0] // side, depth.shape[1] // side))


def resized(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The nearest pixels of `image`, which are never mixed, in another `shape`."""
    return image if image.shape == shape else sampled(image, shape, np.s_[:, :])


def sampled(image: np.ndarray, shape: tuple[int, ...], part: tuple[slice, ...]) -> np.ndarray:
    """A `part` of what `resized` gives, without making the rest."""
    if image.shape == shape:
        return image[part]
    for axis, (side, within) in enumerate(zip(shape, part, strict=True)):
        centres = (np.arange(side)[within] + 0.5) * image.shape[axis] / side
        image = image.take(centres.astype(np.intp), axis)
    return image


def _spacing(depth: np.ndarray) -> int:
    """The pixels from one reading to the next, rounded up."""
    height, width = depth.shape
    if min(height, width) < DENSITY_BLOCK_PX * DENSITY_STRIPS:
        return 1
    tops = (
        np.arange(1, 2 * DENSITY_STRIPS, 2) * height // (2 * DENSITY_STRIPS) - DENSITY_BLOCK_PX // 2
    )
    strips = depth[
        (tops[:, None] + np.arange(DENSITY_BLOCK_PX)).ravel(), : width - width % DENSITY_BLOCK_PX
    ]
    squares = (width // DENSITY_BLOCK_PX, DENSITY_STRIPS)
    fractions = cv2.resize(
        is_reading(strips).astype(np.float32), squares, interpolation=cv2.INTER_AREA
    )
    density = float(fractions.sum()) / max(int(np.count_nonzero(fractions)), 1)
    return math.ceil(math.sqrt(MIN_DENSE_FRACTION / density)) if density else 1
