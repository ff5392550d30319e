"""What is known of the camera's motion into an image before its features are tracked."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.camera import Camera, nearest_rays, pixels_of
from mbtrack_ros.tracks import Features

# A ray that turns further from the axis than this cosine has left the view of any pinhole.
_LEAST_Z = 0.1


class Turn(NamedTuple):
    """The 3×3 rotations of still rays in the optical frame of `camera`: the last, and the next."""

    camera: Camera
    last: np.ndarray
    coming: np.ndarray


class Prediction(NamedTuple):
    """By default, everything goes on as it went.

    Attributes:
        pace: the time to the new image over that of the last step; 2 after one was dropped.
        turn: the camera's rotation, if it is known, as from a gyro.
    """

    pace: float = 1.0
    turn: Turn | None = None

    def displacements(self, features: Features) -> np.ndarray:
        """(N, 2) pixels: the camera's turn, plus what else each feature did in its last step."""
        if self.turn is None:
            return self.pace * features.displacements
        camera, last, coming = self.turn
        rays = nearest_rays(camera, features.points)[0]
        own = features.displacements + _flow(camera, rays, rays @ last)
        own[features.ages == 0] = 0
        return self.pace * own + _flow(camera, rays, rays @ coming.T)


STEADY = Prediction()


def _flow(camera: Camera, rays: np.ndarray, turned: np.ndarray) -> np.ndarray:
    """The pixels from `rays` to `turned`; 0 where either is out of view."""
    flow, seen = np.zeros((len(rays), 2)), np.minimum(rays[:, 2], turned[:, 2]) > _LEAST_Z
    flow[seen] = pixels_of(camera, turned[seen]) - pixels_of(camera, rays[seen])
    return flow
