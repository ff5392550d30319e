"""A 16×16 patch of the previous image, and its comparison with the new one.

The patch is cut on the pixel grid, so it is never blurred by interpolation; its window is centred
on the point instead. It lives in one scratch array as planes of 256 values.
"""

import math

import numpy as np

from mbtrack_ros.kernels.jit import inlined
from mbtrack_ros.kernels.lanes import LANES, Lanes, load, prefetch, ramp, spread, store, total
from mbtrack_ros.kernels.symmetric import Symmetric, Vector
from mbtrack_ros.tracking.admm.pyramid import PAD
from mbtrack_ros.tracking.gradients import gradient, interpolated_row, row_terms

AREA = LANES * LANES
_GREY, _GRADIENT_X, _GRADIENT_Y, _WEIGHT, _DIFFERENCE, PATCH_SIZE = range(0, 6 * AREA, AREA)
MAX_RADIUS_PX = 15.0  # Of the window. The whole patch then has weight.
MIN_HUBER_GREY = 0.3  # The noise of rounding to 8 bits. Smaller residuals always count as squares.
MIN_OVERLAP_WEIGHT = 2.0  # A comparison with less weight inside both images says nothing.
UNSEEN_RESIDUAL_GREY = 255.0  # Such a comparison loses to every real one.

# Mean absolute residual, brightness offset, weight, columns seen, first and last row seen.
Comparison = tuple[float, float, float, Lanes, int, int]


@inlined
def biweight(offset: Lanes, radius: float) -> Lanes:
    """Return Tukey's biweight window, which falls from 1 to 0 at `radius`."""
    height = max(1 - offset * offset * (1 / (radius * radius)), 0)
    return height * height


