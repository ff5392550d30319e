"""The camera's pose: relative poses from the tracks and the gyro, corrected by keyframes."""

import math
from typing import NamedTuple

import numpy as np

from mbtrack_ros.evidence import MapQueries, TrackMotion
from mbtrack_ros.geometry.grid import Coarse
from mbtrack_ros.geometry.inverse_depth import Bias, Observations
from mbtrack_ros.geometry.rigid import inverse, rotation_vector, sizes, twist_of
from mbtrack_ros.history import History
from mbtrack_ros.odometry.background import BackgroundSelector
from mbtrack_ros.odometry.competition import TrackSelection
from mbtrack_ros.odometry.frame_to_frame import FrameToFrameOdometry
from mbtrack_ros.odometry.gyro.rotation import Rotation
from mbtrack_ros.odometry.keyframe import CameraImage
from mbtrack_ros.odometry.keyframe_map import KeyframeMap
from mbtrack_ros.odometry.landmarks import OVERCONFIDENCE_RATIO, Landmarks
from mbtrack_ros.odometry.pose import PoseFit
from mbtrack_ros.odometry.pose_filter import PoseFilter, isotropic_covariance
from mbtrack_ros.odometry.registration import MIN_INLIERS
from mbtrack_ros.odometry.track_motion import TrackMotionEstimator
from mbtrack_ros.results import UNKNOWN_VARIANCE, Odometry
from mbtrack_ros.tracks import Features

PRIOR_SCALE_SIGMA = 0.05  # The dots of a projector can shorten the motion by a fifth.
MIN_READING_FRACTION = 0.3  # A depth image with fewer readings is mostly blocked.


