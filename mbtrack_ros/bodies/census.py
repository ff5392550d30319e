"""One answer for the tracks, the bodies and the mask, from depth and from one camera's labels."""

from itertools import count
from typing import NamedTuple

import numpy as np

from mbtrack_ros.bodies.follower import Follower, Moment
from mbtrack_ros.bodies.measuring import velocity_of
from mbtrack_ros.bodies.mover import Mover
from mbtrack_ros.bodies.track_paths import FEWEST, Paths, TrackPaths
from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.geometry.grid import Coarse
from mbtrack_ros.geometry.inverse_depth import Observations
from mbtrack_ros.history import History
from mbtrack_ros.results import UNKNOWN_VARIANCE, Body

# One camera's body has a label of its own if this share of its tracks lie where there is no depth,
# or an inverse depth under so many deviations.
_BEYOND, _RANGE = 0.7, 3.0
# Otherwise they join the body within this share of its width.
_NEAR_SHARE = 0.5
# A body is published for so many seconds of frames that come without depth.
_BRIDGED_SECONDS = 0.35
# The centre is good to this share of the extent, as only one side is seen.
_CENTRE_SHARE = 0.25
# If it turns, that side moves unlike its centre, by about this share of its speed.
_SPEED_SHARE = 0.1
# The velocity lags by about 0.1 s, in which it changes by so many m/s.
_LAG_SPEED = 0.05
# A body wants more features while it has fewer than this.
_ENOUGH_TRACKS = 8
_MOST_POINTS = 2000


class Count(NamedTuple):
    """One frame's answer.

    Attributes:
        labels: (N,) the tracks'.
        cells: the image of the cells' labels, or None if the frame has no depth.
        suspects: (N,) the tracks around which more would help.
    """

    labels: np.ndarray
    bodies: tuple[Body, ...]
    cells: np.ndarray | None
    suspects: np.ndarray


