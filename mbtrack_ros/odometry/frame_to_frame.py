"""The camera's relative pose from one frame to the next, from the landmarks of static tracks."""

import math

import numpy as np

from mbtrack_ros.clock import Step
from mbtrack_ros.geometry.inverse_depth import LEAST_Z, Observations
from mbtrack_ros.geometry.rigid import inverse, sizes, stretched, transform, twist_of
from mbtrack_ros.history import RAY, History
from mbtrack_ros.kernels.algebra import quantile
from mbtrack_ros.odometry.competition import TrackSelection
from mbtrack_ros.odometry.gyro.rotation import Rotation, fuse_rotation
from mbtrack_ros.odometry.landmarks import (
    OVERCONFIDENCE_RATIO,
    Landmarks,
    new_landmarks,
    update_landmarks,
)
from mbtrack_ros.odometry.noise import CameraNoise
from mbtrack_ros.odometry.pose import PoseFit
from mbtrack_ros.odometry.registration import (
    AMPLE_INLIERS,
    MIN_INVERSE_DEPTH,
    is_supported,
    register,
)
from mbtrack_ros.odometry.shutter import RollingShutter, row_delays, static_skews
from mbtrack_ros.tracks import Column

# Real lenses and depths have systematic errors, which the residuals cannot show. Each frame gets
# the variance that adds up to the following over this span.
SYSTEMATIC_SPAN_S = 0.5
TRANSLATION_SIGMA_FRACTION = 0.016  # Of the translation.
ROTATION_SIGMA_FRACTION = 0.005  # Of the rotation.
SHUTTER_SIGMA_FRACTION_PER_S = 0.9  # Is added to that, for each second of readout time.
PARALLAX_SIGMA_FRACTION = 0.008  # Of the parallax, by which the rotation errs too.

INHERITED_VARIANCE_RATIO = 1.25  # The landmarks do not show the error of the last pose.
GAP_PERIODS = 4  # After a longer interval, a fit must agree with the prediction.
MAX_ACCELERATION_MPS2 = 10.0  # No robot accelerates faster.
SPEED_NOISE_MPS = 0.2  # By which the speeds of two weak fits may differ all the same.


