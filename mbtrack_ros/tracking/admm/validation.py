"""Track validation: the covariance of each displacement, and the tests that end a track.

A track goes on if the frame is no scene cut, and it passes the observability test, the photometric
test and the drift test. The last two compare it with the frame's mean: blur or a dark scene makes
every patch fit worse, and that is no reason to end them all.
"""

import math

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, inlined
from mbtrack_ros.kernels.symmetric import Symmetric, inverse, plus
from mbtrack_ros.tracking.admm.state import information_of, precision_of

# The covariance. These three are calibrated on rendered scenes.
COVARIANCE_INFLATION = 2.5  # (H + P)⁻¹ counts the previous position as exact.
BLUR_INFLATION_PER_PX2 = 1.5  # It also counts smoothed pixels as independent.
MIN_SIGMA_PX = 0.03  # The error that remains on the best texture.

# The observability test.
MAX_SIGMA_PX = 4.0  # A patch that locates itself no better would be carried by the prior alone.
MAX_CONTRAST_LOSS = 4.0  # A patch that has faded by this factor since its anchor is not seen.

# The photometric test. A dissimilarity is a residual as a fraction of the patch's contrast.
FRAME_RESIDUAL_WEIGHT = 0.8  # That of the residual from the last frame, against the anchor's 1.
FRAME_NOISE_SIGMAS = 1.1  # Two noisy patches differ by about this on average.
ANCHOR_NOISE_SIGMAS = 1.4  # The same allowance for the anchor's core, which has few pixels.
ROUNDING_GREY = 0.5  # A residual this small is no evidence, even without noise.
CONTRAST_OFFSET_GREY = 2.0  # It keeps the dissimilarity of a blank patch finite.
DISSIMILARITY_RATIO = 7.0  # The limit is this multiple of the frame's mean.
MAX_DISSIMILARITY = 0.6  # The limit never exceeds this, nor does a term of that mean.
CUT_DISSIMILARITY = 0.42  # Blur keeps the mean below this. Above it, matches are by chance.
OUTLINE_DISSIMILARITY = 0.3  # Allowed in any frame, since the background changes behind a body.
OUTLINE_INNOVATION = 0.45  # That allowance shrinks from this normalised innovation on.
INNOVATION_SIGMAS = 2.5  # The innovation is normalised by this many standard deviations of û,
INNOVATION_FRACTION = 0.027  # plus this fraction of the displacement.
VELOCITY_WEIGHT = 2.0  # The smoothed velocity has already absorbed some of the innovation.
MIN_LIMIT_FRACTION = 0.3  # What a large innovation leaves of the limit.

# The drift test. The weights say how much of each disagreement counts as drift.
PRIOR_DRIFT_WEIGHT = 0.5  # Between the patch and the result.
COARSE_DRIFT_WEIGHT = 0.15  # Between the patch and the level above.
INNOVATION_DRIFT_WEIGHT = 0.14  # Between the patch and its predicted path.
DRIFT_CAP_PX = 2.0  # A few wild values must not decide a sum or a mean.
REST_DRIFT_VARIANCE = 0.3  # The factor on the squared drift of a point at rest.
DRIFT_SPEED_PX = 10.0  # A displacement of this length adds 1 to that factor.
MAX_DRIFT_VARIANCE = 2.5  # The factor's bound, without which a fast body would lose its tracks.
DRIFT_RATE = 0.25  # The drift is averaged over about four frames.
DRIFT_RATIO = 1.4  # The limit is this multiple of the frame's mean.
MIN_DRIFT_LIMIT_PX = 0.45  # Without it, the worst tracks of a good frame would always end.


@bare_kernel
def validate(
    points: np.ndarray, level: np.void, covariances: np.ndarray, found: np.ndarray
) -> None:
    """Fill the (N, 2, 2) `covariances`, and set `found` for the tracks that pass every test."""
    inflation = COVARIANCE_INFLATION * (1 + BLUR_INFLATION_PER_PX2 * level["blur"] ** 2)
    mean_dissimilarity = mean_drift = mean_smoothed = 0.0
    for i in range(len(points)):
        point = points[i]
        information = plus(information_of(point), precision_of(point), level["prior_weight"])
        xx, xy, yy = inverse(information)
        covariances[i, 0, 0] = inflation * xx + MIN_SIGMA_PX**2
        covariances[i, 1, 1] = inflation * yy + MIN_SIGMA_PX**2
        covariances[i, 0, 1] = covariances[i, 1, 0] = inflation * xy
        drift = _drift(point, math.sqrt(xx + yy), level)
        point["drift"] += (drift - point["drift"]) * DRIFT_RATE
        mean_drift += min(drift, DRIFT_CAP_PX) / len(points)
        mean_smoothed += min(point["drift"], DRIFT_CAP_PX) / len(points)
        mean_dissimilarity += min(_dissimilarity(point, level), MAX_DISSIMILARITY) / len(points)
    # When blur ends, every point's smoothed drift lags behind that of the frame.
    mean_drift = max(mean_drift, mean_smoothed)
    for i in range(len(points)):
        found[i] = (
            not _is_scene_cut(mean_dissimilarity)
            and _passes_observability_test(points[i])
            and _passes_photometric_test(points[i], level, mean_dissimilarity)
            and _passes_drift_test(points[i], mean_drift)
        )