class PoseEstimate(NamedTuple):
    """One frame's result.

    Attributes:
        odometry: as users get it, with a pose that never jumps.
        pose: the best estimate, which takes up each correction at once.
        track_motion: the tracks' motion, without the camera's own.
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
        self._frame_to_frame, self._background = FrameToFrameOdometry(), BackgroundSelector()
        self._filter, self._keyframe_map = PoseFilter(), KeyframeMap()
        self._track_motion = TrackMotionEstimator()
        self._has_begun, self._loss_reason = False, ""

    @property
    def pose(self) -> np.ndarray:
        """A copy of the published pose."""
        return self._filter.published.copy()

    def update(
        self,
        history: History,
        observations: Observations,
        groups: np.ndarray,
        image: np.ndarray,
        depth: Coarse | None,
        static_map: MapQueries,
        gyro: Rotation | None = None,
        scale_sigma: float | None = None,
    ) -> PoseEstimate:
        """Take the present frame of `history`, and add the camera's motion to it.

        Args:
            observations, groups, image: that frame's tracks, their segmentation, and its image.
            gyro: the gyro's rotation since the last frame.
            scale_sigma: the fraction by which the tracks' motion may be short, as under a
                projector; None until that has been measured.
        """
        step, features, noise = history.step, history.features, self._frame_to_frame.noise
        is_first, self._has_begun = not (self._has_begun or features.ages.any()), True
        if history.is_recalibrated:
            self._keyframe_map.clear()
            self._filter.recalibrate()
            self._background, self._track_motion = BackgroundSelector(), TrackMotionEstimator()
        observations = noise.added_to(observations)
        if noise.sigma:  # The segmentation's groups are then bands of the image's rows.
            groups = np.minimum(groups, 0)

        landmarks = self._frame_to_frame.landmarks(history)  # A view, which the fit updates.
        was_moving = self._track_motion.were_moving(history)
        selection = self._background.select(history, landmarks, was_moving, groups, static_map)
        fit, is_inlier, visual_rotation = self._frame_to_frame.update(
            history, observations, selection, len(image), gyro
        )
        history.add_camera_motion(fit.motion if fit else None)
        if fit:
            self._filter.advance(inverse(fit.motion), fit.covariance, step.seconds)
            self._filter.scale_sigma = max(self._filter.scale_sigma, scale_sigma or 0.0)
            fit = self._allow_for_depth_bias(fit, history.depths.bias)
        elif not is_first:
            self._keyframe_map.start_relocalisation()
            self._filter.advance_while_lost(step, gyro)

        ambiguity, mistaken_s, replacement = self._background.verify(
            history, observations, landmarks, selection, is_inlier, static_map
        )
        if ambiguity is not None:
            self._filter.add_ambiguity(ambiguity, step.seconds)
        if mistaken_s:
            self.distrust(history, mistaken_s)
        if replacement is not None:
            self._filter.take_competing_pose()
            self._track_motion.replace_background(history, replacement)
            history.add_camera_motion(None)

        speed = 0.0 if ambiguity is None else math.hypot(*ambiguity[:3])
        motion = self._track_motion.update(
            history, observations, image.shape, selection, is_inlier, noise.sigma, speed
        )
        if (camera_motion := history.camera_motion) is not None:
            if self._keyframe_map.is_due(step.seconds, sizes(camera_motion)[1]):
                is_static = selection.is_used & is_inlier & ~motion.is_moving
                self._keyframe_map.drop_landmarks(features.ids[motion.is_coherent])
                static = _keyframe_landmarks(features, landmarks, observations, is_static)
                self._use_keyframes(history, image, depth, *static)
            self._filter.smooth(min(step.seconds, step.period))

        if fit or is_first:
            self._loss_reason = ""
        elif not self._loss_reason:  # What follows is only the first cause's aftermath.
            self._loss_reason = _loss_reason(history, observations, selection, depth)
        odometry = self._report(fit, gyro, ambiguity, step.interval, scale_sigma)
        return PoseEstimate(odometry, self._filter.pose, motion, mistaken_s > 0, visual_rotation)

    def distrust(self, history: History, seconds: float) -> None:
        """Discard what was measured in the last `seconds`, as it was not of the background."""
        self._filter.retract(seconds)
        self._keyframe_map.forget_since(history.times[0] - seconds - history.step.seconds)

    def _allow_for_depth_bias(self, fit: PoseFit, bias: Bias | None) -> PoseFit:
        """An offset of all inverse depths scales a translation, and adds rotation if sideways."""
        if bias is None:
            return fit
        translation = fit.motion[:3, 3]
        scaling = translation / self._frame_to_frame.median_inverse_depth
        jacobian = np.outer((*scaling, translation[1], -translation[0], 0), bias.jacobian)
        self._filter.allow_for_bias(jacobian, bias.second_moments)
        return fit._replace(covariance=fit.covariance + jacobian @ bias.second_moments @ jacobian.T)

    def _use_keyframes(
        self,
        history: History,
        image: np.ndarray,
        depth: Coarse | None,
        features: Features,
        landmarks: Landmarks,
    ) -> None:
        assert history.camera is not None and history.camera_motion is not None
        twist = twist_of(inverse(history.camera_motion)) / history.step.seconds
        shutter = self._frame_to_frame.shutter
        view = CameraImage(image, history.camera, shutter, twist, history.times[0], depth)
        self._keyframe_map.correct(view, self._filter)
        self._keyframe_map.add_if_needed(view, self._filter, features, landmarks)

    def _report(
        self,
        fit: PoseFit | None,
        gyro: Rotation | None,
        ambiguity: np.ndarray | None,
        interval: float,
        scale_sigma: float | None,
    ) -> Odometry:
        twist, twist_covariance = np.zeros(6), UNKNOWN_VARIANCE * np.eye(6)
        if fit and interval:
            twist = twist_of(inverse(fit.motion)) / interval
            twist_covariance = fit.covariance / interval**2
            scale_sigma = PRIOR_SCALE_SIGMA if scale_sigma is None else scale_sigma
            twist_covariance += isotropic_covariance(scale_sigma * twist)
            if ambiguity is not None:
                twist_covariance += isotropic_covariance(ambiguity)
        elif gyro and interval:
            twist[3:] = rotation_vector(gyro.matrix) / interval
            twist_covariance[3:, 3:] = gyro.covariance / interval**2
        reason, is_lost = self._loss_reason, bool(self._loss_reason)
        covariance = UNKNOWN_VARIANCE * np.eye(6) if is_lost else self._filter.published_covariance
        inliers = int(np.count_nonzero(fit.is_inlier)) if fit else 0
        return Odometry(self.pose, covariance, twist, twist_covariance, is_lost, inliers, reason)


def _keyframe_landmarks(
    features: Features, landmarks: Landmarks, observations: Observations, is_static: np.ndarray
) -> tuple[Features, Landmarks]:
    """A patch is cut where its track is observed, so only its depth is uncertain."""
    kept = landmarks.has_depth & observations.is_ahead & is_static
    values = np.column_stack((observations.values[:, :2], landmarks.values[:, 2]))
    covariances = landmarks.covariances * np.diag([0, 0, OVERCONFIDENCE_RATIO])
    return features.select(kept), Landmarks(values, covariances, kept).of(np.flatnonzero(kept))


def _loss_reason(
    history: History, observations: Observations, selection: TrackSelection, depth: Coarse | None
) -> str:
    """Say why no motion was found in this frame, in words that follow "because"."""
    is_tracked = history.features.ages > 0
    if history.step.reset_reason:
        return f"all tracks were ended: {history.step.reset_reason}"
    if selection.is_rejected.sum() > max((selection.is_used & is_tracked).sum(), MIN_INLIERS):
        return "moving objects hid the background"
    if depth and not depth.is_matched and (depth.inverse_depths > 0).mean() < MIN_READING_FRACTION:
        return "something too near for the depth sensor hid the background, or all was too far"
    if is_tracked.sum() < MIN_INLIERS:
        return "too few features could be tracked, as in the dark, a plain view or a very fast turn"
    if (is_tracked & (observations.has_depth | (selection.areas > 0))).sum() < MIN_INLIERS:
        fault = history.depths.fault
        return "too few features had a depth" + (f" ({fault})" if fault else "")
    return "the few features that were left agreed on no motion of the camera"
