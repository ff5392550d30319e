"""How each track moves in three dimensions, once the camera's own motion is taken out."""

import math

import numpy as np

from mbtrack_ros.evidence import MIN_COHERENT_TRACKS, PEOPLE_RANGE_M, TrackMotion
from mbtrack_ros.geometry.inverse_depth import Observations, points_of
from mbtrack_ros.geometry.rigid import moved, sizes
from mbtrack_ros.history import History
from mbtrack_ros.kernels.algebra import dot, plus, ranked, row_of, weighted_median
from mbtrack_ros.kernels.jit import kernel
from mbtrack_ros.odometry import anchors
from mbtrack_ros.odometry.competition import TrackSelection, velocity_frames
from mbtrack_ros.tracks import Column

TRACK_SIGMA_PX = 0.5  # Over a long baseline, a patch changes with the viewpoint.
SHUTTER_DELAY_S = 0.005  # By which a row of a rolling shutter is typically early or late.
USUAL_RESIDUAL_SIGMAS = 1.2  # A sound camera's median residual from the anchors is less.
RESIDUAL_DECAY_S = 1.0  # The time constant with which a faulty camera's residuals are forgotten.

# A rolling shutter that vibrates near a multiple of the frame rate bends the image slowly. That
# error depends on the row, so it spans the image's width, as an object seldom does.
BANDS = 8  # Of rows. Each has a few dozen tracks.
SECTIONS = 4  # Of each band, from left to right.
MAX_BENDING_SIGMAS = 10.0  # Beyond this it is an object after all, such as a bus that passes.
BENDING_PEAK_RATIO = 3.0  # The greatest residuals that bending leaves, over those that span a band.

NEIGHBOUR_DISTANCE_M = 0.3  # Tracks are neighbours within this distance,
NEIGHBOUR_ANGLE_RAD = 0.06  # or within this angle if they are far.
NEIGHBOUR_DEPTH_FRACTION = 0.15  # Depth is far less precise than direction.
VELOCITY_DIFFERENCE_FRACTION = 0.6  # The limbs of one walker differ by about this.


class TrackMotionEstimator:
    """Takes every frame of one stream."""

    def __init__(self) -> None:
        self._scale = 1.0  # of the background's residuals, against the usual
        self._bending = 0.0  # the peak of the residuals that span a band
        self._is_moving, self._anchors = Column(bool), Column(float, (anchors.COLUMNS,))

    def were_moving(self, history: History) -> np.ndarray:
        """(N,) `TrackMotion.is_moving` of the last update, for the present tracks."""
        return history.tracks[self._is_moving].copy()

    def replace_background(self, history: History, rows: np.ndarray) -> None:
        """The tracks at `rows` are the true background, so those that were static move."""
        is_moving = history.tracks[self._is_moving]
        is_moving[:] = ~is_moving & (history.features.ages > 0)
        is_moving[rows] = False

    def update(
        self,
        history: History,
        observations: Observations,
        shape: tuple[int, ...],
        selection: TrackSelection,
        is_inlier: np.ndarray,
        noise: float,
        ambiguous_speed: float,
    ) -> TrackMotion:
        """Test the `observations` of an image of that `shape`, once `history` has its motion.

        The `is_inlier` tracks agree with that motion. All err by `noise` radians more than usual.
        """
        groups = selection.groups
        features, seconds, motion = history.features, history.step.seconds, history.camera_motion
        assert history.camera is not None
        pixel = 1 / history.camera.matrix[0, 0]
        flows = np.hypot(*features.displacements.T) * pixel
        track_anchors = history.tracks[self._anchors]
        if motion is None:
            track_anchors[:] = 0
        else:
            # An object that moves with the camera has no flow, but the odometry's rotation errs.
            anchors.propagate(track_anchors, motion, np.maximum(flows, sizes(motion)[1]), seconds)
        sigmas = np.hypot(TRACK_SIGMA_PX * pixel + noise, SHUTTER_DELAY_S / seconds * flows)
        positions = points_of(observations)
        has_position = positions[:, 2] > 0
        states, displacements, mean_velocities, residuals = anchors.compare_with_anchors(
            track_anchors, observations, has_position, sigmas, groups > 0, seconds, self._scale
        )
        # Some faults of the camera show only over so long a baseline.
        decay = math.exp(-seconds / RESIDUAL_DECAY_S)
        areas = np.where(is_inlier & (residuals > 0), selection.areas, 0.0)
        median = weighted_median(residuals, areas)
        self._scale = max(self._scale * decay, median / USUAL_RESIDUAL_SIGMAS, 1.0)
        # Bending is too slow to show in one frame, unlike a near walker who spans a band too.
        bands = _band_residuals(residuals * is_inlier, features.points / shape[::-1])
        bending = bands.max(initial=0, where=bands < MAX_BENDING_SIGMAS)
        self._bending = max(self._bending * decay, bending)
        is_static, was_moving = states == anchors.STATIC, history.tracks[self._is_moving]
        is_moving = (states >= anchors.JUMPED) | (was_moving & ~is_static)
        history.tracks[self._is_moving] = is_moving
        is_coherent = coherent(positions, mean_velocities, states == anchors.ADVANCING)
        is_coherent |= in_moving_groups(positions, states, groups)
        is_coherent &= ~(residuals < BENDING_PEAK_RATIO * self._bending)
        surface_ages_s = track_anchors[:, anchors.SURFACE_AGE_S]
        return TrackMotion(
            positions,
            groups,
            is_static,
            is_moving,
            is_coherent,
            displacements,
            mean_velocities,
            *_velocities(history, positions, observations, sigmas, surface_ages_s),
            ambiguous_speed,
        )


