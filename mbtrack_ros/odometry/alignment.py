"""A keyframe's patches, found again in the present image.

Each is warped into the predicted view, and its shift is then found by inverse compositional
Lucas-Kanade, which is made invariant to gain and bias by normalising both patches.
"""

import math

import numpy as np

from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.kernels.lanes import LANES, interpolate, load, ramp, scratch, spread, store, total
from mbtrack_ros.kernels.symmetric import inverse, times

PATCH_ROWS = 14  # Of 16 pixels each. The border serves only for the gradients.
MAX_ITERATIONS = 12  # A patch that has not converged by then is not found.
CONVERGED_PX = 0.02  # A smaller update ends the iterations.
MIN_CORRELATION = 0.8  # A patch of something else seldom correlates so well.
CORRELATED_PIXELS = 8.0  # Neighbouring residuals are alike, so this many count as one.

_AREA = PATCH_ROWS * LANES
_PIXELS = (PATCH_ROWS - 2) * (LANES - 2)  # within the border
_TERMS = 4 * _AREA  # the template, its two gradients, and the image's patch
_HALF_WIDTH = (LANES - 1) / 2
_HALF_HEIGHT = (PATCH_ROWS - 1) / 2


@inlined
def _lies_within(image: np.ndarray, x: float, y: float, across: float, down: float) -> bool:
    return across <= x < image.shape[1] - 2 - across and down <= y < image.shape[0] - 2 - down


@inlined
def _warp_patch(image: np.ndarray, x: float, y: float, warp: np.ndarray, patch: np.ndarray) -> bool:
    """Fill `patch` from around (x, y), if it lies inside `image`."""
    across = abs(warp[0, 0]) * _HALF_WIDTH + abs(warp[0, 1]) * _HALF_HEIGHT
    down = abs(warp[1, 0]) * _HALF_WIDTH + abs(warp[1, 1]) * _HALF_HEIGHT
    if not _lies_within(image, x, y, across + 1, down + 1):
        return False
    for row in range(PATCH_ROWS):
        u, v = ramp() - _HALF_WIDTH, row - _HALF_HEIGHT
        xs, ys = u * warp[0, 0] + (x + v * warp[0, 1]), u * warp[1, 0] + (y + v * warp[1, 1])
        store(patch, row * LANES, interpolate(image, xs, ys))
    return True


@inlined
def _prepare_template(terms: np.ndarray, patch: np.ndarray) -> None:
    """Fill `terms` with the patch and its two gradients, zero-mean and with a border of 0."""
    inside = abs(ramp() - _HALF_WIDTH) < _HALF_WIDTH
    for kind in range(3):
        stride, sums = 1 if kind == 1 else LANES, spread(0)
        for at in range(LANES, _AREA - LANES, LANES):
            values = load(patch, at)
            if kind:
                values = (load(patch, at + stride) - load(patch, at - stride)) * 0.5
            store(terms, kind * _AREA + at, values)
            sums += values * inside
        mean = total(sums) / _PIXELS
        for at in range(kind * _AREA + LANES, (kind + 1) * _AREA - LANES, LANES):
            store(terms, at, (load(terms, at) - mean) * inside)


@inlined
def _product(terms: np.ndarray, one: int, other: int) -> float:
    sums = spread(0)
    for at in range(LANES, _AREA - LANES, LANES):
        sums += load(terms, one * _AREA + at) * load(terms, other * _AREA + at)
    return np.float64(total(sums))


@inlined
def _sample(image: np.ndarray, x: float, y: float, terms: np.ndarray) -> None:
    """Make the patch of `image` around (x, y), less its mean, the fourth of `terms`."""
    left, top, width = x - _HALF_WIDTH, y - _HALF_HEIGHT + 1, image.shape[1]
    across, down, start = spread(left % 1), spread(top % 1), int(top) * width + int(left)
    inside, sums = abs(ramp() - _HALF_WIDTH) < _HALF_WIDTH, spread(0)
    upper = load(image, start) + (load(image, start + 1) - load(image, start)) * across
    for at in range(3 * _AREA + LANES, 4 * _AREA - LANES, LANES):
        start += width
        lower = load(image, start) + (load(image, start + 1) - load(image, start)) * across
        values, upper = upper + (lower - upper) * down, lower
        store(terms, at, values)
        sums += values * inside
    mean = total(sums) / _PIXELS
    for at in range(3 * _AREA + LANES, 4 * _AREA - LANES, LANES):
        store(terms, at, (load(terms, at) - mean) * inside)


@kernel
def align(
    keyframe: np.ndarray,
    image: np.ndarray,
    sources: np.ndarray,
    warps: np.ndarray,
    pixels: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Move the (N, 2) `pixels` in `image` to where it shows the `keyframe`'s pixels `sources`.

    `warps`, (N, 2, 2), take offsets in `image` to offsets in `keyframe`. Returns which patches were
    found, and the (N, 2, 2) covariances of their positions, in pixels².
    """
    found, covariances = np.zeros(len(pixels), np.bool_), np.zeros((len(pixels), 2, 2))
    patch, terms = scratch(_AREA), scratch(_TERMS)
    for i in range(len(pixels)):
        if not _warp_patch(keyframe, sources[i, 0], sources[i, 1], warps[i], patch):
            continue
        _prepare_template(terms, patch)
        energy = _product(terms, 0, 0)
        template_x, template_y = _product(terms, 0, 1), _product(terms, 0, 2)
        H_inv = inverse((_product(terms, 1, 1), _product(terms, 1, 2), _product(terms, 2, 2)))
        for _ in range(MAX_ITERATIONS):
            if not _lies_within(image, pixels[i, 0], pixels[i, 1], _HALF_WIDTH, _HALF_HEIGHT):
                break
            _sample(image, pixels[i, 0], pixels[i, 1], terms)
            gain = math.sqrt(energy / (_product(terms, 3, 3) + 1))
            gradient_x = gain * _product(terms, 3, 1) - template_x
            x, y = times(H_inv, gradient_x, gain * _product(terms, 3, 2) - template_y)
            pixels[i, 0] -= x
            pixels[i, 1] -= y
            if x * x + y * y < CONVERGED_PX**2:
                correlation = gain * _product(terms, 3, 0) / (energy + 1)
                noise = 2 * energy * (1 - correlation) * CORRELATED_PIXELS / _PIXELS
                found[i] = correlation > MIN_CORRELATION
                covariances[i, 0, 0], covariances[i, 1, 1] = noise * H_inv[0], noise * H_inv[2]
                covariances[i, 0, 1] = covariances[i, 1, 0] = noise * H_inv[1]
                break
    return found, covariances