@inlined
def _clamped_pixel(position: float, size: int) -> int:
    """Return the pixel at `position`, or the nearest whose patch stays within the padding."""
    return min(max(int(position + PAD) - PAD, -LANES - 1), size + LANES // 2)


@inlined
def prefetch_patch(image: np.ndarray, x: float, y: float) -> None:
    """Start loading the rows around (x, y), each of which is a cache miss in a large image."""
    at = (int(y) + PAD - 8) * image.shape[1] + int(x) + PAD
    for row in range(LANES + 2):
        prefetch(image, at + row * image.shape[1] - 8)
        prefetch(image, at + row * image.shape[1] + 9)


@inlined
def cut_patch(
    image: np.ndarray, x: float, y: float, point: np.void, radius: float, patch: np.ndarray
) -> tuple[int, int, float]:
    """Fill `patch` from around (x, y), warped to first order as the point's neighbours move.

    Returns its left column, top row and contrast.
    """
    stride = image.shape[1]
    width, height = stride - 2 * PAD, image.shape[0] - 2 * PAD
    left, top = _clamped_pixel(x, width) - 7, _clamped_pixel(y, height) - 7
    columns, rows = ramp() + left, ramp() + top
    across = columns - x
    column_weights = biweight(across, radius) * (columns > 0.5) * (columns < width - 1.5)
    store(patch, _DIFFERENCE, biweight(rows - y, radius) * (rows > 0.5) * (rows < height - 1.5))
    warp_x = across * point["warp_xx"] + point["warp_xy"] * (top - y)
    warp_y = across * point["warp_yx"] + point["warp_yy"] * (top - y)
    step_x, step_y = point["warp_xy"], point["warp_yy"]
    at = (top + PAD) * stride + left + PAD
    above, here = row_terms(image, at - stride), row_terms(image, at)
    weights = greys = squares = spread(0)
    for row in range(LANES):
        below = row_terms(image, at + (row + 1) * stride)
        gradient_x, gradient_y = gradient(above, here, below)
        grey, weight = here[0], column_weights * patch[_DIFFERENCE + row]
        store(patch, _GREY + row * LANES, grey - gradient_x * warp_x - gradient_y * warp_y)
        store(patch, _GRADIENT_X + row * LANES, gradient_x)
        store(patch, _GRADIENT_Y + row * LANES, gradient_y)
        store(patch, _WEIGHT + row * LANES, weight)
        weights += weight
        greys += weight * grey
        squares += weight * grey * grey
        above, here, warp_x, warp_y = here, below, warp_x + step_x, warp_y + step_y
    norm = 1 / (total(weights) + 1e-6)
    return left, top, math.sqrt(max(total(squares) * norm - (total(greys) * norm) ** 2, 0.0))


@inlined
def compare(image: np.ndarray, x: float, y: float, gain: float, patch: np.ndarray) -> Comparison:
    """Lay `patch` on `image` with its corner at (x, y), and keep the differences in it."""
    stride = image.shape[1]
    width, height = stride - 2 * PAD, image.shape[0] - 2 * PAD
    left, top = _clamped_pixel(x, width), _clamped_pixel(y, height)
    seen = (ramp() + left > -0.5) * (ramp() + left < width - 1.5)
    first, last = max(0, -top), min(LANES, height - 1 - top)
    at = (top + first + PAD) * stride + left + PAD
    fraction_x, lower_gain = spread(x - left), spread(gain * (y - top))
    upper_gain = gain - lower_gain
    upper = interpolated_row(image, at, fraction_x)
    weights = differences = spread(0)
    for row in range(first * LANES, last * LANES, LANES):
        at += stride
        lower = interpolated_row(image, at, fraction_x)
        difference = upper * upper_gain + lower * lower_gain - load(patch, _GREY + row)
        store(patch, _DIFFERENCE + row, difference)
        weights += load(patch, _WEIGHT + row)
        differences += load(patch, _WEIGHT + row) * difference
        upper = lower
    weight = np.float64(total(weights * seen))
    if weight < MIN_OVERLAP_WEIGHT:
        return UNSEEN_RESIDUAL_GREY, 0.0, 0.0, seen, 0, 0
    offset, residuals = total(differences * seen) / weight, spread(0)
    for row in range(first * LANES, last * LANES, LANES):
        residuals += load(patch, _WEIGHT + row) * abs(load(patch, _DIFFERENCE + row) - offset)
    return total(residuals * seen) / weight, offset, weight, seen, first, last


@inlined
def weight_by_similarity(patch: np.ndarray, x: float, y: float, tolerance: float) -> None:
    """Lower the weights of pixels whose grey is further than `tolerance` from that at (x, y)."""
    inner_x, inner_y = min(max(int(x + 0.5), 0), LANES - 1), min(max(int(y + 0.5), 0), LANES - 1)
    own = patch[_GREY + inner_y * LANES + inner_x]
    for row in range(0, AREA, LANES):
        difference = (load(patch, _GREY + row) - own) * (1 / tolerance)
        store(patch, _WEIGHT + row, load(patch, _WEIGHT + row) / (1 + difference * difference))


@inlined
def capped_residual(comparison: Comparison, cap: float, patch: np.ndarray) -> float:
    """Return the mean absolute difference, each up to `cap`, with no allowance for brightness."""
    _, _, weight, seen, first, last = comparison
    residuals = spread(0)
    for row in range(first * LANES, last * LANES, LANES):
        residuals += load(patch, _WEIGHT + row) * min(abs(load(patch, _DIFFERENCE + row)), cap)
    return total(residuals * seen) / weight if weight else cap


@inlined
def normal_equations(
    comparison: Comparison, huber: float, patch: np.ndarray
) -> tuple[Symmetric, Vector, float]:
    """Build one IRLS step on the Huber loss, with the brightness offset eliminated.

    Residuals under `huber` count as squares. Returns the matrix, the right side and the weight.
    """
    _, offset, _, seen, first, last = comparison
    xx = xy = yy = xr = yr = ones = xs = ys = rs = spread(0)
    for row in range(first * LANES, last * LANES, LANES):
        residual = load(patch, _DIFFERENCE + row) - offset
        weight = load(patch, _WEIGHT + row) * huber / max(abs(residual), huber)
        gradient_x, gradient_y = load(patch, _GRADIENT_X + row), load(patch, _GRADIENT_Y + row)
        weighted_x, weighted_y = weight * gradient_x, weight * gradient_y
        xx += weighted_x * gradient_x
        xy += weighted_x * gradient_y
        yy += weighted_y * gradient_y
        xr += weighted_x * residual
        yr += weighted_y * residual
        ones += weight
        xs += weighted_x
        ys += weighted_y
        rs += weight * residual
    weight = total(ones * seen) + 1e-6
    x, y, r = total(xs * seen), total(ys * seen), total(rs * seen)
    matrix = (
        max(total(xx * seen) - x * x / weight, 0.0),
        total(xy * seen) - x * y / weight,
        max(total(yy * seen) - y * y / weight, 0.0),
    )
    return matrix, (x * r / weight - total(xr * seen), y * r / weight - total(yr * seen)), weight
