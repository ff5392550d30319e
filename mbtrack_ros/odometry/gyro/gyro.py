"""The camera's rotation by a gyro, which is calibrated online against the images."""

from collections import deque
from collections.abc import Callable
from functools import reduce

import cv2
import numpy as np

from mbtrack_ros.clock import Step
from mbtrack_ros.frame import Frame
from mbtrack_ros.geometry.rigid import quaternion, rotation_vector
from mbtrack_ros.odometry.gyro.calibration import (
    CALIBRATED_SIGMA_RAD,
    DEGREE,
    TIME_OFFSETS_S,
    RotationPair,
    calibrate,
    uncalibrated,
)
from mbtrack_ros.odometry.gyro.rotation import Rotation
from mbtrack_ros.odometry.gyro.samples import SampleBuffer, SampleWindow
from mbtrack_ros.odometry.gyro.supply import SupplyMonitor

NOISE_DENSITY = 3e-4  # In rad/√s, as a consumer gyro has.
SCALE_SIGMA_FRACTION = 0.005  # By which such a gyro's scale errs.
ANGULAR_ACCELERATION = 10.0  # In rad/s², which is allowed for past the newest sample.
SYSTEMATIC_SPAN_S = 1.0  # Errors of calibration persist, and are weighted to add up over this.
INTEGRATION_STEP_S = 0.02  # Rotations do not commute, so they are composed in short steps.
MAX_INTEGRATION_STEPS = 500  # Bounds the time after a long pause.
PRECISE_SIGMA_FRACTION = 0.2  # A rotation predicts the tracks if it is known to this fraction,
PRECISE_SIGMA_RAD = 0.01  # plus this angle.
VISUAL_SIGMA_FRACTION = 0.02  # A rotation from the images errs by this fraction,
MIN_VISUAL_SIGMA_RAD = 1e-4  # and by at least this angle.
MAX_PAIRS = 300  # The calibration rests on this many frames.
NEW_PAIR_FRACTION = 0.1  # It is repeated when this fraction of them is new.
CONVERGED_NEW_PAIR_FRACTION = 0.3  # Once it has converged, new frames change little.
CONVERGED_STRIDE = 4  # With all its pairs too, one frame in this many is enough.
CONVERGED_TIME_OFFSET_SIGMA_S = 0.003  # The calibration is logged once it is this certain.
MAX_FAILED_CALIBRATIONS = 3  # After this many in a row, the user is warned.
MIN_PAIRS_FOR_SCALE = 60  # Two seconds of frames. Fewer can fit a wrong scale by chance.

NO_CAMERA = "the gyro is not used, as that needs the camera's calibration"
IN_DEGREES = "the gyro's rates are in degrees a second, where radians are due; they are converted"
WRONG_SCALE = (
    "the gyro's rates have a wrong scale or a flipped axis, which is corrected from the images: "
    "check its range and its axes in the driver"
)
CONTRADICTED = "the motion contradicts the gyro's given rotation, which is replaced by an estimate"
INCONSISTENT = (
    "the gyro does not follow the images, and is not used while that lasts: it is not fixed to the "
    f"camera, or its clock is off by more than {TIME_OFFSETS_S[-1]:g} s"
)


