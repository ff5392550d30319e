"""A depth image's pixels: which are readings, and how they lie over the camera's image.

A registered depth image shows the camera's view, in any resolution.
"""

import math

import cv2
import numpy as np

# Some cameras send the greatest 16-bit value for no reading, and converters make metres of it.
_SATURATED, _SATURATED_METRES, _HALF_A_MILLIMETRE = 65535, 65.535, 0.0005
# Anything further stands for infinity, and would overflow in float32.
_FURTHEST = 1e30
# The density of readings is counted in squares of this side, on so many strips of them.
_SQUARE, _STRIPS = 4, 8
# Squares that have any reading are at least this full in a dense image, its holes' rims included.
_DENSE = 0.7


def is_reading(depth: np.ndarray) -> np.ndarray:
    """Which values of a depth image, in its own unit, are distances."""
    is_read = (depth > 0) & (depth != _SATURATED)
    if depth.dtype.kind != "f":
        return is_read
    return is_read & (depth < _FURTHEST) & (np.abs(depth - _SATURATED_METRES) > _HALF_A_MILLIMETRE)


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
    """A `part` of `resized`."""
    if image.shape == shape:
        return image[part]
    for axis, (side, within) in enumerate(zip(shape, part, strict=True)):
        middles = (np.arange(side)[within] + 0.5) * image.shape[axis] / side
        image = image.take(middles.astype(np.intp), axis)
    return image


def _spacing(depth: np.ndarray) -> int:
    """The pixels from one reading to the next, rounded up."""
    height, width = depth.shape
    if min(height, width) < _SQUARE * _STRIPS:
        return 1
    tops = np.arange(1, 2 * _STRIPS, 2) * height // (2 * _STRIPS) - _SQUARE // 2
    strips = depth[(tops[:, None] + np.arange(_SQUARE)).ravel(), : width - width % _SQUARE]
    squares = (width // _SQUARE, _STRIPS)
    shares = cv2.resize(
        is_reading(strips).astype(np.float32), squares, interpolation=cv2.INTER_AREA
    )
    density = float(shares.sum()) / max(int(np.count_nonzero(shares)), 1)
    return math.ceil(math.sqrt(_DENSE / density)) if density else 1
