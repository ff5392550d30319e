"""The test of each track against its *anchor*, which is its first observation with a depth.

The odometry carries the anchor into each new frame. The track has moved when its residual, in the
image and in inverse depth, is more than the errors of tracking, depth and odometry explain. Over so
long a baseline, even a slow approach shows. Anchors are the rows of an array.
"""

import math

import numpy as np

from mbtrack_ros.geometry.inverse_depth import Observations
from mbtrack_ros.history import DRIFT_FRACTION
from mbtrack_ros.kernels.algebra import Vector, dot, plus, product, row_of, scaled
from mbtrack_ros.kernels.jit import bare_kernel, inlined, kernel
from mbtrack_ros.odometry.pose import MIN_DEPTH_FRACTION

(
    _RAY,  # three columns: the point, times its first inverse depth
    _TRANSLATION,  # three columns: the camera's since then
) = range(0, 6, 3)
(
    _INVERSE_DEPTH,
    _INVERSE_DEPTH_SIGMA,  # 0 while the track has no anchor
    _DIRECTION_SIGMA,
    _AGE_S,
    _FIRST_DISTANCE,  # at which the track was found to have moved
    _MAX_DISTANCE,
    _STALLED_S,  # since that distance last grew
    _LAST_INVERSE_DEPTH,  # This and the next outlast a renewal of the anchor.
    SURFACE_AGE_S,  # since the track began, or slipped onto another surface
    COLUMNS,
) = range(6, 16)

# A track that has `JUMPED` is off its anchor but gets no farther, as after a mismatch, or when an
# occluding edge has dragged it. One that is `ADVANCING` keeps going.
UNDECIDED, STATIC, JUMPED, ADVANCING = range(4)

DEPTH_ERROR_FRACTION = 0.007  # The bias of a depth sensor varies by this over its view.
TRANSLATION_ERROR_FRACTION = 0.02  # The odometry's error of scale.
MOVED_SIGMAS = 4.0  # A static track hardly ever has so large a residual.
STATIC_SIGMAS = 2.5  # More than this is motion too, if the segmentation says so as well.
MIN_STATIC_S = 0.25  # A walker has left the anchor by then.
MAX_DIRECTION_SIGMA_RAD = 0.01  # A vaguer anchor would miss a walker, and is renewed.
MAX_STALLED_S = 0.4  # After this, a track that moved has stopped, and gets a new anchor.
MIN_PROGRESS_FRACTION = 0.08  # By which the distance must grow to count as growing.
MIN_GROWTH_RATIO = 1.5  # Times its first distance, which a single mismatch does not reach.
DEPTH_JUMP_FRACTION = 0.25  # No object comes this much nearer in a frame: the track has slipped.


@inlined
def _get(anchor: np.ndarray, at: int) -> Vector:
    return anchor[at], anchor[at + 1], anchor[at + 2]


@inlined
def _set(anchor: np.ndarray, at: int, vector: Vector) -> None:
    anchor[at], anchor[at + 1], anchor[at + 2] = vector


@bare_kernel
def propagate(anchors: np.ndarray, motion: np.ndarray, flows: np.ndarray, seconds: float) -> None:
    """Apply the background's `motion`, during which the tracks moved by `flows` radians."""
    translation = motion[0, 3], motion[1, 3], motion[2, 3]
    for i in range(len(anchors)):
        anchor = anchors[i]
        for at, factor in ((_RAY, anchor[_INVERSE_DEPTH]), (_TRANSLATION, 1.0)):
            _set(anchor, at, plus(product(motion, _get(anchor, at)), translation, factor))
        anchor[_DIRECTION_SIGMA] += DRIFT_FRACTION * flows[i]
        anchor[_AGE_S] += seconds
        anchor[SURFACE_AGE_S] += seconds


