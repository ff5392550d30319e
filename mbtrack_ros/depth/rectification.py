"""A stereo pair as two pinhole images in which every point keeps its row."""

import cv2
import numpy as np

from mbtrack_ros.geometry.camera import Camera, nearest_rays, pinhole_maps
from mbtrack_ros.geometry.stereo import RightCamera, rectifying_rotation

# The tangent of the widest angle that is kept, 60°: further out a pinhole stretches patches.
_WIDEST = 1.73
# A pair whose rows agree to this many pixels is taken as it is.
_ALIGNED_PIXELS = 0.05


class Rectification:
    """For a `left` camera with images of `shape`, and its `right` one.

    Attributes:
        focal: of the rectified images, in pixels.
        offset: the disparity of a point at infinity.
    """

    def __init__(self, left: Camera, right: RightCamera, shape: tuple[int, ...]) -> None:
        self._turn, self._matrix, self._maps = rectifying_rotation(right), left.matrix, []
        self.focal = float(left.matrix[0, 0])
        self.offset = float(left.matrix[0, 2] - right.camera.matrix[0, 2])
        if not _is_rectified(left, right):
            self._matrix, size = self._framing(left, shape)
            self.offset = 0.0
            self._maps = [
                pinhole_maps(left, self._turn, self._matrix, size),
                pinhole_maps(right.camera, self._turn @ right.pose[:3, :3], self._matrix, size),
            ]

    def images(self, left: np.ndarray, right: np.ndarray) -> list[np.ndarray]:
        if not self._maps:
            return [left, right]
        pairs = zip((left, right), self._maps, strict=True)
        return [cv2.remap(image, *maps, cv2.INTER_LINEAR) for image, maps in pairs]

    def points(self, rays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rectified pixels of the left camera's unit `rays`, and the rays' rectified Z."""
        seen = rays @ (self._matrix @ self._turn).T
        return seen[:, :2] / np.maximum(seen[:, 2:], 1e-3), seen[:, 2]

    def _framing(self, left: Camera, shape: tuple[int, ...]) -> tuple[np.ndarray, tuple[int, int]]:
        """The matrix and size of a pinhole image that holds what the left camera sees."""
        # The middles of the sides: a wide lens's corners would double the area for a few tracks.
        sides = np.array([(0, 0.5), (1, 0.5), (0.5, 0), (0.5, 1)]) * (shape[1] - 1, shape[0] - 1)
        rays = nearest_rays(left, sides)[0] @ self._turn.T
        flat = np.clip(rays[:, :2] / np.maximum(rays[:, 2:], 1e-3), -_WIDEST, _WIDEST) * self.focal
        (x, y), (width, height) = -flat.min(axis=0), np.ptp(flat, axis=0).astype(int) + 1
        matrix = np.array([[self.focal, 0, x], [0, self.focal, y], [0, 0, 1]])
        return matrix, (min(int(width), 2 * max(shape)), min(int(height), 2 * max(shape)))


def _is_rectified(left: Camera, right: RightCamera) -> bool:
    cameras = left, right.camera
    if any(camera.model == "equidistant" or camera.distortion.any() for camera in cameras):
        return False
    turns = rectifying_rotation(right), right.pose[:3, :3]
    tilt = max(np.abs(turn - np.eye(3)).max() for turn in turns) * left.matrix[0, 0]
    unlike = np.abs(left.matrix - right.camera.matrix)[(0, 1, 1), (0, 1, 2)].max()
    return bool(max(tilt, unlike) < _ALIGNED_PIXELS)
