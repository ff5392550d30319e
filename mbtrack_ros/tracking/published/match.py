"""The covariance of a match, and whether it is lost, from its two patches alone."""

import numpy as np

from mbtrack_ros.kernels.jit import kernel
from mbtrack_ros.tracking.method import Estimate
from mbtrack_ros.tracking.published.patches import sample

MIN_CORRELATION = 0.5  # Patches that correlate less no longer show the same point.
ROUNDING_VARIANCE_GREY2 = 1 / 6  # Of a difference of two 8-bit pixels.
# These two are set on rendered scenes, to make the 95% ellipse about true.
PIXELS_PER_SAMPLE = 4.0  # Residuals are not independent from pixel to pixel.
BIAS_FRACTION = 0.005  # Of the patch's side. No residual shows the bias of deformation.


def validate_matches(
    previous: np.ndarray, image: np.ndarray, before: np.ndarray, after: np.ndarray, side: int
) -> Estimate:
    """Return the estimate `after` of the points `before`, with covariances and lost ones marked.

    A point is lost if it starts or ends outside the uint8 images, or if its two `side`×`side`
    patches no longer look alike.
    """
    covariances, correlations = _compare(previous, image, before, after, side)
    last = np.array(image.shape[::-1]) - 1
    inside = ((before >= 0) & (before <= last) & (after >= 0) & (after <= last)).all(axis=1)
    return Estimate(after, covariances, inside & (correlations >= MIN_CORRELATION))


@kernel
def _compare(
    previous: np.ndarray, image: np.ndarray, before: np.ndarray, after: np.ndarray, side: int
) -> tuple[np.ndarray, np.ndarray]:
    covariances, correlations = np.empty((len(before), 2, 2)), np.empty(len(before))
    old, new = np.empty(side * side, np.float32), np.empty(side * side, np.float32)
    for i in range(len(before)):
        sample(previous, before[i, 0], before[i, 1], side, old)
        sample(image, after[i, 0], after[i, 1], side, new)
        correlations[i], variance = _correlation(old, new)
        xx, xy, yy = _shared_structure(old, new, side)
        # A flat patch says only that the point is somewhere in the window.
        scale, flat = 1 / (PIXELS_PER_SAMPLE * (variance + ROUNDING_VARIANCE_GREY2)), 1 / side**2
        xx, xy, yy = xx * scale + flat, xy * scale, yy * scale + flat
        determinant = xx * yy - xy * xy
        covariances[i, 0, 0] = yy / determinant + (BIAS_FRACTION * side) ** 2
        covariances[i, 1, 1] = xx / determinant + (BIAS_FRACTION * side) ** 2
        covariances[i, 0, 1] = covariances[i, 1, 0] = -xy / determinant
    return covariances, correlations


@kernel
def _correlation(old: np.ndarray, new: np.ndarray) -> tuple[float, float]:
    """Return the patches' correlation, 0 if either is flat, and their mean squared difference."""
    a = b = aa = ab = bb = 0.0
    for j in range(len(old)):
        p, q = np.float64(old[j]), np.float64(new[j])
        a, b, aa, ab, bb = a + p, b + q, aa + p * p, ab + p * q, bb + q * q
    n = len(old)
    floor = n * ROUNDING_VARIANCE_GREY2
    variances = (aa - a * a / n + floor) * (bb - b * b / n + floor)
    return (ab - a * b / n) / np.sqrt(variances), (aa - 2 * ab + bb) / n


@kernel
def _shared_structure(old: np.ndarray, new: np.ndarray, side: int) -> tuple[float, float, float]:
    """Σ∇T∇Iᵀ, made positive semi-definite. Unlike Σ∇T∇Tᵀ, it does not take noise for texture."""
    xx = xy = yy = np.float32(0)
    one, down = np.uint64(1), np.uint64(side)
    for row in range(1, side - 1):
        for column in range(1, side - 1):
            j = np.uint64(row * side + column)
            old_x, old_y = old[j + one] - old[j - one], old[j + down] - old[j - down]
            new_x, new_y = new[j + one] - new[j - one], new[j + down] - new[j - down]
            xx += old_x * new_x
            xy += old_x * new_y + old_y * new_x
            yy += old_y * new_y
    across, along = max(float(xx) / 4, 0.0), max(float(yy) / 4, 0.0)
    limit = np.sqrt(across * along)
    return across, min(max(float(xy) / 8, -limit), limit), along
