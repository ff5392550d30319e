"""How each track moves in three dimensions, once the camera's own motion is taken out."""

import math

import numpy as np

from mbtrack_ros.evidence import MIN_COHERENT_TRACKS, PEOPLE_RANGE_M, TrackMotion
from mbtrack_ros.geometry.inverse_depth import Observations, points_of
from mbtrack_ros.geometry.rigid import moved, sizes
from mbtrack_ros.history import History
from mbtrack_ros.kernels.algebra import dot, plus, row_of, weighted_median
from mbtrack_ros.kernels.jit import kernel
from mbtrack_ros.odometry import anchors
from mbtrack_ros.odometry.bending import Bending
from mbtrack_ros.tracks import Column

TRACK_SIGMA_PX = 0.5  # Over a long baseline, a patch changes with the viewpoint.
SHUTTER_DELAY_S = 0.005  # By which a row of a rolling shutter is typically early or late.
VELOCITY_SPAN_S = 0.25  # Long enough to average the noise of depth, and short against a stride.
MIN_VELOCITY_FRAMES = 3  # For slow cameras.
USUAL_RESIDUAL = 1.2  # In standard deviations. A sound camera's median from the anchors is less.
SCALE_MEMORY_S = 1.0  # The time constant with which a greater one is forgotten.

# Tracks are neighbours within this distance, or this angle for far ones.
NEIGHBOUR_DISTANCE_M = 0.3
NEIGHBOUR_ANGLE_RAD = 0.06
NEIGHBOUR_DEPTH_FRACTION = 0.15  # Depth is far less precise than direction.
VELOCITY_DIFFERENCE_FRACTION = 0.6  # The limbs of one walker differ by about this.


class TrackMotionEstimator:
    """Takes every frame of one stream."""

    def __init__(self) -> None:
        self._scale = 1.0  # of the background's residuals, against the usual
        self._bending = Bending()
        self._is_moving, self._anchors = Column(bool), Column(float, (anchors.COLUMNS,))

    def were_moving(self, history: History) -> np.ndarray:
        """(N,) `TrackMotion.is_moving` of the last update, for the present tracks."""
        return history.tracks[self._is_moving].copy()

    def follow_instead(self, history: History, rows: np.ndarray) -> None:
        """The tracks at `rows` are the true background, so those that were static move."""
        is_moving = history.tracks[self._is_moving]
        is_moving[:] = ~is_moving & (history.features.ages > 0)
        is_moving[rows] = False

    def update(
        self,
        history: History,
        seen: Observations,
        shape: tuple[int, ...],
        groups: np.ndarray,
        background_areas: np.ndarray,
        noise: float,
        ambiguous_speed: float,
    ) -> TrackMotion:
        """`history` has the camera's motion into the present frame, whose tracks are `seen` so.

        Its image has that `shape`. The tracks that moved with the background in this step stand for
        `background_areas`, and the rest for 0. They err by `noise` radians more than usual.
        """
        features, seconds, motion = history.features, history.step.seconds, history.camera_motion
        assert history.camera is not None
        pixel = 1 / history.camera.matrix[0, 0]
        flows = np.hypot(*features.displacements.T) * pixel
        own_anchors = history.tracks[self._anchors]
        if motion is None:
            own_anchors[:] = 0
        else:
            # An object that moves with the camera has no flow, but the odometry's rotation errs.
            anchors.carry(own_anchors, motion, np.maximum(flows, sizes(motion)[1]), seconds)
        sigmas = np.hypot(TRACK_SIGMA_PX * pixel + noise, SHUTTER_DELAY_S / seconds * flows)
        positions = points_of(seen)
        states, displacements, mean_velocities, residuals = anchors.compare_with_anchors(
            own_anchors, seen, positions[:, 2] > 0, sigmas, groups > 0, seconds, self._scale
        )
        # Some faults of the camera show only over so long a baseline.
        typical = weighted_median(residuals, background_areas * (residuals > 0))
        remembered = self._scale * math.exp(-seconds / SCALE_MEMORY_S)
        self._scale = max(remembered, typical / USUAL_RESIDUAL, 1.0)
        is_static, was_moving = states == anchors.STATIC, history.tracks[self._is_moving]
        is_moving = (states >= anchors.JUMPED) | (was_moving & ~is_static)
        history.tracks[self._is_moving] = is_moving
        is_coherent = coherent(positions, mean_velocities, states == anchors.ADVANCING)
        is_coherent |= in_moving_groups(positions, states, groups)
        is_coherent &= ~self._bending.explains(residuals, features.points / shape[::-1], seconds)
        return TrackMotion(
            positions,
            groups,
            is_static,
            is_moving,
            is_coherent,
            displacements,
            mean_velocities,
            *_velocities(history, positions, seen, sigmas, own_anchors[:, anchors.SURFACE_AGE_S]),
            ambiguous_speed,
        )


def velocity_lag(history: History) -> int:
    """The frames over which a velocity is taken, if the odometry reaches back so far."""
    return history.frames_within(VELOCITY_SPAN_S, MIN_VELOCITY_FRAMES)


def _velocities(
    history: History,
    positions: np.ndarray,
    seen: Observations,
    sigmas: np.ndarray,
    ages_s: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Finite differences of the `positions`, and their variances."""
    lag = min(velocity_lag(history), len(history.camera_motions) - 1)
    seconds = (history.times[0] - history.times[lag]) or np.nan
    before = points_of(history.observations((lag,)))
    before[ages_s < seconds - history.step.period / 2] = np.nan
    velocities = (positions - moved(history.camera_motions[lag], before)) / seconds
    depths = positions[:, 2:]
    variances = depths**2 * (positions**2 * seen.covariances[:, 2:, 2] + sigmas[:, None] ** 2)
    return velocities, 2 * variances / seconds**2


def in_moving_groups(positions: np.ndarray, states: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The far, advancing tracks of each group that moves by the segmentation and in 3-D alike.

    A plain vehicle's few tracks lie far apart, and in stereo many of them have no depth.
    """
    members = groups.clip(0)
    moving, static = (
        np.bincount(members, chosen)
        for chosen in (states >= anchors.JUMPED, states == anchors.STATIC)
    )
    is_vehicle = (moving >= MIN_COHERENT_TRACKS) & (moving > static)
    is_far = positions[:, 2] > PEOPLE_RANGE_M
    return is_vehicle[members] & (groups > 0) & is_far & (states == anchors.ADVANCING)


@kernel
def coherent(positions: np.ndarray, velocities: np.ndarray, is_advancing: np.ndarray) -> np.ndarray:
    """Which of the advancing tracks have enough neighbours with a similar velocity."""
    is_coherent, rows = np.zeros(len(positions), np.bool_), np.flatnonzero(is_advancing)
    for i in rows:
        depth, own, count = positions[i, 2], row_of(velocities, i), 0
        radius = max(NEIGHBOUR_DISTANCE_M, NEIGHBOUR_ANGLE_RAD * depth)
        for j in rows:
            behind = positions[j, 2] - depth
            across = positions[j, 0] - positions[i, 0] * (1 + behind / depth)
            is_near = across**2 + (positions[j, 1] - positions[i, 1]) ** 2 < radius**2
            difference = plus(own, row_of(velocities, j), -1.0)
            if (
                abs(behind) < NEIGHBOUR_DISTANCE_M + NEIGHBOUR_DEPTH_FRACTION * depth
                and is_near
                and dot(difference, difference) < VELOCITY_DIFFERENCE_FRACTION**2 * dot(own, own)
            ):
                count += 1
            if count == MIN_COHERENT_TRACKS:
                is_coherent[i] = True
                break
    return is_coherent
