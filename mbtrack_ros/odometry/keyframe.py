"""A stored image of the background, and the camera's motion from it to the present image."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from mbtrack_ros.geometry.camera import Camera, nearest_rays, pixels_of
from mbtrack_ros.geometry.grid import Coarse
from mbtrack_ros.geometry.inverse_depth import no_depths, observations_of
from mbtrack_ros.odometry.alignment import align
from mbtrack_ros.odometry.landmarks import Landmarks
from mbtrack_ros.odometry.pose import PoseFit
from mbtrack_ros.odometry.registration import is_supported, register
from mbtrack_ros.odometry.shutter import RollingShutter, static_skews
from mbtrack_ros.tracks import Features

COARSE_LEVEL = 2  # Of the image pyramid. It widens the search from about 3 pixels to 12.
COARSE_STRIDE = 3  # Only one landmark in this many is aligned at that level.
MIN_MATCHES = 15  # A keyframe is matched if this many of its landmarks are inliers.
MIN_SIGMA_PX = 0.15  # By which any patch may be off, whatever its own covariance says.
MIN_AXIS_COSINE = 0.2  # A landmark that is more than 78° off the optical axis is not sought.
MAX_PATCH_SCALE = 2.0  # Nor is one whose patch has grown or shrunk by more than this factor.
MAX_NET_FAILURES = 5  # A landmark that fails this much more often than it matches has moved.
OCCLUDER_DEPTH_FRACTION = 0.75  # A reading that is less near may be the landmark's own edge.


@dataclass(eq=False)
class CameraImage:
    """An image with its camera's `twist` per second, its `time`, and its dense `depth`, if any."""

    image: np.ndarray
    camera: Camera
    shutter: RollingShutter
    twist: np.ndarray
    time: float
    depth: Coarse | None

    def occludes(self, pixels: np.ndarray, inverse_depths: np.ndarray) -> np.ndarray:
        """Return which points, at these (N, 2) `pixels`, have something in front of them."""
        if self.depth is None:
            return np.zeros(len(pixels), bool)
        readings = self.depth.inverse_depths[self.depth.grid.cells_at(pixels)]
        return (readings - 3 * self.depth.sigma) * OCCLUDER_DEPTH_FRACTION > inverse_depths

    @cached_property
    def coarse(self) -> np.ndarray:
        image = self.image
        for _ in range(COARSE_LEVEL):
            image = cv2.pyrDown(image)
        return image


class KeyframeMatch(NamedTuple):
    """The `fit` of the motion from a keyframe, and the rows of the landmarks that agree with it."""

    fit: PoseFit
    inliers: np.ndarray


class _Projection(NamedTuple):
    """The `rows` of the landmarks that an image should show, their pixels, and their 2×2 warps."""

    rows: np.ndarray
    pixels: np.ndarray
    warps: np.ndarray


