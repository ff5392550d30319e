"""Online calibration of a stereo pair, as in OpenVINS: a Kalman filter on its errors θ.

θ is a random walk. A measurement (Λ, Λz) updates it by P⁺ = (P⁻¹ + Λ)⁻¹ and θ⁺ = θ + P⁺ Λ (z − θ).
"""

import cv2
import numpy as np

from mbtrack_ros.depth import rig_errors
from mbtrack_ros.depth.rig_errors import ERRORS, MIN_TRACKS, TIME_OFFSET, RigidFlow, RigMeasurement
from mbtrack_ros.geometry.inverse_depth import LEAST_Z, Bias
from mbtrack_ros.geometry.stereo import RightCamera, rectifying_rotation
from mbtrack_ros.history import FRAMES, RAY, History

# Each of these is for θ, in radians and seconds.
PRIOR_SIGMAS = np.array([1e-3, 1e-3, 1e-3, 0.008])
JUMP_SIGMAS = np.array([3e-3, 3e-3, 3e-3, 0.008])  # Once the rig is known to have changed.
VIEW_SIGMAS = np.array([2e-4, 4e-4, 4e-4, 0.001])  # One view's bias, from errors of the lenses.
DRIFT_SIGMAS = np.array([3e-5, 3e-5, 3e-5, 1e-4])  # In a second, from heat or two clocks.
# A correction ends the map and the keyframes, so a smaller error is left to the covariances.
MIN_CORRECTIONS = np.array([8e-4, 6e-4, 1.5e-3, 0.002])

SIGNIFICANT_SIGMAS = 3.0  # A smaller estimate may be noise, and is not corrected.
JUMP_GATE_SIGMAS = 5.0  # The rig has changed if a fading sum of innovations exceeds this.
MAX_INNOVATION_SIGMAS = 4.0  # Below that limit, so that one bad measurement is not enough.
INNOVATION_MEMORY = 0.7  # The sum spans about three updates.
UPDATE_INTERVAL_S = 0.2  # Closer frames repeat their errors, and would only cost time.
STARTUP_FRAMES = 5  # At the start, and after a correction, every frame is measured.
FRAME_GAP_S = 0.6  # The time between the two frames that are compared.
MAX_TRACKS = 150  # Bounds the time.


