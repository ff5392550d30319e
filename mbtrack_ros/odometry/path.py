"""The camera's pose: the best estimate, and the published one, which follows it without a jump.

Errors are along and about the first frame's axes, at the camera.
"""

import cv2
import numpy as np

from mbtrack_ros.geometry.rigid import (
    both_turned,
    inverse,
    levered,
    rotation_vector,
    sizes,
    stretched,
    transform,
)

# The published pose takes up a correction with this time constant, and no faster than these metres
# and radians a second, plus this share of the camera's own speeds.
_GLIDE_SECONDS, _GLIDE_SPEEDS, _GLIDE_SHARE = 0.15, np.array([0.5, 0.4]), 0.1
# While the scene is lost, a camera may gain speed at these rates, linear and angular, by up to a
# walk and a brisk turn. In metres, radians and seconds.
_UNSEEN_ACCELERATIONS, _UNSEEN_SPEEDS = np.array([1.0, 2.0]), np.array([1.0, 1.0])
# The deviation of an angle that may be anything.
_ANY_TURN = np.pi / np.sqrt(3)


class Path:
    """
    Attributes:
        estimate, covariance: the best that is known of the pose.
        pose: the published one.
    """

    def __init__(self) -> None:
        self.estimate, self.covariance, self.pose = np.eye(4), np.zeros((6, 6)), np.eye(4)
        self._speeds = np.zeros(2)  # the last that were seen, linear and angular
        self._unseen = np.zeros(2)  # seconds for which the way, and the turn, were missed
        # (6,) from the estimate to the pose that a competing motion would have given.
        self._divergence = np.zeros(6)
        # (6, K) the pose's Jacobian by the errors of the calibration, and its covariance so.
        self._calibration_jacobian: np.ndarray | float = 0.0
        self._calibration_covariance = np.zeros((6, 6))
        self._scale_sigma = 0.0

    @property
    def pose_covariance(self) -> np.ndarray:
        """With the correction that is still to come, competing motions, and the calibration."""
        pending = difference(self.pose, self.estimate)
        lasting = isotropic_covariance(self._divergence) + self._calibration_covariance
        if self._scale_sigma:
            lasting += isotropic_covariance(
                self._scale_sigma * difference(np.eye(4), self.estimate)
            )
        return self.covariance + np.outer(pending, pending) + lasting

    def advance(self, step: np.ndarray, covariance: np.ndarray, seconds: float) -> None:
        """Take a `step` that was seen, whose `covariance` is along the new optical frame's axes."""
        self._allow_for_loss(sizes(step) / seconds)
        self._move(step, covariance)
        self.pose = self.pose @ step

    def allow_for_bias(self, jacobian: np.ndarray, second_moments: np.ndarray) -> None:
        """The last relative pose has that (6, K) `jacobian` by errors that every step shares."""
        total = self._calibration_jacobian + both_turned(self.estimate) @ jacobian
        self._calibration_jacobian = total
        self._calibration_covariance = total @ second_moments @ total.T

    def allow_for_scale(self, sigma: float) -> None:
        """All motion may be short by this fraction. That shows late, so it covers the past too."""
        self._scale_sigma = max(self._scale_sigma, sigma)

    def recalibrate(self) -> None:
        """Later steps have other errors, and what the earlier ones have done stays."""
        self.covariance = self.covariance + self._calibration_covariance
        self._calibration_jacobian, self._calibration_covariance = 0.0, np.zeros((6, 6))

    def miss(self, seconds: float) -> None:
        self._unseen += seconds

    def turn(
        self, rotation: np.ndarray, covariance: np.ndarray, seconds: float, shown: bool
    ) -> None:
        """Miss all of a step but its `rotation`. Unless that is `shown` at once, it glides in."""
        self._unseen[0] += seconds
        step = transform(rotation, (0, 0, 0))
        # A gyro's bias is the same error in every step, so the variance grows with time squared.
        self._move(step, np.pad(covariance, (3, 0)) * max(2 * self._unseen[0] - 1, 1))
        if shown:
            self.pose = self.pose @ step

    def diverge(self, twist: np.ndarray | None, seconds: float) -> None:
        """Allow that the camera's twist, in its own frame, may have differed by this `twist`."""
        if twist is not None:
            self._divergence += both_turned(self.estimate) @ twist * seconds

    def retract(self, seconds: float) -> None:
        """Take the last `seconds` as missed, since they were measured against a moving object."""
        self._unseen += seconds
        self._allow_for_loss(self._speeds)

    def take_competing_pose(self) -> None:
        """The competing motion was the camera's own."""
        translation, rotation = self._divergence.reshape(2, 3)
        self.estimate = transform(
            cv2.Rodrigues(rotation)[0] @ self.estimate[:3, :3], self.estimate[:3, 3] + translation
        )
        self.covariance = self.covariance + isotropic_covariance(self._divergence)
        self._divergence = np.zeros(6)

    def correct(self, pose: np.ndarray, covariance: np.ndarray, gain: float) -> None:
        """Move the estimate the share `gain` of its way to `pose`, which has `covariance`."""
        self.estimate = self.estimate @ stretched(inverse(self.estimate) @ pose, gain)
        self.covariance = self.covariance + gain * (covariance - self.covariance)

    def glide(self, seconds: float) -> None:
        """Move the published pose towards the estimate."""
        pending = inverse(self.pose) @ self.estimate
        most = (_GLIDE_SPEEDS + _GLIDE_SHARE * self._speeds) * seconds
        along, about = np.minimum(
            most / (sizes(pending) + 1e-12), -np.expm1(-seconds / _GLIDE_SECONDS)
        )
        turn = cv2.Rodrigues(about * rotation_vector(pending))[0]
        self.pose = _orthonormal(self.pose @ transform(turn, along * pending[:3, 3]))

    def _move(self, step: np.ndarray, covariance: np.ndarray) -> None:
        estimate = _orthonormal(self.estimate @ step)
        lever, turn = levered(estimate[:3, 3] - self.estimate[:3, 3]), both_turned(estimate)
        self.covariance = lever @ self.covariance @ lever.T + turn @ covariance @ turn.T
        self.estimate = estimate

    def _allow_for_loss(self, speeds: np.ndarray) -> None:
        """Add the way that was missed, in any direction, at the speeds before and after it."""
        before, self._speeds = self._speeds, speeds
        if self._unseen.any():
            gained = np.minimum(self._unseen * _UNSEEN_ACCELERATIONS, _UNSEEN_SPEEDS)
            shift, turn = self._unseen * (np.maximum(before, speeds) + gained)
            missed = np.repeat([shift, min(turn, _ANY_TURN)], 3)
            self.covariance, self._unseen = self.covariance + np.diag(missed**2), np.zeros(2)


def isotropic_covariance(error: np.ndarray) -> np.ndarray:
    """(6, 6) that covers an `error` of this length and angle in any direction."""
    return np.diag(np.repeat((error.reshape(2, 3) ** 2).sum(axis=1), 3))


def difference(pose: np.ndarray, other: np.ndarray) -> np.ndarray:
    """(6,) from `pose` to `other`, as errors are given here."""
    turn = rotation_vector(other[:3, :3] @ pose[:3, :3].T)
    return np.concatenate((other[:3, 3] - pose[:3, 3], turn))


def _orthonormal(pose: np.ndarray) -> np.ndarray:
    """Rounding would grow with every product. One Newton step undoes it."""
    rotation = pose[:3, :3]
    return transform(1.5 * rotation - 0.5 * rotation @ rotation.T @ rotation, pose[:3, 3])
