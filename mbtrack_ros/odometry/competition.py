"""The comparison of the odometry's motion with a second rigid motion among the tracks.

A moving object can hold most of the features and most of the image. But it hides something that
lies behind it and is larger, so of two rigid motions, the background's is the one that more square
metres follow. Both are measured over several frames, in which even a slow one shows.
"""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.evidence import MapQueries
from mbtrack_ros.geometry.inverse_depth import Observations
from mbtrack_ros.geometry.rigid import inverse, moved, stretched, twist_of
from mbtrack_ros.history import History
from mbtrack_ros.kernels.algebra import quantile, weighted_median
from mbtrack_ros.odometry.landmarks import Landmarks, linearise, new_landmarks
from mbtrack_ros.odometry.pose import OUTLIER_CHI2, refine_pose, residuals
from mbtrack_ros.odometry.registration import MIN_INLIERS, register

VELOCITY_SPAN_S = 0.25  # Long enough to average the noise of depth, and short against a stride.
MIN_VELOCITY_FRAMES = 3  # For slow cameras.
BEHIND_FRACTION = 0.8  # Of the background's depth. Anything nearer is in front of it.
REPLACEMENT_RATIO = 2.0  # Of the areas, so that two equal motions do not alternate.
AMBIGUITY_RATIO = 8.0  # A motion that has less area by this factor is dismissed as an object's.
# Two motions that differ by less than this speed, plus this fraction of the camera's own, differ
# only by the errors of the lens and of the depth.
MIN_SPEED_MPS = 0.08
ODOMETRY_ERROR_FRACTION = 0.2
LOOK_AHEAD_S = 1.0  # In this time, a wrong motion carries the depth off the map's surfaces.
REFUTING_FRACTION = 0.5  # Of its own area. A smaller motion that carries off more is dismissed.


class TrackSelection(NamedTuple):
    """Which of the present frame's N tracks the odometry uses. It is made before the pose is known.

    Attributes:
        points: (N, 3) their positions in the last frame, in metres; some are guesses.
        areas: (N,) the square metres that each stands for; 0 without a depth.
        groups: (N,) the segmentation's labels, with 0 for the group that is the background.
        is_rejected: (N,) the track has moved, or lies where only a moving object can.
        is_used: (N,) the pose is fitted to it.
    """

    points: np.ndarray
    areas: np.ndarray
    groups: np.ndarray
    is_rejected: np.ndarray
    is_used: np.ndarray

    def median_depth(self, rows: np.ndarray) -> float:
        """The median depth of the tracks at `rows`, weighted by their areas."""
        return weighted_median(self.points[rows, 2], self.areas[rows])


class CompetingMotion(NamedTuple):
    """A motion that cannot be dismissed.

    Attributes:
        twist: (6,) what it would add to the camera's twist.
        rows: those of the tracks that follow it.
        has_won: it is the background's. Otherwise either may be.
    """

    twist: np.ndarray
    rows: np.ndarray
    has_won: bool


def velocity_frames(history: History) -> int:
    """Return the number of frames over which velocities are measured."""
    return history.frames_within(VELOCITY_SPAN_S, MIN_VELOCITY_FRAMES)


def find_competing_motion(
    history: History,
    observations: Observations,
    selection: TrackSelection,
    is_candidate: np.ndarray,
    background_depth: float,
    static_map: MapQueries,
    rng: np.random.Generator,
) -> CompetingMotion | None:
    """Fit a second motion to the candidates, which are tracks that the odometry does not use."""
    frames, is_lost = velocity_frames(history), history.camera_motion is None
    is_old = observations.is_ahead & (history.features.ages >= frames)
    rows = np.flatnonzero(is_old & (is_candidate | selection.is_used))
    is_candidate = is_candidate[rows]
    span_s = history.times[0] - history.times[frames]
    is_joined = frames < len(history.camera_motions)
    if is_candidate.sum() < MIN_INLIERS or not span_s or not (is_lost or is_joined):
        return None
    camera_motion = np.eye(4) if is_lost else history.camera_motions[frames]
    before = new_landmarks(history.observations((frames,), rows), 1 / max(background_depth, 1.0))
    fitted = _rigid_motion(before, observations.of(rows), is_candidate, camera_motion, rng)
    if not fitted:
        return None
    motion, agrees = fitted
    # A far wall can agree with both motions, and then speaks for neither.
    background, competing = rows[~agrees & ~is_candidate], rows[agrees & is_candidate]
    if len(competing) < MIN_INLIERS:
        return None
    difference, area = camera_motion @ inverse(motion), selection.areas[competing].sum()
    if len(background) and not is_lost:
        background_depth = selection.median_depth(background)
    lies_behind = selection.median_depth(competing) > BEHIND_FRACTION * background_depth
    competitor = CompetingMotion(twist_of(difference) / span_s, rows[agrees], lies_behind)
    if is_lost:
        return competitor if lies_behind else None
    points = selection.points[competing]
    separation, flow = (_median_shift(points, each) for each in (difference, camera_motion))
    if separation < MIN_SPEED_MPS * span_s + ODOMETRY_ERROR_FRACTION * flow:
        return None
    displaced = static_map.displaced_area(stretched(difference, LOOK_AHEAD_S / span_s))
    tracked_area = selection.areas[background].sum()
    background_area = tracked_area + displaced
    is_refuted = displaced > REFUTING_FRACTION * area and tracked_area > REPLACEMENT_RATIO * area
    if is_refuted or AMBIGUITY_RATIO * area <= background_area:
        return None
    is_larger = len(background) >= MIN_INLIERS and area > REPLACEMENT_RATIO * background_area
    return competitor._replace(has_won=bool(lies_behind and is_larger))


def _rigid_motion(
    before: Landmarks,
    after: Observations,
    is_candidate: np.ndarray,
    start: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the candidates' motion, refined on all tracks that agree with it, and those."""
    candidates = np.flatnonzero(is_candidate)
    if not (fit := register(before.of(candidates), after.of(candidates), start, rng)):
        return None
    problem, limit = linearise(before, after, fit.motion)[0], OUTLIER_CHI2 * min(fit.scale, 1)
    agrees = residuals(problem, fit.motion)[:, 3] < np.where(is_candidate, limit, OUTLIER_CHI2)
    if agrees.sum() < MIN_INLIERS:
        return None
    motion = refine_pose(problem, fit.motion, np.flatnonzero(agrees)).motion
    return motion, residuals(problem, motion)[:, 3] < limit


def _median_shift(points: np.ndarray, motion: np.ndarray) -> float:
    return quantile(np.linalg.norm(moved(motion, points) - points, axis=1), 0.5)
