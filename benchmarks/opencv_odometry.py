"""Odometry as users write it with OpenCV, from one frame to the next."""

import cv2
import numpy as np

from mbtrack_ros.bench.clips.cases import corners
from mbtrack_ros.bench.speed.peer import optical_flow
from mbtrack_ros.bench.trackers.peers import klt
from mbtrack_ros.frame import Frame
from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.geometry.rigid import inverse, transform

_FEWEST = 6
# Pixels: a stereo match off its epipolar line, the least disparity, and RANSAC's threshold.
_OFF_LINE, _LEAST_DISPARITY, _REPROJECTION = 1.5, 1.0, 2.0


class PeerOdometry:
    """Fresh corners, KLT checked both ways, depth by KLT or from the image, and PnP by RANSAC."""

    def __init__(self) -> None:
        self.pose = np.eye(4)
        self._before: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def update(self, frame: Frame) -> np.ndarray:
        """The pose at `frame`. It stays where a step cannot be found."""
        if self._before:
            image, pixels, positions = self._before
            moved = klt([image, frame.image], pixels, checked=True)[1]
            found = ~np.isnan(moved[:, 0])
            if found.sum() >= _FEWEST:
                self.pose = self.pose @ inverse(_motion(frame, positions[found], moved[found]))
        if frame.gives_depth:
            pixels = corners(frame.image)
            positions = _positions(frame, pixels)
            known = positions[:, 2] > 0
            self._before = frame.image, pixels[known], positions[known]
        else:
            self._before = None
        return self.pose


def _motion(frame: Frame, positions: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    assert frame.camera
    lens = frame.camera.matrix, frame.camera.distortion
    solved, turn, shift, _ = cv2.solvePnPRansac(
        positions, pixels, *lens, reprojectionError=_REPROJECTION
    )
    return transform(cv2.Rodrigues(turn)[0], shift.ravel()) if solved else np.eye(4)


def _positions(frame: Frame, pixels: np.ndarray) -> np.ndarray:
    """Z is 0, negative or NaN where there is no depth."""
    assert frame.camera
    rays = _rays(frame.camera, pixels)
    if frame.depth is not None:
        return rays * frame.depth[tuple(np.rint(pixels).astype(int).T[::-1])][:, None]
    assert frame.right is not None and frame.right_camera
    matches, found = optical_flow(frame.image, frame.right, pixels.astype(np.float32))
    others = _rays(frame.right_camera.camera, matches) @ frame.right_camera.pose[:3, :3].T
    base, focal = frame.right_camera.pose[:3, 3], frame.camera.matrix[0, 0]
    across, normal = np.cross(rays, others), np.cross(base, rays)
    off_line = np.abs((normal * others).sum(axis=1)) / np.linalg.norm(normal, axis=1)
    squared = (across**2).sum(axis=1)
    found &= (focal * off_line < _OFF_LINE) & (focal**2 * squared > _LEAST_DISPARITY**2)
    depths = (np.cross(base, others) * across).sum(axis=1) / np.maximum(squared, 1e-12)
    return rays * (depths * found)[:, None]


def _rays(camera: Camera, pixels: np.ndarray) -> np.ndarray:
    return np.column_stack((camera.normalise(pixels), np.ones(len(pixels))))
