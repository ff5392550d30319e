"""The map of the static world: when it is updated, and whether it can be trusted."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.evidence import (
    AT_MOVING_TRACK,
    INTRUDING,
    NO_DEPTH,
    STATIC,
    UNKNOWN,
    ClassifiedDepth,
    TrackMotion,
)
from mbtrack_ros.geometry.grid import Coarse
from mbtrack_ros.geometry.rigid import inverse, moved, sizes
from mbtrack_ros.history import History
from mbtrack_ros.kernels.algebra import quantile
from mbtrack_ros.mapping.free_space import SAMPLE_STRIDE, add_free_space
from mbtrack_ros.mapping.moving_tracks import around_moving_tracks
from mbtrack_ros.mapping.planes import large_planes, mark_static, seen_from
from mbtrack_ros.mapping.surfaces import add_surfaces, classify
from mbtrack_ros.mapping.voxels import (
    RANGE_M,
    UPDATE_INTERVAL_S,
    VOXEL_SIZE_M,
    empty_voxels,
    recentre,
    to_grid,
)

MAX_UPDATES_AT_ONCE = 2
TOLERANCE_SIGMAS = 2.5  # Free space also ends at the nearest of several readings, which adds more.
MAX_DEPTH_NOISE = 0.02  # In 1/m. A greater change between images is an object that fills the view.
# The noise is read off the lowest third of the changes, as moving objects are among the rest. For
# the difference of two Gaussian readings, that quantile is 0.6 standard deviations.
NOISE_QUANTILE = 0.33
NOISE_QUANTILE_SIGMAS = 0.6

MIN_STATIC_FRACTION = 0.7  # Of the area in view, for the depth to confirm a pose.
REGISTRATION_TIMEOUT_S = 0.5  # By then the odometry has tried its nearest keyframes.


class _MapUpdate(NamedTuple):
    """The depth that was last added, the camera's pose then, and the large planes in it."""

    depth: Coarse
    pose: np.ndarray
    planes: np.ndarray


