"""The camera's pose: a relative pose from the tracks and the gyro, corrected by keyframes."""

import math
from typing import NamedTuple

import numpy as np

from mbtrack_ros.clock import Step
from mbtrack_ros.evidence import MapQueries, TrackMotion
from mbtrack_ros.geometry.grid import Coarse
from mbtrack_ros.geometry.inverse_depth import Bias, Observations
from mbtrack_ros.geometry.rigid import inverse, rotation_vector, sizes, twist_of
from mbtrack_ros.history import History
from mbtrack_ros.odometry.background import Background, Comparison
from mbtrack_ros.odometry.competition import Selection
from mbtrack_ros.odometry.gyro.rotation import Rotation, fused
from mbtrack_ros.odometry.keyframe import View
from mbtrack_ros.odometry.landmarks import Landmarks
from mbtrack_ros.odometry.losses import cause_of_loss
from mbtrack_ros.odometry.memory import Memory
from mbtrack_ros.odometry.noise import CameraNoise
from mbtrack_ros.odometry.path import Path, isotropic_covariance
from mbtrack_ros.odometry.pose import OUTLIER, Fit
from mbtrack_ros.odometry.steps import Stepper
from mbtrack_ros.odometry.track_motion import TrackMotionEstimator
from mbtrack_ros.results import UNKNOWN_VARIANCE, Odometry

# A track's errors of depth last, so its filter is this many times too sure for a keyframe.
_LASTING_VARIANCE = 4.0
PRIOR_SCALE_SIGMA = 0.05  # The dots of a projector can shorten the motion by a fifth.


class PoseEstimate(NamedTuple):
    """One frame's result.

    Attributes:
        odometry: as users get it, with a pose that never jumps.
        pose: the best estimate, which takes up each correction at once.
        track_motion: what is left of the tracks' motion.
        has_new_background: what was taken for the background until now has proved to move.
        visual_rotation: the camera's rotation into this frame by the images alone, or None.
    """

    odometry: Odometry
    pose: np.ndarray
    track_motion: TrackMotion
    has_new_background: bool
    visual_rotation: Rotation | None