class Keyframe:
    """The `landmarks` of the `features` of a `view`.

    Attributes:
        pose, covariance: the camera's, as they were then estimated.
        created_at: the keyframe map's count of intervals at that time.
        inverse_depth: the landmarks' median, in 1/m.
    """

    def __init__(
        self,
        view: CameraImage,
        pose: np.ndarray,
        covariance: np.ndarray,
        created_at: int,
        features: Features,
        landmarks: Landmarks,
    ) -> None:
        self.view, self.created_at = view, created_at
        self.pose, self.covariance = pose, covariance
        self.ids, self.pixels, self.landmarks = features.ids, features.points, landmarks
        self.inverse_depth = abs(float(np.median(landmarks.values[:, 2])))
        self._skews = static_skews(landmarks.values, self.pixels, len(view.image), view.twist)
        self._failures = np.zeros(len(features), np.int64)
        # Each patch is taken to face the camera: its centre, and a pixel to the right and below.
        around = self.pixels + np.array([(0, 0), (1, 0), (0, 1)])[:, None]
        rays = nearest_rays(view.camera, around)[0].reshape(3, -1, 3)
        self._corners = rays / np.maximum(rays[..., 2:], MIN_AXIS_COSINE / 2)

    @property
    def is_valid(self) -> np.ndarray:
        """(N,) which landmarks have not been given up."""
        return self._failures < MAX_NET_FAILURES

    def drop_landmarks(self, ids: np.ndarray) -> None:
        self._failures[np.isin(self.ids, ids)] = MAX_NET_FAILURES

    def match(
        self, view: CameraImage, motion: np.ndarray, starts_coarse: bool, rng: np.random.Generator
    ) -> KeyframeMatch | None:
        """Find the landmarks in `view`, near where the predicted `motion` puts them."""
        projection = self._project(view, motion)
        some = _Projection(*(each[::COARSE_STRIDE] for each in projection))
        if starts_coarse and (coarse := self._align(view, some, 0.5**COARSE_LEVEL, motion, rng)):
            motion = coarse.fit.motion
            projection = self._project(view, motion)
        if not (fine := self._align(view, projection, 1.0, motion, rng)):
            return None
        self._failures[projection.rows] += 1
        self._failures[fine.inliers] = np.maximum(self._failures[fine.inliers] - 2, 0)
        return fine

    def _project(self, view: CameraImage, motion: np.ndarray) -> _Projection:
        points = self._corners @ motion[:3, :3].T + self.landmarks.values[:, 2:] * motion[:3, 3]
        is_ahead = points[0, :, 2] > MIN_AXIS_COSINE * np.linalg.norm(points[0], axis=1)
        rows = np.flatnonzero(self.is_valid & is_ahead)
        pixels, right, below = pixels_of(view.camera, points[:, rows]).reshape(3, -1, 2)
        (a, c), (b, d) = (right - pixels).T, (below - pixels).T
        determinants = a * d - b * c
        visible = np.flatnonzero(
            ((pixels > 0) & (pixels < view.image.shape[::-1])).all(axis=1)
            & (determinants > MAX_PATCH_SCALE**-2)
            & (determinants < MAX_PATCH_SCALE**2)
            & ~view.occludes(pixels, self.landmarks.values[rows, 2] / points[0, rows, 2])
        )
        warps = np.column_stack((d, -b, -c, a))[visible] / determinants[visible, None]
        return _Projection(rows[visible], pixels[visible], warps.reshape(-1, 2, 2))

    def _align(
        self,
        view: CameraImage,
        projection: _Projection,
        scale: float,
        motion: np.ndarray,
        rng: np.random.Generator,
    ) -> KeyframeMatch | None:
        """Align the patches at one `scale` of the images, and fit the motion to them."""
        images = (each.image if scale == 1 else each.coarse for each in (self.view, view))
        rows, pixels, warps = projection.rows, projection.pixels * scale, projection.warps
        found, covariances = align(*images, self.pixels[rows] * scale, warps.copy(), pixels)
        was_sought = np.bincount(rows, minlength=len(self.ids)) > 0
        rows, pixels, focals = rows[found], pixels[found] / scale, view.camera.matrix.diagonal()[:2]
        covariances = covariances[found] + MIN_SIGMA_PX**2 * np.eye(2)
        on_plane = covariances / (np.outer(focals, focals) * scale**2)
        now = observations_of(nearest_rays(view.camera, pixels)[0], on_plane, no_depths(len(rows)))
        before, shutter = self.landmarks.of(rows), view.shutter
        values = np.column_stack((now.values[:, :2], before.values[:, 2]))
        skews = static_skews(values, pixels, len(view.image), view.twist)
        before = before._replace(values=shutter.deskew(before.values, self._skews[rows]))
        now = now._replace(values=shutter.deskew(now.values, skews))
        fit = register(before, now, motion, rng)
        if not fit or len(inliers := rows[fit.is_inlier]) < MIN_MATCHES * scale:
            return None
        if not is_supported(self.landmarks.values, was_sought, inliers):
            return None
        if scale == 1:
            shutter.update(before, now, fit, skews - self._skews[rows])
        return KeyframeMatch(fit, inliers)
