"""A tracker and frame-to-frame odometry, as users write them with OpenCV."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import cv2
import numpy as np

from mbtrack_ros.bench.clips.cases import corners
from mbtrack_ros.bench.speed.peer import optical_flow
from mbtrack_ros.bench.trackers.contenders import Contender
from mbtrack_ros.frame import Frame
from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.geometry.rigid import inverse, transform

MAX_ROUND_TRIP_PX = 1.0  # Of the forward-backward check.
MIN_PNP_POINTS = 6
MAX_EPIPOLAR_DISTANCE_PX = 1.5
MIN_DISPARITY_PX = 1.0
RANSAC_THRESHOLD_PX = 2.0


def klt(images: Sequence[np.ndarray], points: np.ndarray, checked: bool = False) -> np.ndarray:
    """(F, N, 2) positions by KLT at its defaults, NaN once a track has ended.

    It ends when OpenCV says so, outside the image, and if `checked`, when tracking back misses.
    """
    positions = np.full((len(images), len(points), 2), np.nan)
    positions[0] = points
    alive = np.arange(len(points))
    for frame, (before, after) in enumerate(pairwise(images)):
        if not len(alive):
            break
        start = positions[frame, alive].astype(np.float32)
        end, found, _ = cv2.calcOpticalFlowPyrLK(before, after, start, start.copy())
        keep = found.ravel() > 0
        if checked:
            back, found, _ = cv2.calcOpticalFlowPyrLK(after, before, end, end.copy())
            keep &= (found.ravel() > 0) & (
                np.linalg.norm(back - start, axis=1) <= MAX_ROUND_TRIP_PX
            )
        keep &= ((end >= 0) & (end <= np.subtract(after.shape[::-1], 1))).all(axis=1)
        alive = alive[keep]
        positions[frame + 1, alive] = end[keep]
    return positions


# The method `klt` ends tracks by a rule of ours, so where that matters OpenCV is called directly.
PLAIN_KLT = Contender("KLT", function=klt)
CHECKED_KLT = Contender("KLT, checked", function=partial(klt, checked=True))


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
            if found.sum() >= MIN_PNP_POINTS:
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
    solved, rotation, translation, _ = cv2.solvePnPRansac(
        positions, pixels, *lens, reprojectionError=RANSAC_THRESHOLD_PX
    )
    return transform(cv2.Rodrigues(rotation)[0], translation.ravel()) if solved else np.eye(4)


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
    found &= (focal * off_line < MAX_EPIPOLAR_DISTANCE_PX) & (
        focal**2 * squared > MIN_DISPARITY_PX**2
    )
    depths = (np.cross(base, others) * across).sum(axis=1) / np.maximum(squared, 1e-12)
    return rays * (depths * found)[:, None]


def _rays(camera: Camera, pixels: np.ndarray) -> np.ndarray:
    return np.column_stack((camera.normalise(pixels), np.ones(len(pixels))))
