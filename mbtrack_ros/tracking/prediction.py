"""What is known of the camera's motion into an image before its features are tracked."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.camera import Camera, nearest_rays, pixels_of
from mbtrack_ros.tracks import Features

MIN_RAY_COSINE = 0.1  # A ray that is further from the axis has left the view of any pinhole.


class CameraRotation(NamedTuple):
    """The 3×3 rotations of static rays in the optical frame of `camera`: the last, and the next."""

    camera: Camera
    last: np.ndarray
    coming: np.ndarray


class Prediction(NamedTuple):
    """The motion model, which by default is a constant velocity.

    Attributes:
        interval_ratio: the new frame interval over the last one; 2 after a dropped image.
        rotation: the camera's rotation, if it is known, as from a gyro.
    """

    interval_ratio: float = 1.0
    rotation: CameraRotation | None = None

    def displacements(self, features: Features) -> np.ndarray:
        """Return (N, 2) pixels: the flow of the rotation, plus each track's own last motion."""
        if self.rotation is None:
            return self.interval_ratio * features.displacements
        camera, last, coming = self.rotation
        rays = nearest_rays(camera, features.points)[0]
        own = features.displacements + _flow(camera, rays, rays @ last)
        own[features.ages == 0] = 0
        return self.interval_ratio * own + _flow(camera, rays, rays @ coming.T)


STEADY = Prediction()


def _flow(camera: Camera, rays: np.ndarray, rotated: np.ndarray) -> np.ndarray:
    """Return the pixels from `rays` to `rotated`; 0 where either is out of view."""
    flow, seen = np.zeros((len(rays), 2)), np.minimum(rays[:, 2], rotated[:, 2]) > MIN_RAY_COSINE
    flow[seen] = pixels_of(camera, rotated[seen]) - pixels_of(camera, rays[seen])
    return flow
