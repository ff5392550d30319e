"""Whether each track's path in metres is that of a still point, over its whole life."""

from collections import deque
from typing import NamedTuple

import numpy as np

from mbtrack_ros.bodies.anchors import COLUMNS, GOING, MOVED, STILL, carry, tested
from mbtrack_ros.bodies.mover import PEOPLES_RANGE
from mbtrack_ros.geometry.inverse_depth import Observations
from mbtrack_ros.geometry.rigid import inverse, moved, sizes
from mbtrack_ros.history import FRAMES, History
from mbtrack_ros.kernels.algebra import dot, plus
from mbtrack_ros.kernels.jit import kernel

# The deviation of any track, in pixels.
_PIXELS = 0.5
# Seconds by which a row is early or late under a rolling shutter.
_LATE_SECONDS = 0.005
# Velocities are taken over so many seconds, and at least so many frames.
_SPAN, _FEWEST_LAGS = 0.25, 3
# Tracks move together if so many lie within so many metres or radians, and at a like depth and
# velocity: to within these shares. A plain vehicle's few lie further apart, so beyond people's
# range it is enough that one camera takes them for one body's.
FEWEST, _NEAR_METRES, _NEAR_ANGLE, _LIKE_DEPTH, _LIKE_WAY = 3, 0.3, 0.06, 0.15, 0.6


class Paths(NamedTuple):
    """Of N tracks, in the present optical frame.

    Attributes:
        places: (N, 3) metres; NaN without a depth.
        ways, paces: (N, 3) from their anchors, and that a second, for those that have moved.
        has_moved, is_still: (N,) what the test says, if it says either.
        is_shared: (N,) is going, together with others.
        velocities, variances: (N, 3) lately, against the still scene; NaN where unknown.
    """

    places: np.ndarray
    ways: np.ndarray
    paces: np.ndarray
    has_moved: np.ndarray
    is_still: np.ndarray
    is_shared: np.ndarray
    velocities: np.ndarray
    variances: np.ndarray


class TrackPaths:
    def __init__(self) -> None:
        self._anchors = np.zeros((0, COLUMNS))
        self._poses: deque[np.ndarray] = deque(maxlen=FRAMES)  # by lag

    def update(
        self,
        history: History,
        seen: Observations,
        pose: np.ndarray,
        is_joined: bool,
        groups: np.ndarray,
        wants_velocities: bool,
    ) -> Paths:
        """Take every frame. Its `pose` `is_joined` to the last one's unless the scene was lost.

        `groups` are the tracks' labels by one camera.
        """
        features, seconds = history.features, history.step.seconds
        if not is_joined or history.is_recalibrated:
            self._poses.clear()
        assert history.camera is not None
        anchors, pixel = np.zeros((len(features), COLUMNS)), 1 / history.camera.matrix[0, 0]
        flows = np.hypot(*features.displacements.T) * pixel
        if self._poses:
            old, motion = np.flatnonzero(features.ages), inverse(pose) @ self._poses[0]
            anchors[old] = self._anchors.take(features.previous[old], axis=0)
            # A mover that keeps pace with the camera has no flow, but the odometry's turn errs.
            carry(anchors, motion, np.maximum(flows, sizes(motion)[1]), seconds)
        self._anchors = anchors
        self._poses.appendleft(pose)
        blurs = np.hypot(_PIXELS * pixel, _LATE_SECONDS / (seconds or np.inf) * flows)
        places = _places(seen)
        has_place = places[:, 2] > 0
        states, ways, paces = tested(anchors, seen, has_place, blurs, groups > 0, seconds)
        is_shared = _shared(places, paces, states == GOING, groups)
        lately = (np.full_like(places, np.nan),) * 2
        if wants_velocities:
            lately = self._velocities(history, places, seen, blurs) or lately
        return Paths(places, ways, paces, states >= MOVED, states == STILL, is_shared, *lately)

    def _velocities(
        self, history: History, places: np.ndarray, seen: Observations, blurs: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        lag = min(history.frames_within(_SPAN, _FEWEST_LAGS), len(self._poses) - 1)
        seconds = history.times[0] - history.times[lag]
        if not seconds:
            return None
        before = _places(history.observations((lag,)))
        before[history.features.ages < lag] = np.nan
        velocities = (places - moved(inverse(self._poses[0]) @ self._poses[lag], before)) / seconds
        depths = places[:, 2:]
        variances = depths**2 * (places**2 * seen.covariances[:, 2:, 2] + blurs[:, None] ** 2)
        return velocities, 2 * variances / seconds**2


def _places(seen: Observations) -> np.ndarray:
    inverse_depths = seen.values[:, 2]
    is_near = seen.has_depth & (inverse_depths**2 > 9 * seen.covariances[:, 2, 2])
    depths = 1 / np.where(is_near & (inverse_depths > 0), inverse_depths, np.nan)
    return (seen.values * (1, 1, 0) + (0, 0, 1)) * depths[:, None]


@kernel
def _shared(
    places: np.ndarray, velocities: np.ndarray, is_going: np.ndarray, groups: np.ndarray
) -> np.ndarray:
    is_shared, rows = np.zeros(len(places), np.bool_), np.flatnonzero(is_going)
    for i in rows:
        depth, count = places[i, 2], 0
        own = velocities[i, 0], velocities[i, 1], velocities[i, 2]
        for j in rows:
            behind = places[j, 2] - depth
            across = places[j, 0] - places[i, 0] * (1 + behind / depth)
            apart = plus(own, (velocities[j, 0], velocities[j, 1], velocities[j, 2]), -1.0)
            reach = max(_NEAR_METRES, _NEAR_ANGLE * depth)
            is_near = across**2 + (places[j, 1] - places[i, 1]) ** 2 < reach**2
            count += (
                abs(behind) < _NEAR_METRES + _LIKE_DEPTH * depth
                and (is_near or (depth > PEOPLES_RANGE and groups[i] == groups[j] > 0))
                and dot(apart, apart) < _LIKE_WAY**2 * dot(own, own)
            )
            if count == FEWEST:
                is_shared[i] = True
                break
    return is_shared
