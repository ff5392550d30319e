"""Where each body is and how fast it goes, from its tracks' last few positions."""

from collections import deque

import numpy as np

from mbtrack_ros.bodies.velocity import common_velocity
from mbtrack_ros.geometry.inverse_depth import positions_of
from mbtrack_ros.geometry.rigid import inverse, levered
from mbtrack_ros.history import FRAMES, History
from mbtrack_ros.results import UNKNOWN_VARIANCE, Body, Odometry

# Paths reach back so many seconds, and at least so many frames, which show an acceleration.
_SPAN, _FEWEST_LAGS = 0.35, 3
_FEWEST = 2
# A track is on something else if its distance differs from the body's median by more than this many
# of the median difference, and by more than this share.
_OUTLIER_DIFFERENCES, _OUTLIER_SHARE = 4.0, 0.05
# The centre is that of the tracks, which come and go: it is good to this share of the extent.
_CENTRE_SHARE = 0.25
# Over several frames, this share of the variance of the camera's twist is left.
_CAMERA_SHARE = 0.25


class BodyFollower:
    """Remembers the camera's last poses, by which the history's tracks become paths in metres."""

    def __init__(self) -> None:
        self._poses: deque[np.ndarray] = deque(maxlen=FRAMES)  # by lag

    def update(
        self, history: History, labels: np.ndarray, odometry: Odometry, step: np.ndarray | None
    ) -> tuple[Body, ...]:
        """The bodies that lately had depth, in order of label. Every frame must come.

        The poses are made of each frame's `step`, so that their corrections move no body.
        """
        if step is None or not history.step.interval:
            self._poses.clear()
        self._poses.appendleft(self._poses[0] @ step if self._poses else np.eye(4))
        rows = np.flatnonzero(labels > 0)
        if not len(rows):
            return ()
        lags = range(min(history.frames_within(_SPAN, _FEWEST_LAGS) + 1, len(self._poses)))
        paths, covariances = self._paths(history, lags, rows)
        # Without stamps, an interval is 1 and velocities are a frame's.
        unit = history.step.interval and history.step.interval / history.step.seconds
        times = unit * (np.array([history.times[lag] for lag in lags]) - history.times[0])
        placed, owners = ~np.isnan(paths[..., 0]).all(axis=1), labels[rows]
        members = {label: placed & (owners == label) for label in np.unique(owners).tolist()}
        return tuple(
            _body(label, paths[own], times, covariances[own], odometry)
            for label, own in members.items()
            if own.sum() >= _FEWEST
        )

    def _paths(
        self, history: History, lags: range, rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """(N, lags, 3) places in the present optical frame, NaN where unknown, and covariances."""
        positions, covariances = positions_of(history.observations(lags, rows))
        positions = positions.reshape(len(lags), -1, 3)
        positions[np.array(lags)[:, None] > history.features.ages[rows]] = np.nan
        steps = inverse(self._poses[0]) @ np.array([self._poses[lag] for lag in lags])
        paths = positions @ steps[:, :3, :3].transpose(0, 2, 1) + steps[:, None, :3, 3]
        return paths.swapaxes(0, 1), covariances.reshape(len(lags), -1, 3, 3).swapaxes(0, 1)


def _body(
    label: int, paths: np.ndarray, times: np.ndarray, covariances: np.ndarray, odometry: Odometry
) -> Body:
    newest = np.isnan(paths[..., 0]).argmin(axis=1)
    points = paths[np.arange(len(paths)), newest]
    on_it = _at_one_distance(points)
    covariances = covariances[np.arange(len(paths)), newest][on_it]
    estimate = common_velocity(paths[on_it], times, covariances)
    velocity, velocity_covariance = estimate or (np.zeros(3), UNKNOWN_VARIANCE * np.eye(3))
    points = (points - times[newest, None] * velocity)[on_it]
    low, high = points.min(axis=0), points.max(axis=0)
    centre, extent = (low + high) / 2, high - low
    if estimate:
        lever = levered(centre)[:3]
        velocity_covariance = (
            velocity_covariance + _CAMERA_SHARE * lever @ odometry.twist_covariance @ lever.T
        )
    centre_covariance = covariances.mean(axis=0) + np.diag((_CENTRE_SHARE * extent) ** 2)
    return Body(
        label, len(points), centre, extent, velocity, centre_covariance, velocity_covariance
    )


def _at_one_distance(points: np.ndarray) -> np.ndarray:
    """Which points are not on the scene behind a body's outline, or wrongly matched."""
    distances = np.linalg.norm(points, axis=1)
    usual = np.median(distances)
    differences = np.abs(distances - usual)
    return differences <= max(_OUTLIER_DIFFERENCES * np.median(differences), _OUTLIER_SHARE * usual)