class RigCalibration:
    """Estimates the errors of one pair, whose `given` calibration may be wrong.

    Attributes:
        right: the camera with the corrections so far.
        time_offset: the seconds by which its images are taken to be late.
        errors, covariance: the estimate of the θ that those corrections leave.
    """

    def __init__(self, given: RightCamera) -> None:
        self.right, self.time_offset = given, 0.0
        self._given, self._rotation = given, rectifying_rotation(given)
        self.errors, self.covariance = np.zeros(ERRORS), np.diag(PRIOR_SIGMAS**2)
        self._is_corrected = np.zeros(ERRORS, bool)  # Those are real, and are refined further.
        self._frames, self._since_update_s, self._innovations = 0, 0.0, np.zeros(ERRORS)

    def bias(self, points: np.ndarray, velocities: np.ndarray) -> Bias:
        """What the errors that are not corrected do to the depths of N such rectified points."""
        jacobian = self._disparity_jacobians(points, velocities).sum(axis=0) / max(len(points), 1)
        return Bias(jacobian, self.covariance + np.outer(self.errors, self.errors))

    def correct(self) -> bool:
        """Correct the rig if the errors are large and significant. Returns whether it did."""
        sigmas, sizes = np.sqrt(self.covariance.diagonal()), np.abs(self.errors)
        limits = np.where(self._is_corrected, MIN_CORRECTIONS / 2, MIN_CORRECTIONS)
        if not (sizes > np.maximum(limits, SIGNIFICANT_SIGMAS * sigmas)).any():
            return False
        correction = np.where(sizes > np.maximum(MIN_CORRECTIONS / 2, sigmas), self.errors, 0.0)
        rotation = cv2.Rodrigues(-correction[:3] @ self._rotation)[0] @ self.right.pose[:3, :3]
        self.right = RightCamera(self.right.camera, self.right.pose[:3, 3], rotation)
        self._rotation = rectifying_rotation(self.right)
        self.time_offset += correction[TIME_OFFSET]
        self.errors, self._frames = self.errors - correction, 0
        self._is_corrected |= correction != 0
        # The prior has held the estimate back, and has now proved wrong.
        self.covariance += np.diag((correction / 2) ** 2)
        return True

    def summary(self) -> str:
        rotation = self.right.pose[:3, :3] @ self._given.pose[:3, :3].T
        angles = " ".join(f"{each:.2f}" for each in np.degrees(cv2.Rodrigues(rotation)[0].flat))
        return (
            f"the right camera is rotated by {angles} degrees about x, y and z from its "
            f"calibration, and its images are {1e3 * self.time_offset:.1f} ms late; "
            "both are corrected"
        )

    def rectified(self, rays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (..., 2) points of the left `rays` on the rectified plane Z = 1, and their Z."""
        rotated = rays @ self._rotation.T
        depths = np.maximum(rotated[..., 2], LEAST_Z)
        return rotated[..., :2] / depths[..., None], depths

    def _disparity_jacobians(self, points: np.ndarray, velocities: np.ndarray) -> np.ndarray:
        """(N, 4) how θ changes the rectified 1/Z that is measured at `points`."""
        return -rig_errors.displacement_jacobians(points, velocities)[:, 0] / self.right.baseline

    def update(
        self,
        history: History,
        is_background: np.ndarray,
        points: np.ndarray,
        inverse_depths: np.ndarray,
        velocities: np.ndarray,
        shifts: np.ndarray,
        sigmas: np.ndarray,
    ) -> None:
        """Take the present frame's matches: where they are, and their vertical `shifts`.

        `is_background` says for each of the history's tracks whether it may be static.
        """
        self._frames, self._since_update_s = (
            self._frames + 1,
            self._since_update_s + history.step.seconds,
        )
        has_outlier = np.abs(self._innovations).max() >= MAX_INNOVATION_SIGMAS
        is_urgent = has_outlier or self._frames <= STARTUP_FRAMES
        if not is_urgent and self._since_update_s < UPDATE_INTERVAL_S - history.step.seconds / 2:
            return
        self.covariance += np.diag(DRIFT_SIGMAS**2) * self._since_update_s
        self._since_update_s, measurements = 0.0, [self._from_motion(history, is_background)]
        if len(points) >= MIN_TRACKS:
            velocities = RigidFlow(points, inverse_depths, velocities).at(points, inverse_depths)
            shifts = shifts - self.time_offset * velocities[:, 1]
            measurements.append(rig_errors.from_rows(points, velocities, shifts, sigmas))
        if found := [each for each in measurements if each]:
            self.fuse(*(np.sum(parts, axis=0) for parts in zip(*found, strict=True)))

    def fuse(self, matrix: np.ndarray, vector: np.ndarray) -> None:
        """Update by a `RigMeasurement`. If the gate finds a jump, widen the covariance instead."""
        # However many tracks it has, one view is no better than its lenses.
        damping = np.linalg.inv(np.eye(ERRORS) + matrix * VIEW_SIGMAS**2)
        matrix, innovation = damping @ matrix, damping @ (vector - matrix @ self.errors)
        posterior = np.linalg.inv(np.linalg.inv(self.covariance) + matrix)
        change = posterior @ innovation
        change_sigmas = np.sqrt((self.covariance - posterior).diagonal().clip(1e-20))
        innovations = (change / change_sigmas).clip(-MAX_INNOVATION_SIGMAS, MAX_INNOVATION_SIGMAS)
        self._innovations = INNOVATION_MEMORY * self._innovations + innovations
        if np.abs(self._innovations).max() > JUMP_GATE_SIGMAS:
            self.covariance += np.diag(JUMP_SIGMAS**2)
            self._innovations, self._frames = np.zeros(ERRORS), 0
        else:
            self.errors, self.covariance = self.errors + change, posterior

    def _from_motion(self, history: History, is_background: np.ndarray) -> RigMeasurement | None:
        """Compare the last frame with an earlier one. Adjacent frames give the velocities."""
        ages, has_motion = history.features.ages, len(history.camera_motions) > 1
        if len(ages) < MIN_TRACKS or history.camera is None:
            return None
        limits = history.frames_within(FRAME_GAP_S, 2), FRAMES - 2, int(np.median(ages)) - 1
        lag = max(min(*limits, len(history.camera_motions), self._frames - 1), 2)
        rows = np.flatnonzero((ages > lag) & is_background)
        before, after = (history.observations((each,), rows) for each in (lag, 1))
        chosen = np.flatnonzero(before.has_depth & after.has_depth)
        if len(chosen) < MIN_TRACKS:
            return None
        chosen, sensitivities = chosen[:: len(chosen) // MAX_TRACKS + 1], []
        # One depth for both frames, so that no error of the rig can explain their noise.
        inverse_depths = (before.values + after.values)[chosen, 2] / 2
        for each in (lag, 1):
            rays = history.past(RAY, (each - 1, each, each + 1), rows[chosen])
            (later, points, earlier), depths = self.rectified(rays)
            velocities = (later - earlier) / (history.times[each - 1] - history.times[each + 1])
            velocities = RigidFlow(points, inverse_depths, velocities).at(points, inverse_depths)
            # Unequal focal lengths make a false disparity that grows with x.
            by_errors = self._disparity_jacobians(points, velocities)
            jacobians = np.column_stack((by_errors, points[:, 0]))
            sensitivities.append(jacobians * (depths[1] / rays[1, :, 2])[:, None])
        # A wrong calibration may be why the odometry is lost, so this must do without it.
        motion, iterations = (history.camera_motions[lag - 1], 3) if has_motion else (np.eye(4), 8)
        pixel = 1 / history.camera.matrix[0, 0]
        return rig_errors.from_motion(
            before.of(chosen), after.of(chosen), np.array(sensitivities), motion, pixel, iterations
        )
