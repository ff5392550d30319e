"""One remembered view of the still scene, and the camera's motion from it to the present image."""

from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from mbtrack_ros.geometry.camera import Camera, nearest_rays, pixels_of
from mbtrack_ros.geometry.grid import Coarse
from mbtrack_ros.geometry.inverse_depth import no_depths, observations_of
from mbtrack_ros.odometry.alignment import align
from mbtrack_ros.odometry.landmarks import Landmarks
from mbtrack_ros.odometry.pose import OUTLIER, Fit
from mbtrack_ros.odometry.registration import is_supported, registered
from mbtrack_ros.odometry.shutter import Shutter, still_skews
from mbtrack_ros.tracks import Features

# Patches are first sought in images that are halved so often, and only every so many of them.
_COARSE_LEVEL, _COARSE_STRIDE = 2, 3
# A view is found again if so many landmarks agree.
FEWEST_FOUND = 15
# Pixels by which any patch may be off, whatever its own covariance says.
_LEAST_DEVIATION = 0.15
# A landmark is looked for if it lies this far ahead, as a cosine, and its patch has grown or
# shrunk by less than this factor.
_LEAST_Z, _MOST_SCALE = 0.2, 2.0
# It has moved if it is missed so many times more often than it is found.
_MOST_MISSES = 5
# A reading that is less near may be the edge that the landmark is on.
OCCLUDER_DEPTH_FRACTION = 0.75


