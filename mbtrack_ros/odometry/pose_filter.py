"""The camera's pose by dead reckoning, and the published pose, which follows it without a jump.

An error is a translation and a rotation vector at the camera, along the first frame's axes.
"""

import cv2
import numpy as np

from mbtrack_ros.clock import Step
from mbtrack_ros.geometry.rigid import (
    inverse,
    levered,
    rotation_vector,
    sizes,
    stretched,
    transform,
    twist_rotation,
)
from mbtrack_ros.odometry.gyro.rotation import UNKNOWN_ANGLE_SIGMA_RAD, Rotation

SMOOTHING_TIME_S = 0.15  # The time constant with which the published pose takes up a correction.
MAX_SMOOTHING_SPEEDS = np.array([0.5, 0.4])  # In m/s and rad/s. It does so no faster.
SMOOTHING_SPEED_FRACTION = 0.1  # Of the camera's own speeds, which is added to those.
LOST_ACCELERATIONS = np.array([1.0, 2.0])  # In m/s² and rad/s², while the odometry is lost.
MAX_LOST_SPEED_GAINS = np.array([1.0, 1.0])  # In m/s and rad/s: a walk, and a brisk rotation.


class PoseFilter:
    """Composes relative poses, and propagates their covariances to first order.

    Attributes:
        pose, covariance: the best estimate, 4×4 and 6×6.
        published: the smoothed pose.
        scale_sigma: the fraction by which all motion since the start may be short.
    """

    def __init__(self) -> None:
        self.pose, self.covariance, self.published = np.eye(4), np.zeros((6, 6)), np.eye(4)
        self.scale_sigma = 0.0
        self._speeds = np.zeros(2)  # the last that were measured, linear and angular
        self._lost_s = np.zeros(2)  # without a translation, and without a rotation
        self._divergence = np.zeros(6)  # to the pose that a competing motion would have given
        # The pose's (6, K) Jacobian by the errors of the calibration, and the covariance from them.
        self._calibration_jacobian: np.ndarray | float = 0.0
        self._calibration_covariance = np.zeros((6, 6))

    @property
    def published_covariance(self) -> np.ndarray:
        """Also covers the pending correction, competing motions, the calibration and the scale."""
        pending = pose_error(self.published, self.pose)
        systematic = isotropic_covariance(self._divergence) + self._calibration_covariance
        if self.scale_sigma:
            systematic += isotropic_covariance(self.scale_sigma * pose_error(np.eye(4), self.pose))
        return self.covariance + np.outer(pending, pending) + systematic

    def advance(self, relative_pose: np.ndarray, covariance: np.ndarray, seconds: float) -> None:
        """Append a measured `relative_pose`, whose `covariance` is in the new optical frame."""
        self._allow_for_loss(sizes(relative_pose) / seconds)
        self._compose(relative_pose, covariance)
        self.published = self.published @ relative_pose

    def advance_while_lost(self, step: Step, gyro: Rotation | None) -> None:
        """Hold the pose, but for the `gyro`'s rotation. Across a pause, that is smoothed in."""
        if gyro is None:
            self._lost_s += step.seconds
            return
        self._lost_s[0] += step.seconds
        relative_pose = transform(gyro.matrix, (0, 0, 0))
        # A gyro's bias is the same error in every frame, so the variance grows with time squared.
        growth = max(2 * self._lost_s[0] - 1, 1)
        self._compose(relative_pose, np.pad(gyro.covariance, (3, 0)) * growth)
        if step.interval:
            self.published = self.published @ relative_pose

    def allow_for_bias(self, jacobian: np.ndarray, second_moments: np.ndarray) -> None:
        """The last relative pose has this (6, K) `jacobian` by errors that all frames share."""
        total = self._calibration_jacobian + twist_rotation(self.pose) @ jacobian
        self._calibration_jacobian = total
        self._calibration_covariance = total @ second_moments @ total.T

    def recalibrate(self) -> None:
        """Keep the effect of the old calibration's errors. Later frames have independent ones."""
        self.covariance = self.covariance + self._calibration_covariance
        self._calibration_jacobian, self._calibration_covariance = 0.0, np.zeros((6, 6))

    def add_ambiguity(self, twist: np.ndarray, seconds: float) -> None:
        """Allow that the camera's twist, in its own frame, may have differed by this `twist`."""
        self._divergence += twist_rotation(self.pose) @ twist * seconds

    def retract(self, seconds: float) -> None:
        """Count the last `seconds` as lost, since they were measured against a moving object."""
        self._lost_s += seconds
        self._allow_for_loss(self._speeds)

    def take_competing_pose(self) -> None:
        """Jump to the pose that the competing motion gives, which has proved to be the camera's."""
        translation, rotation = self._divergence.reshape(2, 3)
        orientation = cv2.Rodrigues(rotation)[0] @ self.pose[:3, :3]
        self.pose = transform(orientation, self.pose[:3, 3] + translation)
        self.covariance = self.covariance + isotropic_covariance(self._divergence)
        self._divergence = np.zeros(6)

    def correct(self, pose: np.ndarray, covariance: np.ndarray, gain: float) -> None:
        """Interpolate towards a measured `pose` and its `covariance`, by the fraction `gain`."""
        self.pose = self.pose @ stretched(inverse(self.pose) @ pose, gain)
        self.covariance = self.covariance + gain * (covariance - self.covariance)

    def smooth(self, seconds: float) -> None:
        """Move the published pose towards the estimate, by a rate-limited first-order lag."""
        pending = inverse(self.published) @ self.pose
        limits = (MAX_SMOOTHING_SPEEDS + SMOOTHING_SPEED_FRACTION * self._speeds) * seconds
        fraction = -np.expm1(-seconds / SMOOTHING_TIME_S)
        linear, angular = np.minimum(limits / (sizes(pending) + 1e-12), fraction)
        rotation = cv2.Rodrigues(angular * rotation_vector(pending))[0]
        self.published = _orthonormal(self.published @ transform(rotation, linear * pending[:3, 3]))

    def _compose(self, relative_pose: np.ndarray, covariance: np.ndarray) -> None:
        pose = _orthonormal(self.pose @ relative_pose)
        self.covariance = composed_covariance(self.pose, self.covariance, pose, covariance)
        self.pose = pose

    def _allow_for_loss(self, speeds: np.ndarray) -> None:
        """Cover the unmeasured motion in any direction, at the speeds before and after it."""
        before, self._speeds = self._speeds, speeds
        if self._lost_s.any():
            gained = np.minimum(self._lost_s * LOST_ACCELERATIONS, MAX_LOST_SPEED_GAINS)
            distance, angle = self._lost_s * (np.maximum(before, speeds) + gained)
            sigmas = np.repeat([distance, min(angle, UNKNOWN_ANGLE_SIGMA_RAD)], 3)
            self.covariance, self._lost_s = self.covariance + np.diag(sigmas**2), np.zeros(2)


def composed_covariance(
    start: np.ndarray, start_covariance: np.ndarray, end: np.ndarray, covariance: np.ndarray
) -> np.ndarray:
    """Return the covariance of the pose `end`, which is relative to `start` with `covariance`."""
    F, G = levered(end[:3, 3] - start[:3, 3]), twist_rotation(end)
    return F @ start_covariance @ F.T + G @ covariance @ G.T


def isotropic_covariance(error: np.ndarray) -> np.ndarray:
    """Return a 6×6 covariance that covers the length and angle of `error` in any direction."""
    return np.diag(np.repeat((error.reshape(2, 3) ** 2).sum(axis=1), 3))


def pose_error(pose: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return the (6,) error that takes `pose` to `other`."""
    rotation = rotation_vector(other[:3, :3] @ pose[:3, :3].T)
    return np.concatenate((other[:3, 3] - pose[:3, 3], rotation))


def _orthonormal(pose: np.ndarray) -> np.ndarray:
    """Undo rounding, which would grow with every product, by one Newton iteration."""
    rotation = pose[:3, :3]
    return transform(1.5 * rotation - 0.5 * rotation @ rotation.T @ rotation, pose[:3, 3])
