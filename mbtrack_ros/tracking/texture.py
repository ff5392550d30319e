"""A signal-to-noise test: whether a patch shows texture, or only the sensor's noise.

One image cannot tell, since demosaicing and JPEG make noise look like a faint texture. But texture
is seen again in the next image, and noise is not. So a faint patch is compared with the local
noise, which is measured as its difference from the aligned previous image.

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
from mbtrack_ros.tracking.gradients import gradient, interpolated_row, row_terms
from mbtrack_ros.tracking.noise import PYRAMID_NOISE_FRACTIONS, WHITE_NOISE_STRENGTH, measure_noise

# A patch that exceeds both of these needs no comparison.
NOISE_PEAK_RATIO = 6.0  # To the usual noise. An image's highest noise peak stays below it.
SPECKLE_STRENGTH = 3.0  # That of JPEG's speckle in slight noise.
RARE_SPECKLE_STRENGTH = 18.0  # Its rarest, which counts in an image that may be all noise.
NO_SHORTCUT = 1e9  # A strength that no patch reaches, so that all are compared.

MIN_SNR = 2.5  # What is new in an image reaches 2. One patch of noise in thousands gets this.
BANDING_STRENGTH = 0.4  # Rounding and JPEG turn smooth shading into steps, which are seen again.
HEAVY_NOISE_GREY = 4.5  # Above this, the image is halved for the test, as the tracker smooths too.
MAX_GAIN = 2.0  # The largest change of exposure between two images that is compensated.
MIN_GUIDES = 16  # With fewer tracks to align the images by, a grid of points is tracked instead.
GUIDE_GRID_SIDE = 8  # Its 64 points leave every corner a guide nearby.
PATCH_HEIGHT_PX = 11  # A patch is 16 wide. Its border serves only its gradients.
_PATCH = (PATCH_HEIGHT_PX + 2) * LANES  # The lanes read into a spare row above and below.
MIN_IMAGE_SIDE_PX = 2 * LANES
# The rows that `compare` gives.
MIN_EIGENVALUE, MEAN, NOISE = range(3)


class _ImagePair(NamedTuple):
    """Two consecutive images, with `scale` of their pixels to one of the camera's."""

    before: np.ndarray
    image: np.ndarray
    scale: float

    def halved(self) -> "_ImagePair":
        """Return the pair at half the size, or as it is if it is too small."""
        if min(self.image.shape) < 2 * MIN_IMAGE_SIDE_PX:
            return self
        return _ImagePair(cv2.pyrDown(self.before), cv2.pyrDown(self.image), self.scale / 2)

    def compare(self, points: np.ndarray, steps: np.ndarray, shortcut: float) -> np.ndarray:
        return compare(self.before, self.image, points * self.scale, steps * self.scale, shortcut)

    def compare_at_half(self, points: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Compare at half the size, halving only the part that the patches lie in."""
        ends = np.concatenate((points, points - steps)) * self.scale
        ends = ends.clip(0, self.image.shape[::-1]).astype(np.intp)
        # It begins at an even pixel, and is large enough to be halved even in a corner.
        first = np.maximum(ends.min(axis=0) - 2 * MIN_IMAGE_SIDE_PX, 0) // 2 * 2
        last = ends.max(axis=0) + 2 * MIN_IMAGE_SIDE_PX
        part = slice(first[1], last[1]), slice(first[0], last[0])
        pair = _ImagePair(self.before[part], self.image[part], self.scale).halved()
        return pair.compare(points - first / self.scale, steps, NO_SHORTCUT)


class TextureCheck:
    """Tests patches of `image`, whose tracks moved by `steps` to `points` since `before`.

    Attributes:
        noise: the image's standard deviation in grey levels, taken to be white.
        is_similar: whether the two images mostly match. `was_similar` says so of the last two.
    """

    def __init__(
        self,
        before: np.ndarray | None,
        image: np.ndarray,
        points: np.ndarray,
        steps: np.ndarray,
        was_similar: bool,
    ) -> None:
        self.noise = noise = measure_noise(image)
        self._pair: _ImagePair | None = None
        unrepeated, self.is_similar = 0.0, True
        if before is not None and min(image.shape) >= MIN_IMAGE_SIDE_PX:
            pair = _ImagePair(before, image, 1.0)
            for fraction in PYRAMID_NOISE_FRACTIONS:
                if noise > HEAVY_NOISE_GREY:
                    pair, noise = pair.halved(), noise * fraction
            if len(points) < MIN_GUIDES:
                points, steps = tracked_grid(before, image, GUIDE_GRID_SIDE)
            every = len(points) // MIN_GUIDES
            self._pair, guides = pair, (points[::every], steps[::every])
            unrepeated, self.is_similar = _similarity(pair.compare(*guides, NO_SHORTCUT))
            if not self.is_similar:
                # The blur of a fast rotation changes between images, but less at half the size.
                self.is_similar = _similarity(pair.compare_at_half(*guides))[1]
        self._guides = points, steps
        white = WHITE_NOISE_STRENGTH * noise**2
        # What differs only once is another scene, and not noise.
        self._peak = NOISE_PEAK_RATIO * max(white, 0.0 if was_similar else unrepeated)
        self._shortcut = max(
            self._peak, SPECKLE_STRENGTH if self.is_similar else RARE_SPECKLE_STRENGTH
        )

    def of_tracks(self, points: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Return which tracks still see texture. An edge is enough."""
        if self._pair is None:
            return np.ones(len(points), bool)
        return self._exceed_noise(points, steps, MEAN, self._shortcut)

    def of_corners(self, points: np.ndarray, strengths: np.ndarray) -> np.ndarray:
        """Return which corners, of these `strengths` at full size, are more than noise."""
        if self._pair is None:
            # What seems to be heavy noise may be fine texture, which only the next image can tell.
            peak = self._peak if self.noise < HEAVY_NOISE_GREY else 0.0
            return strengths > max(peak, BANDING_STRENGTH)
        passes = (strengths > self._shortcut) & (self._pair.scale == 1)
        faint = np.flatnonzero(~passes & (strengths > BANDING_STRENGTH))
        if len(faint):
            # Each is taken to have moved as the nearest guide did.
            (guides, steps), positions = self._guides, points[faint]
            nearest = nearest_to(positions, guides, 1)[0][:, 0]
            passes[faint] = self._exceed_noise(
                positions, steps[nearest], MIN_EIGENVALUE, NO_SHORTCUT
            )
        return passes

    def _exceed_noise(
        self, points: np.ndarray, steps: np.ndarray, measure: int, shortcut: float
    ) -> np.ndarray:
        """Test at full size, then at half, where dim and blurred texture shows better."""
        assert self._pair is not None
        found = self._pair.compare(points, steps, shortcut)
        passes = found[measure] > np.maximum(MIN_SNR * found[NOISE], BANDING_STRENGTH / 2)
        if len(rest := np.flatnonzero(~passes)):
            found = self._pair.compare_at_half(points[rest], steps[rest])
            passes[rest] = found[measure] > np.maximum(MIN_SNR * found[NOISE], BANDING_STRENGTH * 2)
        return passes


def tracked_grid(before: np.ndarray, image: np.ndarray, side: int) -> tuple[np.ndarray, np.ndarray]:
    """Return `side`² points spread over `image`, and their displacements since `before`."""
    fractions = (np.mgrid[:side, :side].reshape(2, -1).T + 0.5) / side
    positions = np.ascontiguousarray(fractions * image.shape[::-1])
    ends = positions.astype(np.float32)
    starts = cv2.calcOpticalFlowPyrLK(image, before, ends, ends.copy())[0]
    return positions, positions - np.nan_to_num(starts)


@bare_kernel
def _similarity(found: np.ndarray) -> tuple[float, bool]:
    """Return the median strength that the patches `found` do not share, and if most match.

    Unrelated patches differ by the sum of their strengths, of which the lesser counts.
    """
    unshared, matches = found[MIN_EIGENVALUE], 0
    for i in range(len(unshared)):
        unshared[i] = min(found[MEAN, i], 2 * found[NOISE, i] - found[MEAN, i])
        matches += found[MEAN, i] > MIN_SNR * found[NOISE, i]
    return max(ranked(unshared, len(unshared), 0.5), 0.0), 2 * matches > len(unshared)


@inlined
def _structure_tensor(values: np.ndarray, at: int, stride: int) -> Symmetric:
    """Return the structure tensor of the patch whose top left pixel is at the flat index `at`."""
    above, here = row_terms(values, at), row_terms(values, at + stride)
    xx = xy = yy = spread(0)
    for row in range(2, PATCH_HEIGHT_PX):
        below = row_terms(values, at + row * stride)
        x, y = gradient(above, here, below)
        xx, xy, yy, above, here = xx + x * x, xy + x * y, yy + y * y, here, below
    weights = (abs(ramp() - (LANES - 1) / 2) < LANES / 2 - 1) * (
        1 / ((LANES - 2) * (PATCH_HEIGHT_PX - 2))
    )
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
    upper = interpolated_row(before, then, across)
    nows = thens = spread(0)
    for row in range(PATCH_HEIGHT_PX):
        then += width
        lower = interpolated_row(before, then, across)
        aligned = upper + (lower - upper) * down
        store(patch, (row + 1) * LANES, aligned)
        upper, nows, thens = lower, nows + load(image, at + row * width), thens + aligned
    gain = min(max((total(nows) + 1) / (total(thens) + 1), 1 / MAX_GAIN), MAX_GAIN)
    for row in range(PATCH_HEIGHT_PX):
        difference = load(image, at + row * width) - load(patch, (row + 1) * LANES) * gain
        store(patch, (row + 1) * LANES, difference)


@inlined
def _clamped(start: float, step: float, last: int) -> float:
    """Clamp `start` to [1, `last`], and if possible its position before the `step` too."""
    return min(max(min(max(start, 1 + step), last + step), 1.0), last)


@kernel
def compare(
    before: np.ndarray, image: np.ndarray, points: np.ndarray, steps: np.ndarray, shortcut: float
) -> np.ndarray:
    """Return (3, N) strengths of the patches at `points`: the smaller, the mean, the noise.

    The noise is left at 0 where the mean reaches `shortcut`.
    """
    (height, width), out = image.shape, np.zeros((3, len(points)))
    patch, right, bottom = scratch(_PATCH), width - LANES - 2, height - PATCH_HEIGHT_PX - 2
    store(patch, 0, spread(0))
    store(patch, _PATCH - LANES, spread(0))
    for i in range(len(points)):
        x = int(_clamped(points[i, 0] - LANES // 2 + 1, steps[i, 0], right))
        y = int(_clamped(points[i, 1] - PATCH_HEIGHT_PX // 2 + 0.5, steps[i, 1], bottom))
        larger, smaller = eigenvalues(_structure_tensor(image, y * width + x, width))
        out[MIN_EIGENVALUE, i], out[MEAN, i] = smaller, (larger + smaller) / 2
        if out[MEAN, i] < shortcut:
            from_x, from_y = (
                _clamped(x - steps[i, 0], 0.0, right),
                _clamped(y - steps[i, 1], 0.0, bottom),
            )
            _subtract(before, image, y * width + x, from_x, from_y, patch)
            xx, _, yy = _structure_tensor(patch, LANES, LANES)
            # Half of the difference is each image's.
            out[NOISE, i] = (xx + yy) / 4
    return out