@inlined
def _residual(
    anchor: np.ndarray, observed: Vector, depth_sigma: float, direction_sigma: float
) -> tuple[float, float]:
    """The track's Mahalanobis distance from its anchor, and its standard deviation in direction."""
    ray, translation, first = _get(anchor, _RAY), _get(anchor, _TRANSLATION), anchor[_INVERSE_DEPTH]
    ratio = 1 / max(ray[2], MIN_DEPTH_FRACTION)
    x, y, expected = ray[0] * ratio, ray[1] * ratio, first * ratio
    scale_error = (DEPTH_ERROR_FRACTION + TRANSLATION_ERROR_FRACTION) * first
    baseline = math.hypot(translation[0] - x * translation[2], translation[1] - y * translation[2])
    parallax = (baseline * ratio) ** 2 * (anchor[_INVERSE_DEPTH_SIGMA] ** 2 + scale_error**2)
    across = anchor[_DIRECTION_SIGMA] ** 2 + direction_sigma**2 + parallax
    fraction = DEPTH_ERROR_FRACTION + anchor[_DIRECTION_SIGMA]
    fraction += TRANSLATION_ERROR_FRACTION * abs(translation[2] * expected)
    along = depth_sigma**2 + (anchor[_INVERSE_DEPTH_SIGMA] * ratio**2) ** 2
    along += (fraction * expected) ** 2
    squares = ((observed[0] - x) ** 2 + (observed[1] - y) ** 2) / across
    squares += (observed[2] - expected) ** 2 / along
    return math.sqrt(squares), math.sqrt(across)


@kernel
def compare_with_anchors(
    anchors: np.ndarray,
    observed: Observations,
    has_position: np.ndarray,
    direction_sigmas: np.ndarray,
    is_foreground: np.ndarray,
    seconds: float,
    scale: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the tracks' states, displacements, mean velocities and Mahalanobis residuals.

    `is_foreground` is what the segmentation says, and the last frame was `seconds` ago. The errors
    are taken to be `scale` times the usual. Stale anchors are renewed.
    """
    count = len(anchors)
    states, residuals = np.full(count, UNDECIDED, np.uint8), np.zeros(count)
    displacements, velocities = np.zeros((count, 3)), np.zeros((count, 3))
    for i in range(count):
        anchor, value, is_stale = anchors[i], row_of(observed.values, i), True
        depth_sigma, ray = math.sqrt(observed.covariances[i, 2, 2]), (value[0], value[1], 1.0)
        if anchor[_INVERSE_DEPTH_SIGMA] and observed.is_ahead[i]:
            residual, sigma = _residual(anchor, value, depth_sigma, direction_sigmas[i])
            residuals[i], residual = residual, residual / scale
            threshold = STATIC_SIGMAS if is_foreground[i] else MOVED_SIGMAS
            has_moved, distance = residual > threshold, 0.0
            if has_moved and has_position[i] and anchor[_INVERSE_DEPTH] > 0:
                position = scaled(ray, 1 / value[2])
                shift = plus(position, _get(anchor, _RAY), -1 / anchor[_INVERSE_DEPTH])
                distance = math.sqrt(dot(shift, shift))
                _set(displacements[i], 0, shift)
                _set(velocities[i], 0, scaled(shift, 1 / (anchor[_AGE_S] + 1e-9)))
            anchor[_FIRST_DISTANCE] = anchor[_FIRST_DISTANCE] or distance
            anchor[_STALLED_S] = anchor[_STALLED_S] + seconds if has_moved else 0.0
            if distance > (1 + MIN_PROGRESS_FRACTION) * anchor[_MAX_DISTANCE]:
                anchor[_MAX_DISTANCE], anchor[_STALLED_S] = distance, 0.0
            # At a steady speed, that progress takes the same fraction of the anchor's age.
            overdue = anchor[_STALLED_S] - 2 * MIN_PROGRESS_FRACTION * anchor[_AGE_S]
            if has_moved:
                needed = 0.0 if is_foreground[i] else MIN_GROWTH_RATIO * anchor[_FIRST_DISTANCE]
                states[i] = ADVANCING if distance > needed and overdue <= 0 else JUMPED
            elif residual < STATIC_SIGMAS and anchor[_AGE_S] > MIN_STATIC_S:
                states[i] = STATIC
            is_vague = not has_moved and sigma > MAX_DIRECTION_SIGMA_RAD
            is_stale = is_vague or overdue > MAX_STALLED_S
        if observed.has_depth[i]:
            last, anchor[_LAST_INVERSE_DEPTH] = anchor[_LAST_INVERSE_DEPTH], value[2]
            if abs(value[2] - last) > DEPTH_JUMP_FRACTION * last + MOVED_SIGMAS * depth_sigma:
                anchor[SURFACE_AGE_S], is_stale = 0.0, True
                states[i] = JUMPED if last else UNDECIDED
        if is_stale and observed.has_depth[i]:
            for column in range(_LAST_INVERSE_DEPTH):
                anchor[column] = 0.0
            _set(anchor, _RAY, ray)
            anchor[_INVERSE_DEPTH], anchor[_INVERSE_DEPTH_SIGMA] = value[2], depth_sigma
            anchor[_DIRECTION_SIGMA] = direction_sigmas[i]
    return states, displacements, velocities, residuals