@kernel
def _band_residuals(residuals: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """Return the least median residual among each band's sections, or 0 if one has no track.

    The tracks lie at those (N, 2) `fractions` of the image's width and height.
    """
    values = np.empty((BANDS, SECTIONS, len(residuals)))
    counts, least = np.zeros((BANDS, SECTIONS), np.int64), np.zeros(BANDS)
    for i in np.flatnonzero(residuals):
        section = min(max(int(fractions[i, 0] * SECTIONS), 0), SECTIONS - 1)
        band = min(max(int(fractions[i, 1] * BANDS), 0), BANDS - 1)
        values[band, section, counts[band, section]] = residuals[i]
        counts[band, section] += 1
    for band in range(BANDS):
        least[band] = ranked(values[band, 0], counts[band, 0], 0.5)
        for k in range(1, SECTIONS):
            least[band] = min(least[band], ranked(values[band, k], counts[band, k], 0.5))
    return least


def _velocities(
    history: History,
    positions: np.ndarray,
    observations: Observations,
    sigmas: np.ndarray,
    ages_s: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Finite differences of the `positions`, and their variances."""
    frames = min(velocity_frames(history), len(history.camera_motions) - 1)
    seconds = (history.times[0] - history.times[frames]) or np.nan
    before = points_of(history.observations((frames,)))
    before[ages_s < seconds - history.step.period / 2] = np.nan
    velocities = (positions - moved(history.camera_motions[frames], before)) / seconds
    depths = positions[:, 2:]
    inverse_depth_variances = observations.covariances[:, 2:, 2]
    variances = depths**2 * (positions**2 * inverse_depth_variances + sigmas[:, None] ** 2)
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
        depth, velocity, count = positions[i, 2], row_of(velocities, i), 0
        radius = max(NEIGHBOUR_DISTANCE_M, NEIGHBOUR_ANGLE_RAD * depth)
        tolerance = VELOCITY_DIFFERENCE_FRACTION**2 * dot(velocity, velocity)
        for j in rows:
            behind = positions[j, 2] - depth
            across = positions[j, 0] - positions[i, 0] * (1 + behind / depth)
            is_near = across**2 + (positions[j, 1] - positions[i, 1]) ** 2 < radius**2
            is_near &= abs(behind) < NEIGHBOUR_DISTANCE_M + NEIGHBOUR_DEPTH_FRACTION * depth
            difference = plus(velocity, row_of(velocities, j), -1.0)
            if is_near and dot(difference, difference) < tolerance:
                count += 1
            if count == MIN_COHERENT_TRACKS:
                is_coherent[i] = True
                break
    return is_coherent
