"""Where each body is and how fast it goes, from its tracks' last few positions."""

import numpy as np

from mbtrack_ros.bodies.velocity import common_velocity
from mbtrack_ros.geometry.rigid import inverse, levered, moved
from mbtrack_ros.results import UNKNOWN_VARIANCE, Body, Odometry

_FRAMES = 8
_FEWEST = 2
# A track is on something else if its distance differs from the body's median by more than this many
# of the median difference, and by more than this share.
_OUTLIER_DIFFERENCES, _OUTLIER_SHARE = 4.0, 0.05
# The centre is that of the tracks, which come and go: it is good to this share of the extent.
_CENTRE_SHARE = 0.25
# Over several frames, this share of the variance of the camera's twist is left.
_CAMERA_SHARE = 0.25


class Bodies:
    """Remembers every track's positions in the still scene, as it may yet get a body's label."""

    def __init__(self) -> None:
        self._ids = np.empty(0, np.int64)
        self._places = np.empty((0, _FRAMES, 3))  # newest first; NaN where there was no depth
        self._covariances = np.empty((0, 3, 3))  # the newest, in the optical frame
        self._times = np.zeros(_FRAMES)  # seconds from now

    def update(
        self,
        ids: np.ndarray,
        labels: np.ndarray,
        positions: np.ndarray,
        covariances: np.ndarray,
        odometry: Odometry,
        interval: float,
    ) -> tuple[Body, ...]:
        """The bodies that lately had depth, in order of label. `positions` may hold NaN."""
        _, now, before = np.intersect1d(ids, self._ids, True, return_indices=True)
        places, newest_covariances = np.full((len(ids), _FRAMES, 3), np.nan), covariances.copy()
        places[:, 0] = moved(odometry.pose, positions)
        if interval and not odometry.is_lost:
            places[now, 1:] = self._places[before, :-1]
            lacking = np.isnan(positions[now, 0])
            newest_covariances[now[lacking]] = self._covariances[before[lacking]]
        self._ids, self._places, self._covariances = ids, places, newest_covariances
        self._times = np.concatenate(([0.0], self._times[:-1] - interval))
        placed = ~np.isnan(places[..., 0]).all(axis=1)
        members = {n: placed & (labels == n) for n in np.unique(labels[labels > 0]).tolist()}
        return tuple(
            self._body(label, rows, odometry)
            for label, rows in members.items()
            if rows.sum() >= _FEWEST
        )

    def _body(self, label: int, rows: np.ndarray, odometry: Odometry) -> Body:
        paths = moved(inverse(odometry.pose), self._places[rows])
        newest = np.isnan(paths[..., 0]).argmin(axis=1)
        points = paths[np.arange(len(paths)), newest]
        on_it = _at_one_distance(points)
        covariances = self._covariances[rows][on_it]
        estimate = common_velocity(paths[on_it], self._times, covariances)
        velocity, velocity_covariance = estimate or (np.zeros(3), UNKNOWN_VARIANCE * np.eye(3))
        points = (points - self._times[newest, None] * velocity)[on_it]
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
