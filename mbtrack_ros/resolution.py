"""The bounded resolution at which one camera's large images are tracked.

Patches and corners have a fixed size in pixels. In a large image they see too little of a blurred,
moving body, so its tracks end early. Such images are shrunk by a whole factor, and the results are
given in the pixels of the original.
"""

from dataclasses import replace

import cv2
import numpy as np

from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.frame import Frame
from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.results import Motion, Tracks

WORKING_PIXELS = 540_000  # 1280×720 is left as it is, and 1920×1080 is halved.
PIXELS_PER_FEATURE = 500  # An image is not shrunk so far that the features crowd each other.


def shrink_factor(shape: tuple[int, ...], max_features: int) -> int:
    pixels = max(WORKING_PIXELS, PIXELS_PER_FEATURE * max_features)
    return max(min(round((shape[0] * shape[1] / pixels) ** 0.5), min(shape)), 1)


class WorkingResolution:
    """Converts between images that are shrunk by `factor`, and their originals."""

    def __init__(self, factor: int) -> None:
        self.factor, offset = factor, (factor - 1) / 2
        self._to_original = np.array([[factor, 0, offset], [0, factor, offset], [0, 0, 1]])
        self._to_working = np.linalg.inv(self._to_original)

    def frame(self, frame: Frame) -> Frame:
        if self.factor == 1:
            return frame
        camera = frame.camera
        camera = camera and Camera(
            self._to_working @ camera.matrix, camera.distortion, camera.model
        )
        return replace(frame, image=self._shrunk(frame.image), camera=camera)

    def points(self, points: np.ndarray) -> np.ndarray:
        return (points - (self.factor - 1) / 2) / self.factor

    def mask(self, mask: np.ndarray | None) -> np.ndarray | None:
        """A pixel is allowed if all that it is made from are."""
        if self.factor == 1 or mask is None:
            return mask
        return (self._shrunk((mask == 0).astype(np.float32)) == 0).astype(np.uint8)

    def config(self, config: TrackerConfig) -> TrackerConfig:
        return config.changed(min_distance=max(config.min_distance / self.factor, 1.0))

    def original(self, tracks: Tracks) -> Tracks:
        """Return `tracks` in the original's pixels."""
        if (factor := self.factor) == 1:
            return tracks
        return replace(
            tracks,
            points=tracks.points * factor + (factor - 1) / 2,
            displacements=tracks.displacements * factor,
            velocities=tracks.velocities * factor,
            covariances=tracks.covariances * factor**2,
            motions=tuple(map(self._original_motion, tracks.motions)),
        )

    def _original_motion(self, motion: Motion) -> Motion:
        factor, matrix = self.factor, motion.matrix @ self._to_working
        if motion.model == "epipolar":
            matrix = self._to_working.T @ matrix
            matrix /= np.linalg.norm(matrix)
        else:
            matrix = self._to_original @ matrix
            matrix /= matrix[2, 2] or 1
        left, top, right, bottom = (side * factor + (factor - 1) / 2 for side in motion.box)
        return replace(
            motion,
            box=(left, top, right, bottom),
            velocity=(motion.velocity[0] * factor, motion.velocity[1] * factor),
            matrix=matrix,
            residual=motion.residual * factor,
        )

    def _shrunk(self, image: np.ndarray) -> np.ndarray:
        height, width = (side // self.factor for side in image.shape)
        whole = image[: height * self.factor, : width * self.factor]
        return cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA)
