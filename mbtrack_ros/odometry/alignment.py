"""A keyframe's patches, found again in the present image.

Each is warped as the predicted view would see it, and then aligned by inverse compositional
Lucas-Kanade steps in its shift, with its gain and bias taken out.
"""

import math

import numpy as np

from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.kernels.lanes import LANES, interpolate, load, ramp, scratch, spread, store, total
from mbtrack_ros.kernels.symmetric import inverse, times

# A patch has so many rows of 16 pixels. Its rim serves only its gradients.
_ROWS = 14
_AREA, _PIXELS = _ROWS * LANES, (_ROWS - 2) * (LANES - 2)
_TERMS = 4 * _AREA
_HALF_WIDTH, _HALF_HEIGHT = (LANES - 1) / 2, (_ROWS - 1) / 2
_MOST_STEPS, _SETTLED_PIXELS = 12, 0.02
# A patch of another thing seldom correlates so well.
_LEAST_CORRELATION = 0.8
# Neighbouring residuals are alike: so many of a patch's pixels count as one.
_PIXELS_ALIKE = 8.0


@inlined
def _lies_within(image: np.ndarray, x: float, y: float, across: float, down: float) -> bool:
    return across <= x < image.shape[1] - 2 - across and down <= y < image.shape[0] - 2 - down


@inlined
def _cut(image: np.ndarray, x: float, y: float, warp: np.ndarray, patch: np.ndarray) -> bool:
    """Fill `patch` from around (x, y), if it lies inside `image`."""
    across = abs(warp[0, 0]) * _HALF_WIDTH + abs(warp[0, 1]) * _HALF_HEIGHT
    down = abs(warp[1, 0]) * _HALF_WIDTH + abs(warp[1, 1]) * _HALF_HEIGHT
    if not _lies_within(image, x, y, across + 1, down + 1):
        return False
    for row in range(_ROWS):
        u, v = ramp() - _HALF_WIDTH, row - _HALF_HEIGHT
        xs, ys = u * warp[0, 0] + (x + v * warp[0, 1]), u * warp[1, 0] + (y + v * warp[1, 1])
        store(patch, row * LANES, interpolate(image, xs, ys))
    return True


@inlined
def _centre(terms: np.ndarray, patch: np.ndarray) -> None:
    """Fill `terms` with the patch and its two gradients, each less its mean, and 0 on the rim."""
    inside = abs(ramp() - _HALF_WIDTH) < _HALF_WIDTH
    for kind in range(3):
        reach, sums = 1 if kind == 1 else LANES, spread(0)
        for at in range(LANES, _AREA - LANES, LANES):
            values = load(patch, at)
            if kind:
                values = (load(patch, at + reach) - load(patch, at - reach)) * 0.5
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
    places: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Move the (N, 2) `places` in `image` to where it shows the `keyframe`'s pixels `sources`.

    `warps`, (N, 2, 2), take steps in `image` to steps in `keyframe`. Returns which patches were
    found, and the covariances of their places.
    """
    found, covariances = np.zeros(len(places), np.bool_), np.zeros((len(places), 2, 2))
    patch, terms = scratch(_AREA), scratch(_TERMS)
    for i in range(len(places)):
        if not _cut(keyframe, sources[i, 0], sources[i, 1], warps[i], patch):
            continue
        _centre(terms, patch)
        energy, own_x, own_y = _product(terms, 0, 0), _product(terms, 0, 1), _product(terms, 0, 2)
        shape = inverse((_product(terms, 1, 1), _product(terms, 1, 2), _product(terms, 2, 2)))
        for _ in range(_MOST_STEPS):
            if not _lies_within(image, places[i, 0], places[i, 1], _HALF_WIDTH, _HALF_HEIGHT):
                break
            _sample(image, places[i, 0], places[i, 1], terms)
            gain = math.sqrt(energy / (_product(terms, 3, 3) + 1))
            x, y = times(
                shape, gain * _product(terms, 3, 1) - own_x, gain * _product(terms, 3, 2) - own_y
            )
            places[i, 0] -= x
            places[i, 1] -= y
            if x * x + y * y < _SETTLED_PIXELS**2:
                correlation = gain * _product(terms, 3, 0) / (energy + 1)
                noise = 2 * energy * (1 - correlation) * _PIXELS_ALIKE / _PIXELS
                found[i] = correlation > _LEAST_CORRELATION
                covariances[i, 0, 0], covariances[i, 1, 1] = noise * shape[0], noise * shape[2]
                covariances[i, 0, 1] = covariances[i, 1, 0] = noise * shape[1]
                break
    return found, covariances
