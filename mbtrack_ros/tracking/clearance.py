"""Whether a patch stands clear of the sensor's noise, or shows nothing else.

One image cannot tell: demosaicing and JPEG make noise look like a faint texture. But texture is
seen again in the next image, and noise is not. So a faint patch is compared with the noise that is
measured right there, as what is left of it once the previous image is aligned and taken away.

A *strength* is a mean squared gradient along an axis, as a corner's is.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from mbtrack_ros.geometry.neighbours import nearest_to
from mbtrack_ros.kernels.algebra import ranked
from mbtrack_ros.kernels.jit import bare_kernel, inlined, kernel
from mbtrack_ros.kernels.lanes import LANES, load, ramp, scratch, spread, store, total
from mbtrack_ros.kernels.symmetric import Symmetric, eigenvalues
from mbtrack_ros.tracking.gradients import gradient, row_terms
from mbtrack_ros.tracking.noise import measure_noise

# The strength of white noise with a deviation of one grey level.
WHITE = 0.23
# A patch needs no comparison if it is this many times as strong as the usual noise, which the
# highest of an image's noise peaks is not, and stronger than JPEG's speckle in slight noise.
_PEAK_MARGIN, _SPECKLE = 6.0, 3.0
# An image that may be all noise must not have a single corner, so there its rarest speckle counts.
_RARE_SPECKLE = 18.0
# Otherwise a patch must be this many times as strong as its own noise. What is new in an image
# reaches 2, and chance gives this to one patch of noise in thousands.
_MARGIN = 2.5
# Rounding and JPEG turn a smooth shading into steps of this strength, which are seen again.
_BANDING = 0.4
# In noise of more grey levels than this, patches are judged on a halved image, as the tracker
# smooths them too. So much of the noise's deviation is left after each halving.
_HEAVY_NOISE, _NOISE_LEFT = 4.5, (0.27, 0.45)
# The exposure changes by at most this factor from one image to the next.
_MOST_GAIN = 2.0
# With fewer tracks than this to align the images by, a grid of places is tracked for the purpose.
_FEWEST_GUIDES, _GRID_SIDE = 16, 8
# A patch is 16 pixels wide and so many high. Its rim serves only its gradients.
_HEIGHT = 11
# It has a row to spare above and below, into which the lanes read.
_PATCH = (_HEIGHT + 2) * LANES
LEAST_SIDE = 2 * LANES
# A strength that no patch reaches.
ALWAYS = 1e9
# The rows that `compare` gives.
WEAKEST, MEAN, NOISE = range(3)


class _Pair(NamedTuple):
    """Two consecutive images, with `scale` of their pixels to one of the camera's."""

    before: np.ndarray
    image: np.ndarray
    scale: float

    def halved(self) -> "_Pair":
        """The same if it is too small to be halved."""
        if min(self.image.shape) < 2 * LEAST_SIDE:
            return self
        return _Pair(cv2.pyrDown(self.before), cv2.pyrDown(self.image), self.scale / 2)

    def compared(self, points: np.ndarray, steps: np.ndarray, enough: float) -> np.ndarray:
        return compare(self.before, self.image, points * self.scale, steps * self.scale, enough)

    def compared_at_half(self, points: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Only the part of the images that the patches lie in is halved."""
        ends = np.concatenate((points, points - steps)) * self.scale
        ends = ends.clip(0, self.image.shape[::-1]).astype(np.intp)
        # It begins at an even pixel, and is large enough to be halved even in a corner.
        first = np.maximum(ends.min(axis=0) - 2 * LEAST_SIDE, 0) // 2 * 2
        last = ends.max(axis=0) + 2 * LEAST_SIDE
        part = slice(first[1], last[1]), slice(first[0], last[0])
        pair = _Pair(self.before[part], self.image[part], self.scale).halved()
        return pair.compared(points - first / self.scale, steps, ALWAYS)


class Clearance:
    """Judges patches of `image`, whose tracks moved by `steps` to `points` since `before`.

    Attributes:
        noise: the image's, in grey levels, were it white.
        is_alike: whether the two images mostly show the same. `was_alike` is that of the last two.
    """

    def __init__(
        self,
        before: np.ndarray | None,
        image: np.ndarray,
        points: np.ndarray,
        steps: np.ndarray,
        was_alike: bool,
    ) -> None:
        self.noise = noise = measure_noise(image)
        self._pair: _Pair | None = None
        unrepeated, self.is_alike = 0.0, True
        if before is not None and min(image.shape) >= LEAST_SIDE:
            pair = _Pair(before, image, 1.0)
            for share in _NOISE_LEFT:
                if noise > _HEAVY_NOISE:
                    pair, noise = pair.halved(), noise * share
            if len(points) < _FEWEST_GUIDES:
                points, steps = tracked_grid(before, image, _GRID_SIDE)
            every = len(points) // _FEWEST_GUIDES
            self._pair, guides = pair, (points[::every], steps[::every])
            unrepeated, self.is_alike = _likeness(pair.compared(*guides, ALWAYS))
            if not self.is_alike:
                # The blur of a fast turn changes from image to image, but less at half the size.
                self.is_alike = _likeness(pair.compared_at_half(*guides))[1]
        self._guides = points, steps
        # What differs only once is another scene, and not noise.
        self._peak = _PEAK_MARGIN * max(WHITE * noise**2, 0.0 if was_alike else unrepeated)
        self._enough = max(self._peak, _SPECKLE if self.is_alike else _RARE_SPECKLE)

    def of_tracks(self, points: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Which tracks still see something. An edge is enough."""
        if self._pair is None:
            return np.ones(len(points), bool)
        return self._stand_clear(points, steps, MEAN, self._enough)

    def of_corners(self, points: np.ndarray, strengths: np.ndarray) -> np.ndarray:
        """Which corners, of these `strengths` in the camera's pixels, are the scene's."""
        if self._pair is None:
            # What seems to be heavy noise may be fine texture, which only the next image can tell.
            return strengths > max(self._peak * (self.noise < _HEAVY_NOISE), _BANDING)
        clear = (strengths > self._enough) & (self._pair.scale == 1)
        faint = np.flatnonzero(~clear & (strengths > _BANDING))
        if len(faint):
            # Each is taken to have moved as the nearest guide did.
            (guides, steps), places = self._guides, points[faint]
            nearest = nearest_to(places, guides, 1)[0][:, 0]
            clear[faint] = self._stand_clear(places, steps[nearest], WEAKEST, ALWAYS)
        return clear

    def _stand_clear(
        self, points: np.ndarray, steps: np.ndarray, measure: int, enough: float
    ) -> np.ndarray:
        """What is dim and blurred shows better at half the size, so that is tried too."""
        assert self._pair is not None
        found = self._pair.compared(points, steps, enough)
        clear = found[measure] > np.maximum(_MARGIN * found[NOISE], _BANDING / 2)
        if len(rest := np.flatnonzero(~clear)):
            found = self._pair.compared_at_half(points[rest], steps[rest])
            clear[rest] = found[measure] > np.maximum(_MARGIN * found[NOISE], _BANDING * 2)
        return clear


def tracked_grid(before: np.ndarray, image: np.ndarray, side: int) -> tuple[np.ndarray, np.ndarray]:
    """`side` × `side` places all over `image`, and how far each has moved since `before`."""
    shares = (np.mgrid[:side, :side].reshape(2, -1).T + 0.5) / side
    places = np.ascontiguousarray(shares * image.shape[::-1])
    ends = places.astype(np.float32)
    starts = cv2.calcOpticalFlowPyrLK(image, before, ends, ends.copy())[0]
    return places, places - np.nan_to_num(starts)


@bare_kernel
def _likeness(found: np.ndarray) -> tuple[float, bool]:
    """The usual strength that two images do not share in the patches `found`, and if most agree.

    Unrelated patches differ by the sum of their strengths, of which the lesser counts.
    """
    unshared, alike = found[WEAKEST], 0
    for i in range(len(unshared)):
        unshared[i] = min(found[MEAN, i], 2 * found[NOISE, i] - found[MEAN, i])
        alike += found[MEAN, i] > _MARGIN * found[NOISE, i]
    return max(ranked(unshared, len(unshared), 0.5), 0.0), 2 * alike > len(unshared)


@inlined
def _moments(values: np.ndarray, at: int, stride: int) -> Symmetric:
    """The gradients' mean products in the patch whose top left pixel is at the flat index `at`."""
    above, here = row_terms(values, at), row_terms(values, at + stride)
    xx = xy = yy = spread(0)
    for row in range(2, _HEIGHT):
        below = row_terms(values, at + row * stride)
        x, y = gradient(above, here, below)
        xx, xy, yy, above, here = xx + x * x, xy + x * y, yy + y * y, here, below
    weights = (abs(ramp() - (LANES - 1) / 2) < LANES / 2 - 1) * (1 / ((LANES - 2) * (_HEIGHT - 2)))
    return total(xx * weights), total(xy * weights), total(yy * weights)


@inlined
def _subtract(
    before: np.ndarray, image: np.ndarray, at: int, x: float, y: float, patch: np.ndarray
) -> None:
    """Fill `patch` with that of `image` at `at`, less that of `before` from (x, y) on.

    That is first brought to the same exposure.
    """
    width, then = image.shape[1], int(y) * image.shape[1] + int(x)
    across, down = spread(x - math.floor(x)), spread(y - math.floor(y))
    upper = load(before, then) + (load(before, then + 1) - load(before, then)) * across
    nows = thens = spread(0)
    for row in range(_HEIGHT):
        then += width
        lower = load(before, then) + (load(before, then + 1) - load(before, then)) * across
        aligned = upper + (lower - upper) * down
        store(patch, (row + 1) * LANES, aligned)
        upper, nows, thens = lower, nows + load(image, at + row * width), thens + aligned
    gain = min(max((total(nows) + 1) / (total(thens) + 1), 1 / _MOST_GAIN), _MOST_GAIN)
    for row in range(_HEIGHT):
        difference = load(image, at + row * width) - load(patch, (row + 1) * LANES) * gain
        store(patch, (row + 1) * LANES, difference)


@inlined
def _held(start: float, step: float, last: int) -> float:
    """`start`, moved so that it lies from 1 to `last`, and did before its `step` too if it can."""
    return min(max(min(max(start, 1 + step), last + step), 1.0), last)


@kernel
def compare(
    before: np.ndarray, image: np.ndarray, points: np.ndarray, steps: np.ndarray, enough: float
) -> np.ndarray:
    """(3, N) strengths of the patches at `points`: along their weakest axis, mean, and of noise.

    The noise is left at 0 where the mean is `enough`.
    """
    (height, width), out = image.shape, np.zeros((3, len(points)))
    patch, right, bottom = scratch(_PATCH), width - LANES - 2, height - _HEIGHT - 2
    store(patch, 0, spread(0))
    store(patch, _PATCH - LANES, spread(0))
    for i in range(len(points)):
        x = int(_held(points[i, 0] - LANES // 2 + 1, steps[i, 0], right))
        y = int(_held(points[i, 1] - _HEIGHT // 2 + 0.5, steps[i, 1], bottom))
        larger, smaller = eigenvalues(_moments(image, y * width + x, width))
        out[WEAKEST, i], out[MEAN, i] = smaller, (larger + smaller) / 2
        if out[MEAN, i] < enough:
            from_x, from_y = _held(x - steps[i, 0], 0.0, right), _held(y - steps[i, 1], 0.0, bottom)
            _subtract(before, image, y * width + x, from_x, from_y, patch)
            xx, _, yy = _moments(patch, LANES, LANES)
            # Half of the difference is each image's.
            out[NOISE, i] = (xx + yy) / 4
    return out
