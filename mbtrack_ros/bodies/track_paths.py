"""Whether each track's path in metres is that of a still point, over its whole life.

A track's first observation with a depth is its *anchor*. The odometry carries that along, and the
track has moved when it is seen further from it than all their errors allow.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.inverse_depth import Observations
from mbtrack_ros.geometry.rigid import inverse, moved, sizes
from mbtrack_ros.history import FRAMES, History

# Deviations. In pixels, of any track; and as shares: of its way across the image, by which it
# slides, of its inverse depth, and of the camera's way.
_PIXELS, _SLIDE, _DEPTH_SHARE, _WAY_SHARE = 0.5, 0.01, 0.007, 0.02
# Seconds by which a row is early or late under a rolling shutter.
_LATE_SECONDS = 0.005
# A track has moved at so many deviations, or at the second if one camera says so too.
_MOVED, _HINTED = 4.0, 2.5
# An anchor is renewed once it is this vague, in radians, or its track has moved no further for so
# many seconds.
_VAGUE, _RESTING_SECONDS = 0.01, 0.4
# It is going while its way keeps growing by the first factor, once it is hinted or has grown by
# the second.
_FURTHER, _GROWN = 1.08, 1.5
# Velocities are taken over so many seconds, and at least so many frames.
_SPAN, _FEWEST_LAGS = 0.25, 3
# Tracks move together if so many lie within so many metres or radians, and at a like depth and
# velocity: to within these shares.
FEWEST, _NEAR_METRES, _NEAR_ANGLE, _LIKE_DEPTH, _LIKE_WAY = 3, 0.3, 0.06, 0.15, 0.6
_MOST_COMPARED = 400

_ANCHOR = np.dtype(
    [
        ("ray", "f8", 3),  # its point, times its first inverse depth
        ("inverse_depth", "f8"),
        ("deviation", "f8"),  # of that; 0 without an anchor
        ("shift", "f8", 3),  # the camera's since
        ("slide", "f8"),  # the deviation of its direction
        ("seconds", "f8"),
        ("furthest", "f8"),  # the most metres that it was off, and the seconds since
        ("rested", "f8"),
        ("first", "f8"),  # the metres at which it was found to have moved
    ]
)


class Paths(NamedTuple):
    """Of N tracks, in the present optical frame.

    Attributes:
        places: (N, 3) metres; NaN without a depth.
        ways: (N, 3) from their anchors.
        has_moved, is_still: (N,) what the test says, if it says either.
        is_shared: (N,) is going, together with its neighbours.
        velocities, variances: (N, 3) lately, against the still scene; NaN where unknown.
    """

    places: np.ndarray
    ways: np.ndarray
    has_moved: np.ndarray
    is_still: np.ndarray
    is_shared: np.ndarray
    velocities: np.ndarray
    variances: np.ndarray


class TrackPaths:
    def __init__(self) -> None:
        self._anchors = np.zeros(0, _ANCHOR)
        self._poses: deque[np.ndarray] = deque(maxlen=FRAMES)  # by lag

    def update(
        self,
        history: History,
        seen: Observations,
        pose: np.ndarray,
        is_joined: bool,
        hinted: np.ndarray,
    ) -> Paths:
        """Take every frame. Its `pose` `is_joined` to the last one's unless the scene was lost."""
        features, seconds = history.features, history.step.seconds
        if not is_joined or history.is_recalibrated:
            self._poses.clear()
        anchors = np.zeros(len(features), _ANCHOR)
        assert history.camera is not None
        pixel = 1 / history.camera.matrix[0, 0]
        flows = np.hypot(*features.displacements.T) * pixel
        if self._poses:
            old = np.flatnonzero(features.ages)
            anchors[old] = self._anchors[features.previous[old]]
            _carry(anchors, inverse(pose) @ self._poses[0], flows, seconds)
        self._poses.appendleft(pose)
        blur = np.hypot(_PIXELS * pixel, _LATE_SECONDS * flows / (seconds or np.inf))
        deviations, places = np.sqrt(seen.covariances[:, 2, 2]), _places(seen)
        is_tested = (anchors["deviation"] > 0) & seen.is_ahead
        errors, vagueness = _errors(anchors, seen, deviations, blur)
        has_moved = is_tested & (errors > np.where(hinted, _HINTED, _MOVED))
        with np.errstate(divide="ignore", invalid="ignore"):
            ways = places - anchors["ray"] / anchors["inverse_depth"][:, None]
        lengths = np.where(has_moved, np.nan_to_num(np.linalg.norm(ways, axis=1)), 0)
        is_further = lengths > _FURTHER * anchors["furthest"]
        anchors["furthest"][is_further] = lengths[is_further]
        anchors["first"] = np.where(anchors["first"] > 0, anchors["first"], lengths)
        anchors["rested"] = np.where(is_further | ~has_moved, 0, anchors["rested"] + seconds)
        is_still = is_tested & (errors < _HINTED) & (anchors["seconds"] > _SPAN)
        # One that jumped to another surface, or was dragged by one, gets no further.
        rested = anchors["rested"] - 2 * (_FURTHER - 1) * anchors["seconds"]
        is_going = (lengths > np.where(hinted, 0, _GROWN * anchors["first"])) & (rested <= 0)
        is_shared = _shared(places, ways / (anchors["seconds"][:, None] + 1e-9), is_going)
        is_stale = (rested > _RESTING_SECONDS) | (~has_moved & (vagueness > _VAGUE))
        fresh = np.flatnonzero(seen.has_depth & (is_stale | ~is_tested))
        anchors[fresh] = 0
        anchors["ray"][fresh] = seen.values[fresh] * (1, 1, 0) + (0, 0, 1)
        anchors["inverse_depth"][fresh] = seen.values[fresh, 2]
        anchors["deviation"][fresh], anchors["slide"][fresh] = deviations[fresh], blur[fresh]
        self._anchors = anchors
        velocities = self._velocities(history, places, deviations, blur)
        return Paths(places, ways, has_moved, is_still, is_shared, *velocities)

    def _velocities(
        self, history: History, places: np.ndarray, deviations: np.ndarray, blur: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        lag = min(history.frames_within(_SPAN, _FEWEST_LAGS), len(self._poses) - 1)
        seconds = history.times[0] - history.times[lag]
        if not seconds:
            return np.full_like(places, np.nan), np.full_like(places, np.nan)
        before = _places(history.observations((lag,)))
        before[history.features.ages < lag] = np.nan
        velocities = (places - moved(inverse(self._poses[0]) @ self._poses[lag], before)) / seconds
        depths = places[:, 2:]
        variances = (places * depths * deviations[:, None]) ** 2 + (depths * blur[:, None]) ** 2
        return velocities, 2 * variances / seconds**2


def _places(seen: Observations) -> np.ndarray:
    inverse_depths = seen.values[:, 2]
    is_near = seen.has_depth & (inverse_depths**2 > 9 * seen.covariances[:, 2, 2])
    depths = 1 / np.where(is_near & (inverse_depths > 0), inverse_depths, np.nan)
    return (seen.values * (1, 1, 0) + (0, 0, 1)) * depths[:, None]


def _carry(anchors: np.ndarray, motion: np.ndarray, flows: np.ndarray, seconds: float) -> None:
    turn, shift = motion[:3, :3].T, motion[:3, 3]
    anchors["ray"] = anchors["ray"] @ turn + anchors["inverse_depth"][:, None] * shift
    anchors["shift"] = anchors["shift"] @ turn + shift
    # A mover that keeps pace with the camera has no flow, but the odometry's turn errs all the
    # same.
    anchors["slide"] += _SLIDE * np.maximum(flows, sizes(motion)[1])
    anchors["seconds"] += seconds


def _errors(
    anchors: np.ndarray, seen: Observations, deviations: np.ndarray, blur: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How many deviations each is from its anchor, and the deviation of its direction."""
    rays, shifts, first = anchors["ray"], anchors["shift"], anchors["inverse_depth"]
    ratios = 1 / np.maximum(rays[:, 2], 0.05)
    due, inverse_depths = rays[:, :2] * ratios[:, None], first * ratios
    vague = np.hypot(anchors["deviation"], (_DEPTH_SHARE + _WAY_SHARE) * first)
    parallax = np.hypot(*(shifts[:, :2] - due * shifts[:, 2:]).T) * ratios
    across = np.sqrt(anchors["slide"] ** 2 + blur**2 + (parallax * vague) ** 2)
    shares = _DEPTH_SHARE + _WAY_SHARE * np.abs(shifts[:, 2] * inverse_depths) + anchors["slide"]
    along = np.sqrt(
        deviations**2 + (anchors["deviation"] * ratios**2) ** 2 + (shares * inverse_depths) ** 2
    )
    sideways = np.hypot(*(seen.values[:, :2] - due).T) / across
    return np.hypot(sideways, (seen.values[:, 2] - inverse_depths) / along), across


def _shared(places: np.ndarray, velocities: np.ndarray, has_moved: np.ndarray) -> np.ndarray:
    is_shared, rows = np.zeros(len(places), bool), np.flatnonzero(has_moved)
    if len(rows) >= FEWEST:
        others = rows[:: len(rows) // _MOST_COMPARED + 1]
        (x, y, z), depths = (
            (places[rows, None] - places[others]).transpose(2, 0, 1),
            places[rows, 2:],
        )
        is_near = np.hypot(x - z * places[rows, :1] / depths, y) < np.maximum(
            _NEAR_METRES, _NEAR_ANGLE * depths
        )
        is_near &= np.abs(z) < _NEAR_METRES + _LIKE_DEPTH * depths
        squares = (velocities[rows] ** 2).sum(axis=1)[:, None]
        apart = (
            squares
            + (velocities[others] ** 2).sum(axis=1)
            - 2 * velocities[rows] @ velocities[others].T
        )
        is_shared[rows] = (is_near & (apart < _LIKE_WAY**2 * squares)).sum(axis=1) >= FEWEST
    return is_shared
