"""The test of one track against its *anchor*, which is its first observation with a depth.

The odometry carries the anchor along, and the track has moved when it is seen further from it than
all their errors allow. Anchors are the rows of an array.
"""

import math

import numpy as np

from mbtrack_ros.geometry.inverse_depth import Observations
from mbtrack_ros.kernels.algebra import Vector, dot, plus, product, row_of, scaled
from mbtrack_ros.kernels.jit import bare_kernel, inlined, kernel

# Its point times its first inverse depth, and the camera's shift since: three columns each.
_RAY, _SHIFT = 0, 3
# That inverse depth and its deviation, which is 0 without an anchor; the deviation of its
# direction.
_INVERSE_DEPTH, _DEVIATION, _SLIDE = 6, 7, 8
# Its age; the metres at which the track was first found off it, and the most; the seconds since.
_SECONDS, _FIRST, _FURTHEST, _RESTED, COLUMNS = range(9, 14)
# Nothing can be said of the track; or it is still, has moved, or is going on.
UNSURE, STILL, MOVED, GOING = range(4)

# Deviations as shares: of a track's way across the image, by which it slides, of its inverse depth,
# and of the camera's way.
_SLIDE_SHARE, _DEPTH_SHARE, _WAY_SHARE = 0.01, 0.007, 0.02
# It has moved at so many deviations, or at the second if one camera says so too.
_MOVED, _HINTED = 4.0, 2.5
# Under the second, it is still after so many seconds.
_STILL_SECONDS = 0.25
# An anchor is renewed once it is this vague, in radians, or its track has moved no further for so
# many seconds.
_VAGUE, _RESTING_SECONDS = 0.01, 0.4
# It is going while its way keeps growing by the first factor, once it is hinted or has grown by the
# second. One that jumped to another surface, or was dragged by one, gets no further.
_FURTHER, _GROWN = 1.08, 1.5


@inlined
def _get(anchor: np.ndarray, at: int) -> Vector:
    return anchor[at], anchor[at + 1], anchor[at + 2]


@inlined
def _set(anchor: np.ndarray, at: int, vector: Vector) -> None:
    anchor[at], anchor[at + 1], anchor[at + 2] = vector


@bare_kernel
def carry(anchors: np.ndarray, motion: np.ndarray, flows: np.ndarray, seconds: float) -> None:
    """Follow the scene's `motion`, during which the tracks went by `flows` radians."""
    shift = motion[0, 3], motion[1, 3], motion[2, 3]
    for i in range(len(anchors)):
        own = anchors[i]
        _set(own, _RAY, plus(product(motion, _get(own, _RAY)), shift, own[_INVERSE_DEPTH]))
        _set(own, _SHIFT, plus(product(motion, _get(own, _SHIFT)), shift, 1.0))
        own[_SLIDE] += _SLIDE_SHARE * flows[i]
        own[_SECONDS] += seconds


@inlined
def _error(anchor: np.ndarray, seen: Vector, deviation: float, blur: float) -> tuple[float, float]:
    """How many deviations the track is from its anchor, and the deviation of its direction."""
    ray, shift, first = _get(anchor, _RAY), _get(anchor, _SHIFT), anchor[_INVERSE_DEPTH]
    ratio = 1 / max(ray[2], 0.05)
    x, y, due = ray[0] * ratio, ray[1] * ratio, first * ratio
    vague = anchor[_DEVIATION] ** 2 + ((_DEPTH_SHARE + _WAY_SHARE) * first) ** 2
    parallax = ((shift[0] - x * shift[2]) ** 2 + (shift[1] - y * shift[2]) ** 2) * ratio**2
    across = anchor[_SLIDE] ** 2 + blur**2 + parallax * vague
    share = _DEPTH_SHARE + _WAY_SHARE * abs(shift[2] * due) + anchor[_SLIDE]
    along = deviation**2 + (anchor[_DEVIATION] * ratio**2) ** 2 + (share * due) ** 2
    squares = ((seen[0] - x) ** 2 + (seen[1] - y) ** 2) / across + (seen[2] - due) ** 2 / along
    return math.sqrt(squares), math.sqrt(across)


@kernel
def tested(
    anchors: np.ndarray,
    seen: Observations,
    has_place: np.ndarray,
    blurs: np.ndarray,
    hinted: np.ndarray,
    seconds: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each track's state, its way from its anchor, and the mean velocity of that. Renews anchors.

    `blurs` are the deviations of the tracks' directions in this frame, `seconds` after the last.
    """
    count = len(anchors)
    states, ways, velocities = np.zeros(count, np.uint8), np.zeros((count, 3)), np.zeros((count, 3))
    for i in range(count):
        own, value, is_stale = anchors[i], row_of(seen.values, i), True
        deviation, ray = math.sqrt(seen.covariances[i, 2, 2]), (value[0], value[1], 1.0)
        if own[_DEVIATION] and seen.is_ahead[i]:
            error, vagueness = _error(own, value, deviation, blurs[i])
            has_moved, length = error > (_HINTED if hinted[i] else _MOVED), 0.0
            if has_moved and has_place[i] and own[_INVERSE_DEPTH] > 0:
                way = plus(scaled(ray, 1 / value[2]), _get(own, _RAY), -1 / own[_INVERSE_DEPTH])
                length = math.sqrt(dot(way, way))
                _set(ways[i], 0, way)
                _set(velocities[i], 0, scaled(way, 1 / (own[_SECONDS] + 1e-9)))
            own[_FIRST], own[_RESTED] = own[_FIRST] or length, (own[_RESTED] + seconds) * has_moved
            if length > _FURTHER * own[_FURTHEST]:
                own[_FURTHEST], own[_RESTED] = length, 0.0
            overdue = own[_RESTED] - 2 * (_FURTHER - 1) * own[_SECONDS]
            if has_moved:
                has_grown = length > (0.0 if hinted[i] else _GROWN * own[_FIRST])
                states[i] = GOING if has_grown and overdue <= 0 else MOVED
            elif error < _HINTED and own[_SECONDS] > _STILL_SECONDS:
                states[i] = STILL
            is_stale = overdue > _RESTING_SECONDS or (not has_moved and vagueness > _VAGUE)
        if is_stale and seen.has_depth[i]:
            for column in range(COLUMNS):
                own[column] = 0.0
            _set(own, _RAY, ray)
            own[_INVERSE_DEPTH], own[_DEVIATION], own[_SLIDE] = value[2], deviation, blurs[i]
    return states, ways, velocities