class StaticMap:
    """Takes every frame of one stream, once its pose is known. It implements `MapQueries`.

    The map is *registered* while the camera's pose in it can be trusted. A loss of odometry or a
    jump of the pose ends that, until the depth lies on the map's surfaces again. If it does not
    soon after the odometry is back, the map starts afresh.
    """

    def __init__(self) -> None:
        self._pose = np.eye(4)
        self._depth: Coarse | None = None  # the last frame's
        self._rng = np.random.default_rng(0)
        self.clear()

    def clear(self) -> None:
        self._voxels = empty_voxels()
        self._is_registered, self._unregistered_s = True, 0.0
        self._last: _MapUpdate | None = None
        self._since_last_s, self._tolerance = UPDATE_INTERVAL_S, 0.0

    def update(
        self,
        history: History,
        pose: np.ndarray,
        depth: Coarse | None,
        motion: TrackMotion,
        hold_s: float,
    ) -> ClassifiedDepth | None:
        """Classify the present frame's `depth`, if it has any, and add it to the map when due.

        Whatever stops in free space becomes a static surface after `hold_s` seconds.
        """
        seconds, camera_motion = history.step.seconds, history.camera_motion
        if history.is_recalibrated:
            self.clear()
        if camera_motion is None or _is_jump(inverse(self._pose) @ pose @ camera_motion):
            self._is_registered = False
        self._pose, self._depth = pose, depth
        self._since_last_s += seconds
        recentre(self._voxels, pose[:3, 3])
        if depth is None:
            return None
        if not self._is_registered:
            self._register(depth, 0.0 if camera_motion is None else seconds)
        self._tolerance = max(self._tolerance, TOLERANCE_SIGMAS * depth.sigma)
        states, ages_s = self._classify_with_planes(depth)
        cells = depth.grid.cells_at(history.features.points)
        filled, is_moving = around_moving_tracks(depth, states, cells, motion, self._tolerance)
        np.maximum(states, AT_MOVING_TRACK, out=states, where=is_moving)
        is_localised = self._is_registered and (camera_motion is not None or not self._last)
        if is_localised and self._since_last_s > UPDATE_INTERVAL_S - seconds / 2:
            angular_speed = 0.0 if camera_motion is None else sizes(camera_motion)[1] / seconds
            self._add(depth, states, is_moving & (depth.inverse_depths > 0), angular_speed, hold_s)
        return ClassifiedDepth(filled, states, ages_s, self._tolerance)

    def states_of(self, rays: np.ndarray, inverse_depths: np.ndarray) -> np.ndarray:
        if not self._is_registered:
            return _unknown(inverse_depths)
        points = rays.astype(np.float32), inverse_depths.astype(np.float32)
        return self._classify(self._pose, *points)[0]

    def intruding_area(self, min_depth: float) -> float:
        if self._depth is None or not self._is_registered:
            return 0.0
        states, areas = self._sample(self._depth, self._pose, min_depth)
        return float(areas @ (states == INTRUDING))

    def displaced_area(self, correction: np.ndarray) -> float:
        if self._depth is None or not self._is_registered:
            return 0.0
        states, areas = self._sample(self._depth, self._pose)
        corrected, _ = self._sample(self._depth, self._pose @ correction)
        return float(areas @ ((states == STATIC) & (corrected != STATIC)))

    def _classify(self, pose: np.ndarray, *points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return classify(self._voxels, to_grid(self._voxels, pose), *points, self._tolerance)

    def _classify_with_planes(self, depth: Coarse) -> tuple[np.ndarray, np.ndarray]:
        """The states and the surface ages of the present frame's `depth`."""
        points = depth.grid.rays, depth.inverse_depths
        if not self._is_registered:
            return _unknown(depth.inverse_depths), np.zeros_like(depth.inverse_depths)
        states, ages_s = self._classify(self._pose, *points)
        if self._last:
            planes = seen_from(self._last.planes, inverse(self._last.pose) @ self._pose)
            mark_static(states, ages_s, *points, planes, self._tolerance)
        return states, ages_s

    def _sample(
        self, depth: Coarse, pose: np.ndarray, min_depth: float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The states of some cells in the map's range, and the square metres of each."""
        sample = depth.inverse_depths[::SAMPLE_STRIDE]
        cells = SAMPLE_STRIDE * np.flatnonzero((sample * RANGE_M > 1) & (sample * min_depth < 1))
        rays, inverse_depths = depth.grid.rays[cells], depth.inverse_depths[cells]
        states, _ = self._classify(pose, rays, inverse_depths)
        return states, SAMPLE_STRIDE * (depth.grid.angle / inverse_depths) ** 2

    def _register(self, depth: Coarse, tracked_s: float) -> None:
        states, areas = self._sample(depth, self._pose)
        self._unregistered_s += tracked_s
        if not self._last or areas @ (states == STATIC) > MIN_STATIC_FRACTION * areas.sum():
            self._is_registered, self._unregistered_s = True, 0.0
        elif self._unregistered_s > REGISTRATION_TIMEOUT_S:
            self.clear()

    def _add(
        self,
        depth: Coarse,
        states: np.ndarray,
        is_moving: np.ndarray,
        angular_speed: float,
        hold_s: float,
    ) -> None:
        voxels, pose, noise = self._voxels, self._pose, depth.sigma
        if self._last:
            motion = inverse(self._last.pose) @ pose
            noise = max(noise, _noise_between(depth, self._last.depth, motion))
        self._tolerance = tolerance = TOLERANCE_SIGMAS * noise
        updates = min(max(round(self._since_last_s / UPDATE_INTERVAL_S), 1), MAX_UPDATES_AT_ONCE)
        add_free_space(voxels, depth, pose, angular_speed, tolerance, updates)
        points = depth.grid.rays, depth.inverse_depths
        add_surfaces(voxels, to_grid(voxels, pose), *points, is_moving, updates, hold_s)
        background = np.flatnonzero((states == STATIC) | (states == UNKNOWN))
        planes = large_planes(depth, background, np.flatnonzero(is_moving), tolerance, self._rng)
        self._last, self._since_last_s = _MapUpdate(depth, pose, planes), 0.0


def _unknown(inverse_depths: np.ndarray) -> np.ndarray:
    return np.where(inverse_depths > 0, UNKNOWN, NO_DEPTH).astype(np.uint8)


def _is_jump(correction: np.ndarray) -> bool:
    """Whether a `correction` of the pose moves a point at half the map's range by a voxel."""
    return bool(sizes(correction) @ (1, RANGE_M / 2) > VOXEL_SIZE_M)


def _noise_between(depth: Coarse, earlier: Coarse, motion: np.ndarray) -> float:
    """The standard deviation of an inverse depth, with the error of the `motion` to `earlier`."""
    some = SAMPLE_STRIDE * np.flatnonzero(depth.inverse_depths[::SAMPLE_STRIDE])
    points = moved(motion, depth.points(some))
    cells = earlier.grid.cells_of(points)
    measured = earlier.inverse_depths[cells]
    is_seen = (cells >= 0) & (measured > 0)
    changes = np.abs(1 / points[is_seen, 2] - measured[is_seen])
    return min(quantile(changes, NOISE_QUANTILE) / NOISE_QUANTILE_SIGMAS, MAX_DEPTH_NOISE)
