"""The part of the frame loop that a stereo or depth camera adds."""

from dataclasses import replace

import numpy as np

from mbtrack_ros.bodies.follower import Bodies
from mbtrack_ros.geometry.camera import Camera, nearest_rays
from mbtrack_ros.geometry.inverse_depth import (
    Depths,
    Observations,
    no_depths,
    observations_of,
    positions_of,
)
from mbtrack_ros.odometry.odometer import Odometer
from mbtrack_ros.results import Tracks
from mbtrack_ros.tracking.method import Features

# Pixels by which any track may be off, whatever its own covariance says.
_LEAST_DEVIATION = 0.05
# And by this share of its step, for blur and a rolling shutter.
_STEP_SHARE = 0.02


class Metres:
    """Measures the features before they are labelled, and follows camera and bodies after."""

    def __init__(self) -> None:
        self._odometer, self._bodies = Odometer(), Bodies()
        self._has_begun = False

    def complete(
        self, tracks: Tracks, features: Features, depths: Depths | None, camera: Camera | None
    ) -> Tracks:
        """`tracks` with their positions, if there are `depths`, and with odometry and bodies."""
        ids, labels, interval = features.ids, tracks.labels, tracks.interval
        if not self._has_begun and features.ages.any():
            self._begin_a_frame_ago(features.select(features.ages > 0), camera)
        self._has_begun = True
        observations = _observations(features, features.points, depths, camera)
        odometry = self._odometer.update(ids, observations, labels, interval)
        positions, covariances = positions_of(observations)
        bodies = self._bodies.update(ids, labels, positions, covariances, odometry, interval)
        return replace(
            tracks,
            positions=positions.astype(np.float32) if depths else None,
            position_covariances=covariances.astype(np.float32) if depths else None,
            depth_fault=depths.fault if depths else "",
            odometry=odometry,
            bodies=bodies,
        )

    def _begin_a_frame_ago(self, features: Features, camera: Camera | None) -> None:
        """So that the first step is not lost when the first image comes without its partner."""
        observations = _observations(
            features, features.points - features.displacements, None, camera
        )
        self._odometer.update(features.ids, observations, np.zeros(len(features)), 0.0)


def _observations(
    features: Features, points: np.ndarray, depths: Depths | None, camera: Camera | None
) -> Observations:
    """Without a `camera` no track has a ray."""
    rays = nearest_rays(camera, points)[0] if camera else np.zeros((len(points), 3))
    focals = camera.matrix.diagonal()[:2] if camera else np.ones(2)
    slack = _LEAST_DEVIATION**2 + _STEP_SHARE**2 * (features.displacements**2).sum(axis=1)
    covariances = features.covariances + slack[:, None, None] * np.eye(2)
    return observations_of(
        rays, covariances / np.outer(focals, focals), depths or no_depths(len(rays))
    )