class Gyro:
    """For each frame, call `advance` and then `learn`.

    Args:
        warn, inform: take the text of a fault, and that of the calibration.

    Attributes:
        rotation: the camera's rotation into the present frame, or None if the gyro cannot tell.
        prediction: the last frame's 3×3 rotation and this one's, if they can predict the tracks.
    """

    def __init__(self, warn: Callable[[str], None], inform: Callable[[str], None]) -> None:
        self.rotation: Rotation | None = None
        self.prediction: tuple[np.ndarray, np.ndarray] | None = None
        self._warn, self._inform = warn, inform
        self._samples, self._supply = SampleBuffer(), SupplyMonitor()
        self._window: SampleWindow | None = None
        self._given: np.ndarray | None = None  # the user's camera-IMU rotation
        self._calibration = uncalibrated(None)
        self._pairs: list[RotationPair] = []
        # Rotations from the images wait for the samples of the greatest time offset.
        self._waiting: deque[tuple[float, float, Rotation]] = deque(maxlen=MAX_PAIRS)
        self._start = self._end = 0.0  # the stamps of the last frame and the present one
        self._frames = self._new_pairs = self._converged_axes = self._failures = 0
        self._has_mispredicted = False

    def advance(self, frame: Frame, step: Step) -> None:
        """Take the samples of `frame`, which came a `step` after the last."""
        self.rotation = self.prediction = self._window = None
        self._frames += 1
        samples = np.empty((0, 4)) if frame.gyro is None else frame.gyro
        self._samples.add(samples)
        if not np.array_equal(np.asarray(frame.imu_rotation), np.asarray(self._given)):
            self._given = frame.imu_rotation
            self._calibrate()
        if frame.stamp is None or step.is_repeat:
            return
        before, start, end = self._start, self._end, frame.stamp
        self._start, self._end = start, end
        if frame.camera is None:
            self._warn(NO_CAMERA)
        elif abs(end - start - step.seconds) < step.period / 2:
            self._window = self._samples.around(start, end)
            # An uncertain time offset must not make the samples seem late.
            offset = self._calibration.time_offset if self._has_converged else 0.0
            newest = self._samples.newest if len(samples) else None
            if fault := self._supply.fault(self._window, start + offset, end + offset, newest):
                self._warn(fault)
            last = self._integrate(before, start)
            self.rotation = now = self._integrate(start, end)
            is_trusted = not (self._has_mispredicted or self._has_tentative_scale)
            if now and last and now.is_precise and last.is_precise and is_trusted:
                self.prediction = last.matrix, now.matrix

    @property
    def wants_visual_rotation(self) -> bool:
        """Whether it is worth finding this frame's rotation only to `learn` from it."""
        has_enough = self._converged_axes and len(self._pairs) == MAX_PAIRS
        return self._window is not None and not (has_enough and self._frames % CONVERGED_STRIDE)

    @property
    def _has_converged(self) -> bool:
        return self._converged_axes > 0 and not self._failures

    @property
    def _has_tentative_scale(self) -> bool:
        return self._calibration.has_scale_error and len(self._pairs) < MIN_PAIRS_FOR_SCALE

    def learn(self, visual: Rotation | None) -> None:
        """Take the rotation into the present frame by the images, if they give one."""
        if self._window is None:
            return
        if visual:
            self._waiting.append((self._start, self._end, visual))
        if self.rotation:
            # Until the motion confirms a given camera-IMU rotation, it predicts only while right.
            is_off = not visual or _angle(visual.matrix.T @ self.rotation.matrix) > (
                PRECISE_SIGMA_RAD + 2 * PRECISE_SIGMA_FRACTION * _angle(visual.matrix)
            )
            self._has_mispredicted = is_off and not self._calibration.observed_axes
        while self._waiting and self._waiting[0][1] + TIME_OFFSETS_S[-1] <= self._window.times[-1]:
            self._add_pair(self._window, *self._waiting.popleft())
        fraction = CONVERGED_NEW_PAIR_FRACTION if self._has_converged else NEW_PAIR_FRACTION
        if self._new_pairs > fraction * len(self._pairs):
            self._calibrate()

    def _integrate(self, start: float, end: float) -> Rotation | None:
        """Return the camera's rotation between two of its stamps, if the gyro can tell."""
        window, calibration, seconds = self._window, self._calibration, end - start
        start, end = start + calibration.time_offset, end + calibration.time_offset
        # Without a camera-IMU rotation, a gyro at rest says only that the camera is at rest.
        is_oriented = calibration.observed_axes or self._given is not None
        is_calibrated = calibration.is_consistent and is_oriented
        if not (is_calibrated and window and seconds > 0 and window.is_usable(start, end)):
            return None
        steps = min(int(seconds / INTEGRATION_STEP_S) + 2, MAX_INTEGRATION_STEPS)
        angles = window.angles(start + np.arange(steps + 1) * (seconds / steps))
        measured = angles[1:] - angles[:-1]
        increments = calibration.rotation_vectors(measured, seconds / steps)
        total = increments.sum(axis=0)
        rate_change = (increments[-1] - increments[0]) * steps / seconds
        systematic = calibration.covariance(total, seconds)
        systematic += SCALE_SIGMA_FRACTION**2 * np.outer(total, total)
        extrapolated = ANGULAR_ACCELERATION * max(end - window.times[-1], 0) ** 2 / 2
        noise = (NOISE_DENSITY**2 * seconds + extrapolated**2) * np.eye(3)
        noise += calibration.time_offset_variance * np.outer(rate_change, rate_change)
        sigma = np.sqrt(np.trace(systematic + noise))
        # A wrong prediction soon shows, so only the covariance allows for a wrong scale.
        systematic += calibration.scale_variance(measured.sum(axis=0), seconds) * np.eye(3)
        return Rotation(
            reduce(np.matmul, (cv2.Rodrigues(each)[0] for each in increments)),
            systematic * max(SYSTEMATIC_SPAN_S / seconds, 1) + noise,
            bool(sigma < PRECISE_SIGMA_FRACTION * np.linalg.norm(total) + PRECISE_SIGMA_RAD),
        )

    def _add_pair(self, window: SampleWindow, start: float, end: float, visual: Rotation) -> None:
        offset = self._calibration.time_offset
        if not window.is_usable(start + offset, end + offset):
            return
        vector = rotation_vector(visual.matrix)
        variance = np.trace(visual.covariance) / 3 + VISUAL_SIGMA_FRACTION**2 * vector @ vector
        variance += MIN_VISUAL_SIGMA_RAD**2
        measured = window.angles(end + TIME_OFFSETS_S) - window.angles(start + TIME_OFFSETS_S)
        self._pairs.append(RotationPair(end - start, vector, variance, measured))
        self._new_pairs += 1
        if len(self._pairs) > MAX_PAIRS:
            # The fastest rotations are kept through a rest, however long.
            older = self._pairs[: MAX_PAIRS // 2]
            del self._pairs[int(np.argmin([pair.visual @ pair.visual for pair in older]))]

    def _calibrate(self) -> None:
        pairs, self._new_pairs = self._pairs, 0
        found = calibrate(pairs, self._given) if pairs else uncalibrated(self._given)
        self._calibration, self._failures = found, 0 if found.is_consistent else self._failures + 1
        if self._failures >= MAX_FAILED_CALIBRATIONS:
            self._warn(INCONSISTENT)
            del pairs[: len(pairs) // 2]  # It may have been mounted anew.
        if not found.is_consistent:
            return
        axes = int((np.linalg.eigvalsh(found.rotation_covariance) < CALIBRATED_SIGMA_RAD**2).sum())
        if found.unit == DEGREE and found.observed_axes:
            self._warn(IN_DEGREES)
        if found.has_scale_error and not self._has_tentative_scale:
            self._warn(WRONG_SCALE)
        if found.contradicts_given and axes and not found.has_scale_error:
            self._warn(CONTRADICTED)
        axes = min(axes, found.observed_axes)
        has_time_offset = found.time_offset_variance < CONVERGED_TIME_OFFSET_SIGMA_S**2
        if has_time_offset and axes > max(self._converged_axes, 1):
            self._converged_axes = axes
            self._inform(self._describe_calibration())

    def _describe_calibration(self) -> str:
        found = self._calibration
        xyzw = " ".join(f"{value:.4f}" for value in quaternion(found.rotation))
        bias = " ".join(f"{value:.4f}" for value in found.bias)
        text = f"found the gyro's rotation in the optical frame, {xyzw} (x y z w)"
        if self._converged_axes < 3:
            text += ", but for its angle about the only axis that the camera has rotated about"
        text += f"; its time offset, {1e3 * found.time_offset:.1f} ms; and its bias, {bias} rad/s"
        if found.has_scale_error:
            scales = np.linalg.svd(found.matrix / found.unit, compute_uv=False)
            text += f"; it reads {1 / scales.mean():.2f} times the true rates"
        return text


def _angle(rotation: np.ndarray) -> float:
    return float(np.linalg.norm(rotation_vector(rotation)))