class Odometer:
    """Follows one camera. Its pose goes on from where it was, whatever happens to the tracks."""

    def __init__(self) -> None:
        self._stepper, self._background = Stepper(), Background()
        self._path, self._memory = Path(), Memory()
        self._track_motion, self._noise = TrackMotionEstimator(), CameraNoise()
        self._has_begun, self._loss_reason = False, ""

    @property
    def pose(self) -> np.ndarray:
        """A copy of the one that users get."""
        return self._path.pose.copy()

    def update(
        self,
        history: History,
        observations: Observations,
        groups: np.ndarray,
        image: np.ndarray,
        depth: Coarse | None,
        static_map: MapQueries,
        turn: Rotation | None = None,
        scale_sigma: float | None = None,
    ) -> PoseEstimate:
        """Take the present frame of `history`, and add the camera's motion to it.

        Args:
            observations, groups, image: that frame's tracks, their segmentation, and its image.
            turn: the gyro's rotation since the last frame.
            scale_sigma: the fraction by which the tracks' motion may be short, as under a
                projector; None until that has been measured.
        """
        step, features = history.step, history.features
        is_first, self._has_begun = not (self._has_begun or features.ages.any()), True
        if history.is_recalibrated:
            self._memory.clear()
            self._path.recalibrate()
            self._background, self._track_motion = Background(), TrackMotionEstimator()
        observations = self._noise.added_to(observations)
        if self._noise.sigma:  # The segmentation's groups are then bands of the image's rows.
            groups = np.minimum(groups, 0)
        last = self._stepper.landmarks(history), self._track_motion.were_moving(history)
        selection = self._background.select(history, *last, groups, static_map)
        fit, is_inlier, visual_rotation = self._fit(
            history, observations, selection, len(image), turn
        )
        history.add_camera_motion(fit.motion if fit else None)
        if fit:
            self._path.advance(inverse(fit.motion), fit.covariance, step.seconds)
            self._path.allow_for_scale(scale_sigma or 0.0)
            fit = self._with_bias(fit, history.depths.bias)
        elif not is_first:
            self._miss(step, turn)
        comparison = self._background.compare(
            history,
            observations,
            self._stepper.landmarks(history),
            selection,
            is_inlier,
            static_map,
        )
        self._path.diverge(comparison.ambiguity, step.seconds)
        if comparison.mistaken_s:
            self._retract(history, comparison)
        ambiguity = comparison.ambiguity
        ambiguous_speed = 0.0 if ambiguity is None else math.hypot(*ambiguity[:3])
        motion = self._track_motion.update(
            history,
            observations,
            image.shape,
            selection.groups,
            selection.areas * is_inlier,
            self._noise.sigma,
            ambiguous_speed,
        )
        if history.camera_motion is not None:
            is_static = selection.is_used & is_inlier & ~motion.is_moving
            self._remember(history, observations, image, depth, is_static, motion.is_coherent)
            self._path.glide(min(step.seconds, step.period))
        if fit or is_first:
            self._loss_reason = ""
        elif not self._loss_reason:  # What follows is only the first cause's aftermath.
            self._loss_reason = cause_of_loss(history, observations, selection, depth)
        odometry = self._report(fit, turn, ambiguity, step.interval, scale_sigma)
        return PoseEstimate(
            odometry, self._path.estimate, motion, comparison.mistaken_s > 0, visual_rotation
        )

    def _fit(
        self,
        history: History,
        observations: Observations,
        selection: Selection,
        height: int,
        turn: Rotation | None,
    ) -> tuple[Fit | None, np.ndarray, Rotation | None]:
        step = history.step
        carried = self._stepper.carried(history, observations, height)
        rotation = turn.matrix if turn and turn.is_sharp else None
        used, offered = selection.is_used[carried.rows], ~selection.is_rejected[carried.rows]
        fit = self._stepper.fit(carried, used, offered, step, rotation)
        self._noise.update(history, observations, selection, fit.motion if fit else None)
        visual_rotation = None
        if fit:
            noise = self._noise.covariance(self._stepper.usual_inverse_depth)
            visual_rotation = Rotation(fit.motion[:3, :3].T, (fit.covariance + noise)[3:, 3:])
            lasting = self._stepper.lasting_covariance(fit.motion, step.seconds)
            fit = fit._replace(covariance=fit.covariance + noise + lasting)
            fit = fused(fit, turn) if turn else fit
        is_inlier = self._stepper.update(history, observations, height, carried, fit)
        return fit, is_inlier, visual_rotation

    def _with_bias(self, fit: Fit, bias: Bias | None) -> Fit:
        """An error of all inverse depths scales the translation, and turns a sideways one."""
        if bias is None:
            return fit
        translation = fit.motion[:3, 3]
        effect = (
            *translation / self._stepper.usual_inverse_depth,
            translation[1],
            -translation[0],
            0,
        )
        jacobian = np.outer(effect, bias.jacobian)
        self._path.allow_for_bias(jacobian, bias.second_moments)
        return fit._replace(covariance=fit.covariance + jacobian @ bias.second_moments @ jacobian.T)

    def _miss(self, step: Step, turn: Rotation | None) -> None:
        self._memory.lose()
        if turn:
            self._path.turn(turn.matrix, turn.covariance, step.seconds, bool(step.interval))
        else:
            self._path.miss(step.seconds)

    def distrust(self, history: History, seconds: float) -> None:
        """Give up all that was measured in the last `seconds`, as it was not of the background."""
        self._path.retract(seconds)
        self._memory.forget_since(history.times[0] - seconds - history.step.seconds)

    def _retract(self, history: History, comparison: Comparison) -> None:
        self.distrust(history, comparison.mistaken_s)
        if comparison.replacement is not None:
            self._path.take_competing_pose()
            self._track_motion.follow_instead(history, comparison.replacement)
            history.add_camera_motion(None)

    def _remember(
        self,
        history: History,
        observations: Observations,
        image: np.ndarray,
        depth: Coarse | None,
        is_static: np.ndarray,
        is_moving: np.ndarray,
    ) -> None:
        features, motion = history.features, history.camera_motion
        assert history.camera is not None and motion is not None
        if not self._memory.is_due(history.step.seconds, sizes(motion)[1]):
            return
        if is_moving.any():
            self._memory.drop(features.ids[is_moving])
        twist = twist_of(inverse(motion)) / history.step.seconds
        view = View(image, history.camera, self._stepper.shutter, twist, history.times[0], depth)
        self._memory.look(view, self._path)
        values, covariances, has_depth = self._stepper.landmarks(history)
        kept = has_depth & observations.is_ahead & is_static
        # A patch is cut where its track is seen, so only its depth is uncertain.
        values = np.column_stack((observations.values[:, :2], values[:, 2]))
        covariances = covariances * np.diag([0, 0, _LASTING_VARIANCE])
        landmarks = Landmarks(values, covariances, has_depth).of(np.flatnonzero(kept))
        self._memory.offer(view, self._path, features.select(kept), landmarks)

    def _report(
        self,
        fit: Fit | None,
        turn: Rotation | None,
        ambiguity: np.ndarray | None,
        interval: float,
        scale_sigma: float | None,
    ) -> Odometry:
        loss_reason = self._loss_reason
        twist, twist_covariance = np.zeros(6), UNKNOWN_VARIANCE * np.eye(6)
        if fit and interval:
            twist = twist_of(inverse(fit.motion)) / interval
            twist_covariance = fit.covariance / interval**2
            scale_sigma = PRIOR_SCALE_SIGMA if scale_sigma is None else scale_sigma
            twist_covariance += isotropic_covariance(scale_sigma * twist)
            if ambiguity is not None:
                twist_covariance += isotropic_covariance(ambiguity)
        elif turn and interval:
            twist[3:] = rotation_vector(turn.matrix) / interval
            twist_covariance[3:, 3:] = turn.covariance / interval**2
        covariance = UNKNOWN_VARIANCE * np.eye(6) if loss_reason else self._path.pose_covariance
        inliers = int(np.count_nonzero(fit.errors < OUTLIER)) if fit else 0
        is_lost = bool(loss_reason)
        return Odometry(
            self.pose, covariance, twist, twist_covariance, is_lost, inliers, loss_reason
        )