class FrameToFrameOdometry:
    """Takes every frame of one stream.

    Attributes:
        shutter: the estimate with which observations are deskewed.
        noise: what a vibrating camera adds to their covariances.
        median_inverse_depth: of the last frame that had depths, in 1/m.
    """

    def __init__(self) -> None:
        self.shutter, self.noise = RollingShutter(), CameraNoise()
        self.median_inverse_depth = MIN_INVERSE_DEPTH
        self._columns = Column(float, (3,)), Column(float, (3, 3)), Column(bool)
        self._last_motion, self._last_step = np.eye(4), Step()
        self._rng = np.random.default_rng(0)

    def landmarks(self, history: History) -> Landmarks:
        """Return a view of the live tracks' landmarks. Those since the `update` have no depth."""
        return Landmarks(*(history.tracks[column] for column in self._columns))

    def update(
        self,
        history: History,
        observations: Observations,
        selection: TrackSelection,
        height: int,
        gyro: Rotation | None,
    ) -> tuple[PoseFit | None, np.ndarray, Rotation | None]:
        """Fit the motion into the present image, which has `height` rows, and update the landmarks.

        Returns the fit, or None if the odometry is lost; which tracks agree with it, as new ones
        do; and the rotation by the images alone, before the `gyro`'s was fused with it.
        """
        step, pixels = history.step, history.features.points
        if observations.has_depth.any():
            measured = observations.values[observations.has_depth, 2]
            self.median_inverse_depth = max(abs(quantile(measured, 0.5)), MIN_INVERSE_DEPTH)
        # A point that the user has added to the last frame has no landmark yet.
        has_landmark = self.landmarks(history).covariances[:, 0, 0] > 0
        rows = np.flatnonzero(history.features.ages if history.is_recalibrated else has_landmark)
        before, now = self._correspondences(history, observations.of(rows), rows, height)
        fit = self._fit(before, now, selection, rows, step, gyro)
        self.noise.update(history, observations, selection, fit.motion if fit else None)
        landmarks = self.landmarks(history)
        initial = new_landmarks(observations, self.median_inverse_depth)
        for column, values in zip(landmarks, initial, strict=True):
            column[:] = values
        is_inlier = np.full(len(pixels), fit is not None)
        self._last_motion, self._last_step = np.eye(4), step
        if fit is None:
            return None, is_inlier, None

        covariance = fit.covariance + self.noise.covariance(self.median_inverse_depth)
        visual_rotation = Rotation(fit.motion[:3, :3].T, covariance[3:, 3:])
        fit = fit._replace(covariance=covariance + self._systematic_covariance(fit.motion, step))
        if gyro:
            fit = fuse_rotation(fit, gyro)
        self._last_motion = fit.motion

        twist = twist_of(inverse(fit.motion)) / step.seconds
        skews = static_skews(landmarks.values, pixels, height, twist)
        landmarks.values[:] = self.shutter.deskew(landmarks.values, skews)
        filtered, inliers = update_landmarks(before, now, fit.motion, fit.scale)
        for column, values in zip(landmarks, filtered, strict=True):
            column[rows[inliers]] = values[inliers]
        is_inlier[rows] = inliers
        return fit, is_inlier, visual_rotation

    def _correspondences(
        self, history: History, now: Observations, rows: np.ndarray, height: int
    ) -> tuple[Landmarks, Observations]:
        """Return the last frame's landmarks at `rows`, and their observations `now`, deskewed."""
        if history.is_recalibrated:  # The motion is then found from the present depths alone.
            before = new_landmarks(history.observations((1,), rows), self.median_inverse_depth)
        else:
            before = self.landmarks(history).of(rows)
        rays = history.past(RAY, (1,), rows)[0]
        flows = now.values[:, :2] - rays[:, :2] / np.maximum(rays[:, 2:], LEAST_Z)
        skews = flows / history.step.seconds * row_delays(history.features.points[rows], height)
        return before, now._replace(values=self.shutter.deskew(now.values, skews))

    def _fit(
        self,
        before: Landmarks,
        now: Observations,
        selection: TrackSelection,
        rows: np.ndarray,
        step: Step,
        gyro: Rotation | None,
    ) -> PoseFit | None:
        """Fit the tracks at `rows`, starting from a constant velocity and the `gyro`."""
        start = stretched(self._last_motion, step.interval_ratio(self._last_step))
        if gyro and gyro.is_precise:
            start = transform(gyro.matrix.T, start[:3, 3])
        used = np.flatnonzero(selection.is_used[rows] & now.is_ahead)
        fit = register(before.of(used), now.of(used), start, self._rng)
        values = np.where(now.has_depth[:, None], now.values, before.values)
        is_candidate = ~selection.is_rejected[rows] & (before.has_depth | now.has_depth)
        if not (fit and is_supported(values, is_candidate, used[fit.is_inlier])):
            return None
        # After a gap, a repeating pattern can make many false tracks agree on a crawl. And a few
        # tracks in one corner of the view can agree on a leap.
        is_weak = np.count_nonzero(fit.is_inlier) < AMPLE_INLIERS
        if (is_weak or step.periods(step.seconds) > GAP_PERIODS) and self._last_motion[:3, 3].any():
            change = math.dist(fit.motion[:3, 3], start[:3, 3])
            if change > MAX_ACCELERATION_MPS2 * step.seconds**2 + step.seconds * SPEED_NOISE_MPS:
                return None
        # Without new depths the landmarks have only followed the poses, and agree all too well.
        covariance = fit.covariance * (1 if now.has_depth.any() else OVERCONFIDENCE_RATIO)
        return fit._replace(covariance=INHERITED_VARIANCE_RATIO * covariance)

    def _systematic_covariance(self, motion: np.ndarray, step: Step) -> np.ndarray:
        (distance, angle), inverse_depth = sizes(motion), self.median_inverse_depth
        angle *= ROTATION_SIGMA_FRACTION + SHUTTER_SIGMA_FRACTION_PER_S * self.shutter.rms_readout
        linear = math.hypot(TRANSLATION_SIGMA_FRACTION * distance, angle / inverse_depth)
        angular = math.hypot(angle, PARALLAX_SIGMA_FRACTION * distance * inverse_depth)
        frames = max(SYSTEMATIC_SPAN_S / step.seconds, 1)
        return np.eye(6) * ([linear**2] * 3 + [angular**2] * 3) * frames