class Census:
    """Gives labels from `first_label` on. Every frame must come."""

    def __init__(self, first_label: int) -> None:
        self._new_label = count(first_label).__next__
        self._paths, self._follower = TrackPaths(), Follower(self._new_label)
        self._pose, self._labels = np.eye(4), np.empty(0, np.int32)
        self._names: dict[int, int] = {}  # of one camera's bodies that have no depth
        self._without_depth = 0.0  # seconds

    def carried(self, history: History) -> np.ndarray:
        """(N,) the last frame's labels of the present tracks; 0 for a new one."""
        return np.append(self._labels, np.int32(0))[
            history.features.previous.clip(max=len(self._labels))
        ]

    def update(
        self,
        history: History,
        seen: Observations,
        coarse: Coarse | None,
        step: np.ndarray | None,
        groups: np.ndarray,
        config: TrackerConfig,
    ) -> Count:
        """`step` is the odometry's, and `groups` are the tracks' labels by one camera."""
        follower, seconds = self._follower, history.step.seconds
        self._pose = self._pose if step is None else self._pose @ step
        has_movers = bool(follower.movers or config.motions)
        paths = self._paths.update(history, seen, self._pose, step is not None, groups, has_movers)
        # Without stamps, an interval is 1 and velocities are a frame's.
        unit = (
            seconds / history.step.interval if history.step.interval and step is not None else 0.0
        )
        if config.motions:
            self._labels = groups
            return Count(groups, _bodies_of_groups(groups, paths, unit), None, paths.has_moved)
        if history.step.reset_reason:
            follower.movers.clear()
        if history.is_recalibrated:
            follower.forget_depths()
        follower.update(
            Moment(seconds, step, coarse, history.features.points, paths, groups > 0),
            config.body_hold,
        )
        self._without_depth = self._without_depth + seconds if coarse is None else 0.0
        shown = [
            m
            for m in follower.movers
            if m.label and m.unseen <= min(self._without_depth + 1e-9, _BRIDGED_SECONDS)
        ]
        on_bodies = self.carried(history) if coarse is None else follower.track_labels
        on_bodies = on_bodies * np.isin(on_bodies, [mover.label for mover in shown])
        pixels = history.features.points
        is_beyond = np.isnan(paths.places[:, 2]) & self._is_beyond(coarse, pixels)
        self._labels = labels = self._labelled(on_bodies, groups, paths, pixels, is_beyond)
        has_depth = paths.places[:, 2] > 0
        bodies = tuple(
            _body(mover, int(np.count_nonzero(has_depth[labels == mover.label])), unit)
            for mover in sorted(shown, key=lambda mover: mover.label)
        )
        few = [body.label for body in bodies if body.count < _ENOUGH_TRACKS]
        suspects = paths.has_moved & ((labels <= 0) | np.isin(labels, few))
        return Count(labels.copy(), bodies, None if coarse is None else follower.labels, suspects)

    def _is_beyond(self, coarse: Coarse | None, pixels: np.ndarray) -> np.ndarray | bool:
        """Whether the dense depth says nothing at `pixels`. A short gap in it does not count."""
        if coarse is None:
            return self._without_depth > _BRIDGED_SECONDS
        return coarse.inverse_depths[coarse.grid.cells_at(pixels)] < _RANGE * coarse.deviation

    def _labelled(
        self,
        on_bodies: np.ndarray,
        groups: np.ndarray,
        paths: Paths,
        pixels: np.ndarray,
        is_beyond: np.ndarray,
    ) -> np.ndarray:
        is_scene = ((groups == 0) | ((groups > 0) & paths.is_still)) & ~paths.has_moved
        labels = np.where(on_bodies > 0, on_bodies, is_scene - 1).astype(np.int32)
        lacks_depth, names, self._names = np.isnan(paths.places[:, 2]), self._names, {}
        for group in np.unique(groups[groups > 0]).tolist():
            members = groups == group
            joined, counts = np.unique(on_bodies[members & (on_bodies > 0)], return_counts=True)
            left = members & lacks_depth & (on_bodies == 0)
            if counts.sum() >= FEWEST:
                # Those that depth says nothing of go with the rest of their group, if it is there.
                label = int(joined[counts.argmax()])
                own = pixels[on_bodies == label]
                reach = _NEAR_SHARE * np.ptp(own, axis=0).min()
                is_near = (pixels > own.min(axis=0) - reach) & (pixels < own.max(axis=0) + reach)
                labels[left & is_near.all(axis=1)] = label
            elif np.mean((lacks_depth if group in names else is_beyond)[members]) > _BEYOND:
                labels[left] = self._names[group] = names.get(group) or self._new_label()
        return labels


def _body(mover: Mover, tracks: int, unit: float) -> Body:
    """Velocities are in metres over `unit` seconds, or unknown if that is 0."""
    extent, points = mover.high - mover.low, mover.points + mover.velocity * mover.unseen
    variances = mover.velocity_variances + (_SPEED_SHARE * mover.speed) ** 2 + _LAG_SPEED**2
    variances = variances * unit**2 if unit else np.full(3, UNKNOWN_VARIANCE)
    covariances = np.diag((_CENTRE_SHARE * extent) ** 2 + 1e-4), np.diag(variances)
    points = points[:: len(points) // _MOST_POINTS + 1].astype(np.float32)
    return Body(
        mover.label, tracks, mover.centre, extent, mover.velocity * unit, *covariances, points
    )


def _bodies_of_groups(groups: np.ndarray, paths: Paths, unit: float) -> tuple[Body, ...]:
    """With the number of motions fixed, the bodies are the labeller's."""
    bodies = []
    for group in np.unique(groups[groups > 0]).tolist():
        if len(rows := np.flatnonzero((groups == group) & (paths.places[:, 2] > 0))) > 1:
            mover = Mover(paths.places[rows], 0.0)
            mover.label = group
            if velocity := velocity_of(paths, rows):
                mover.velocity = velocity[0]
                mover.measure_velocity(*velocity)
            bodies.append(_body(mover, len(rows), unit if velocity else 0.0))
    return tuple(bodies)