class View:
    """An image with its `camera`, that camera's `shutter` and `twist` a second, and its `time`.

    Its dense `depth`, if there is one, says which landmarks are hidden.
    """

    def __init__(
        self,
        image: np.ndarray,
        camera: Camera,
        shutter: Shutter,
        twist: np.ndarray,
        time: float,
        depth: Coarse | None,
    ) -> None:
        self.image, self.camera, self.shutter = image, camera, shutter
        self.twist, self.time, self._depth = twist, time, depth

    def hides(self, pixels: np.ndarray, inverse_depths: np.ndarray) -> np.ndarray:
        """Which points, at these (N, 2) `pixels`, have something in front of them."""
        if self._depth is None:
            return np.zeros(len(pixels), bool)
        readings = self._depth.inverse_depths[self._depth.grid.cells_at(pixels)]
        return (readings - 3 * self._depth.deviation) * OCCLUDER_DEPTH_FRACTION > inverse_depths

    def skews(self, values: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        return still_skews(values, pixels, len(self.image), self.twist)

    @cached_property
    def coarse(self) -> np.ndarray:
        image = self.image
        for _ in range(_COARSE_LEVEL):
            image = cv2.pyrDown(image)
        return image


class Match(NamedTuple):
    """The `fit` of the motion from a keyframe, and the rows of the landmarks that agree with it."""

    fit: Fit
    inliers: np.ndarray


class _Expected(NamedTuple):
    """The `rows` of the landmarks that a view should show, their pixels, and their warps."""

    rows: np.ndarray
    places: np.ndarray
    warps: np.ndarray


class Keyframe:
    """The `landmarks` of the `features` of a `view`.

    Attributes:
        pose, covariance: the camera's, as it was then estimated.
        birth: when it was made, by the memory's count.
        inverse_depth: the landmarks' median.
    """

    def __init__(
        self,
        view: View,
        pose: np.ndarray,
        covariance: np.ndarray,
        birth: int,
        features: Features,
        landmarks: Landmarks,
    ) -> None:
        self.view, self.birth = view, birth
        self.pose, self.covariance = pose, covariance
        self.ids, self.pixels, self.landmarks = features.ids, features.points, landmarks
        self.inverse_depth = abs(float(np.median(landmarks.values[:, 2])))
        self._skews = view.skews(landmarks.values, self.pixels)
        self._misses = np.zeros(len(features), np.int64)
        # Each patch is taken to face the camera: its centre, and a pixel to the right and below.
        around = self.pixels + np.array([(0, 0), (1, 0), (0, 1)])[:, None]
        rays = nearest_rays(view.camera, around)[0].reshape(3, -1, 3)
        self._corners = rays / np.maximum(rays[..., 2:], _LEAST_Z / 2)

    @property
    def alive(self) -> np.ndarray:
        """(N,) which landmarks still hold."""
        return self._misses < _MOST_MISSES

    def drop(self, ids: np.ndarray) -> None:
        """Give up the landmarks of these tracks, which have moved."""
        self._misses[np.isin(self.ids, ids)] = _MOST_MISSES

    def match(
        self, view: View, motion: np.ndarray, is_rough: bool, rng: np.random.Generator
    ) -> Match | None:
        """Find the landmarks in `view`, near where the predicted `motion` puts them.

        One that `is_rough` may be a dozen pixels off, and any other about three.
        """
        expected = self._predicted(view, motion)
        some = _Expected(*(each[::_COARSE_STRIDE] for each in expected))
        if is_rough and (coarse := self._aligned(view, some, 0.5**_COARSE_LEVEL, motion, rng)):
            motion = coarse.fit.motion
            expected = self._predicted(view, motion)
        if not (fine := self._aligned(view, expected, 1.0, motion, rng)):
            return None
        self._misses[expected.rows] += 1
        self._misses[fine.inliers] = np.maximum(self._misses[fine.inliers] - 2, 0)
        return fine

    def _predicted(self, view: View, motion: np.ndarray) -> _Expected:
        points = self._corners @ motion[:3, :3].T + self.landmarks.values[:, 2:] * motion[:3, 3]
        is_ahead = points[0, :, 2] > _LEAST_Z * np.linalg.norm(points[0], axis=1)
        rows = np.flatnonzero(self.alive & is_ahead)
        places, right, below = pixels_of(view.camera, points[:, rows]).reshape(3, -1, 2)
        (a, c), (b, d) = (right - places).T, (below - places).T
        growth = a * d - b * c
        seen = np.flatnonzero(
            ((places > 0) & (places < view.image.shape[::-1])).all(axis=1)
            & (growth > _MOST_SCALE**-2)
            & (growth < _MOST_SCALE**2)
            & ~view.hides(places, self.landmarks.values[rows, 2] / points[0, rows, 2])
        )
        warps = np.column_stack((d, -b, -c, a))[seen] / growth[seen, None]
        return _Expected(rows[seen], places[seen], warps.reshape(-1, 2, 2))

    def _aligned(
        self,
        view: View,
        expected: _Expected,
        scale: float,
        motion: np.ndarray,
        rng: np.random.Generator,
    ) -> Match | None:
        """The match at one `scale` of the images."""
        images = (each.image if scale == 1 else each.coarse for each in (self.view, view))
        rows, places, warps = expected.rows, expected.places * scale, expected.warps
        found, covariances = align(*images, self.pixels[rows] * scale, warps.copy(), places)
        offered = np.bincount(rows, minlength=len(self.ids)) > 0
        rows, places, focals = rows[found], places[found] / scale, view.camera.matrix.diagonal()[:2]
        covariances = covariances[found] + _LEAST_DEVIATION**2 * np.eye(2)
        on_plane = covariances / (np.outer(focals, focals) * scale**2)
        seen = observations_of(nearest_rays(view.camera, places)[0], on_plane, no_depths(len(rows)))
        landmarks, straightened = self.landmarks.of(rows), view.shutter.straightened
        skews = view.skews(np.column_stack((seen.values[:, :2], landmarks.values[:, 2])), places)
        landmarks = landmarks._replace(values=straightened(landmarks.values, self._skews[rows]))
        seen = seen._replace(values=straightened(seen.values, skews))
        if not (fit := registered(landmarks, seen, motion, rng)):
            return None
        inliers = fit.errors < OUTLIER
        if inliers.sum() < FEWEST_FOUND * scale or not is_supported(
            self.landmarks.values, offered, rows[inliers]
        ):
            return None
        if scale == 1:
            view.shutter.learn(landmarks, seen, fit, skews - self._skews[rows])
        return Match(fit, rows[inliers])