@inlined
def _is_scene_cut(mean_dissimilarity: float) -> bool:
    """Return whether nearly nothing in the frame matches."""
    return mean_dissimilarity >= CUT_DISSIMILARITY


@inlined
def _passes_observability_test(point: np.void) -> bool:
    """Return whether the point's own patch determines its position, and has not faded."""
    is_textured = _sigma(information_of(point)) < MAX_SIGMA_PX
    return is_textured and point["anchor_gain"] < MAX_CONTRAST_LOSS


@inlined
def _passes_photometric_test(point: np.void, level: np.void, mean_dissimilarity: float) -> bool:
    """Return whether the patch still looks the same, as in Shi and Tomasi's monitoring (1994).

    A large innovation lowers the limit. A patch that both changes and leaves its predicted path is
    being dragged along by an occluding edge.
    """
    expected = INNOVATION_SIGMAS * _sigma(information_of(point))
    expected += INNOVATION_FRACTION * _distance(point, 0.0, 0.0)
    innovation = _innovation(point) / expected
    limit = min(DISSIMILARITY_RATIO * mean_dissimilarity, MAX_DISSIMILARITY)
    limit = max(limit, OUTLINE_DISSIMILARITY * _soft_gate(innovation / OUTLINE_INNOVATION))
    if point["age"] and level["prior_weight"]:
        limit *= _soft_gate(innovation)
    return _dissimilarity(point, level) < limit


@inlined
def _passes_drift_test(point: np.void, mean_drift: float) -> bool:
    """Return whether the track's recent drift is small, or not much above the frame's mean."""
    return point["drift"] < max(DRIFT_RATIO * mean_drift, MIN_DRIFT_LIMIT_PX)


@inlined
def _dissimilarity(point: np.void, level: np.void) -> float:
    """Return the residual that noise does not explain, as a fraction of the patch's contrast.

    It is the larger of that from the last frame and that from the anchor's core. The core shows a
    point being covered slowly, which no pair of frames does.
    """
    frame = point["residual"] - FRAME_NOISE_SIGMAS * level["noise"] - ROUNDING_GREY
    frame *= FRAME_RESIDUAL_WEIGHT / (point["contrast"] + CONTRAST_OFFSET_GREY)
    core = point["anchor_residual"] - ANCHOR_NOISE_SIGMAS * level["noise"] - ROUNDING_GREY
    return max(frame, core / (point["anchor_contrast"] + CONTRAST_OFFSET_GREY), 0.0)


@inlined
def _innovation(point: np.void) -> float:
    """Return the pixels by which û differs from both the neighbours' motion and the velocity."""
    from_velocity = VELOCITY_WEIGHT * _distance(point, point["velocity_x"], point["velocity_y"])
    return min(_distance(point, point["mean_x"], point["mean_y"]), from_velocity)


@inlined
def _drift(point: np.void, sigma: float, level: np.void) -> float:
    """Return how far the point may have drifted in this frame, in pixels.

    Drift is likely where the result's standard deviation `sigma` is large, where the patch
    disagrees with the prior, the level above or the predicted path, and at speed.
    """
    x, y = point["shift_x"], point["shift_y"]
    from_coarse = _distance(point, point["coarse_x"], point["coarse_y"])
    drift = sigma + PRIOR_DRIFT_WEIGHT * _distance(point, x, y)
    drift += COARSE_DRIFT_WEIGHT * min(from_coarse, DRIFT_CAP_PX)
    if level["prior_weight"]:
        drift += INNOVATION_DRIFT_WEIGHT * min(_innovation(point), DRIFT_CAP_PX)
    variance = REST_DRIFT_VARIANCE + math.sqrt(x * x + y * y) / DRIFT_SPEED_PX
    return drift * math.sqrt(min(variance, MAX_DRIFT_VARIANCE))


@inlined
def _soft_gate(innovation: float) -> float:
    """Return a factor that falls from 1 to `MIN_LIMIT_FRACTION` around an `innovation` of 1."""
    return MIN_LIMIT_FRACTION + (1 - MIN_LIMIT_FRACTION) / (1 + innovation**4)


@inlined
def _distance(point: np.void, x: float, y: float) -> float:
    """Return the pixels from the patch's own displacement û to (x, y)."""
    return math.sqrt((point["data_x"] - x) ** 2 + (point["data_y"] - y) ** 2)


@inlined
def _sigma(information: Symmetric) -> float:
    """Return the root of the trace of the covariance, in pixels."""
    xx, _, yy = inverse(information)
    return math.sqrt(xx + yy)
