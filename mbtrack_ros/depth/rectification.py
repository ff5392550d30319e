"""Stereo rectification: two pinhole images in which every point lies in the same row."""

import cv2
import numpy as np

from mbtrack_ros.geometry.camera import Camera, nearest_rays, pinhole_maps
from mbtrack_ros.geometry.stereo import RightCamera, rectifying_rotation

MAX_TANGENT = 1.73  # Of 60° from the axis. Farther out, a pinhole image stretches the patches.
ALIGNED_PX = 0.05  # A pair whose rows agree this well is not resampled.


class Rectification:
    """Rectifies a `left` camera with images of `shape`, and its `right` one.

    Attributes:
        focal: of the rectified images, in pixels.
        offset: the disparity of a point at infinity.
    """

    def __init__(self, left: Camera, right: RightCamera, shape: tuple[int, ...]) -> None:
        self._rotation, self._matrix, self._maps = rectifying_rotation(right), left.matrix, []
        self.focal = float(left.matrix[0, 0])
        self.offset = float(left.matrix[0, 2] - right.camera.matrix[0, 2])
        if not _is_rectified(left, right):
            self._matrix, size = self._framing(left, shape)
            self.offset = 0.0
            views = (left, self._rotation), (right.camera, self._rotation @ right.pose[:3, :3])
            self._maps = [pinhole_maps(each, R, self._matrix, size) for each, R in views]

    def images(self, left: np.ndarray, right: np.ndarray) -> list[np.ndarray]:
        if not self._maps:
            return [left, right]
        pairs = zip((left, right), self._maps, strict=True)
        return [cv2.remap(image, *maps, cv2.INTER_LINEAR) for image, maps in pairs]

    def project(self, rays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rectified pixels of the left camera's unit `rays`, and the rays' rectified Z."""
        projected = rays @ (self._matrix @ self._rotation).T
        return projected[:, :2] / np.maximum(projected[:, 2:], 1e-3), projected[:, 2]

    def _framing(self, left: Camera, shape: tuple[int, ...]) -> tuple[np.ndarray, tuple[int, int]]:
        """The matrix and size of a pinhole image that holds what the left camera sees."""
        # The middles of the sides: a wide lens's corners would double the area for a few tracks.
        sides = np.array([(0, 0.5), (1, 0.5), (0.5, 0), (0.5, 1)]) * (shape[1] - 1, shape[0] - 1)
        rays = nearest_rays(left, sides)[0] @ self._rotation.T
        tangents = rays[:, :2] / np.maximum(rays[:, 2:], 1e-3)
        pixels = tangents.clip(-MAX_TANGENT, MAX_TANGENT) * self.focal
        (x, y), (width, height) = -pixels.min(axis=0), np.ptp(pixels, axis=0).astype(int) + 1
        matrix = np.array([[self.focal, 0, x], [0, self.focal, y], [0, 0, 1]])
        return matrix, (min(int(width), 2 * max(shape)), min(int(height), 2 * max(shape)))


def _is_rectified(left: Camera, right: RightCamera) -> bool:
    cameras = left, right.camera
    if any(camera.model == "equidistant" or camera.distortion.any() for camera in cameras):
        return False
    rotations = rectifying_rotation(right), right.pose[:3, :3]
    tilt = max(np.abs(each - np.eye(3)).max() for each in rotations) * left.matrix[0, 0]
    mismatch = np.abs(left.matrix - right.camera.matrix)[(0, 1, 1), (0, 1, 2)].max()
    return bool(max(tilt, mismatch) < ALIGNED_PX)
