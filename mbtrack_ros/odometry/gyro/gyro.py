"""The camera's rotation by a gyro, which is calibrated against the images as it goes."""

from collections import deque
from collections.abc import Callable
from functools import reduce

import cv2
import numpy as np

from mbtrack_ros.clock import Step
from mbtrack_ros.frame import Frame
from mbtrack_ros.geometry.rigid import quaternion, rotation_vector
from mbtrack_ros.odometry.gyro.calibration import DEGREE, LAGS, Span, calibrated, uncalibrated
from mbtrack_ros.odometry.gyro.rotation import Rotation
from mbtrack_ros.odometry.gyro.samples import Samples, Window
from mbtrack_ros.odometry.gyro.supply import Supply

# A consumer gyro's white noise in rad/√s, and the share by which its scale errs.
_NOISE, _SCALE_DEVIATION = 3e-4, 0.005
# In rad/s², for the time past the newest sample.
_ACCELERATION = 10.0
# Errors of calibration last, so each step has as much of them as adds up right over so many
# seconds.
_LASTING_SECONDS = 1.0
# A turn is integrated in pieces of at most so many seconds, as turns do not commute.
_PIECE_SECONDS, _MOST_PIECES = 0.02, 500
# It can predict tracks if its deviation is under this share of it, plus so many radians.
_SHARP_SHARE, _SHARP_ANGLE = 0.2, 0.01
# What the images show of a turn errs by this share of it, and by so many radians at least.
_SEEN_SHARE, _SEEN_ANGLE = 0.02, 1e-4
# The calibration rests on so many steps. It is renewed when a tenth of them are new.
_MOST_SPANS, _NEW_SHARE = 300, 0.1
SETTLED_NEW_FRACTION = 0.3  # Once the mounting has been found, new steps change little.
# When it has them all, one step in so many will do.
_SETTLED_STRIDE = 4
# It is logged once it is known to so many radians and seconds, and given up after so many misfits.
_LOGGED_ANGLE, _LOGGED_LAG, _MOST_MISFITS = 0.03, 0.003, 3
MIN_SPANS_FOR_SCALE = 60  # Two seconds of steps. Fewer can fit a wrong scale by chance.
_NO_CAMERA = "the gyro is not used, as that needs the camera's calibration"
_DEGREES = "the gyro's rates are in degrees a second, where radians are due; they are converted"
_SCALED = (
    "the gyro's rates have a wrong scale or a flipped axis, which is corrected from the images: "
    "check its range and its axes in the driver"
)
_CONTRADICTED = "the motion contradicts the gyro's given mounting, which is replaced by one found"
_MISFIT = (
    "the gyro does not follow the images, and is not used while that lasts: it is not fixed to the "
    f"camera, or its clock is off by more than {LAGS[-1]:g} s"
)


class Gyro:
    """For each frame, call `advance` and then `learn`.

    Args:
        warn, inform: take the text of a fault, and that of the calibration.

    Attributes:
        turn: the camera's rotation into the present frame, or None if the gyro cannot tell.
        prediction: that of the step before, and this one, if the tracks can go by them.
    """

    def __init__(self, warn: Callable[[str], None], inform: Callable[[str], None]) -> None:
        self.turn: Rotation | None = None
        self.prediction: tuple[np.ndarray, np.ndarray] | None = None
        self._warn, self._inform = warn, inform
        self._samples, self._supply = Samples(), Supply()
        self._window: Window | None = None
        self._given: np.ndarray | None = None
        self._calibration = uncalibrated(None)
        self._spans: list[Span] = []
        self._waiting: deque[tuple[float, float, Rotation]] = deque(maxlen=_MOST_SPANS)
        self._start = self._end = 0.0  # of the present step
        self._steps = self._new_spans = self._logged_axes = self._misfits = 0
        self._has_misled = False

    def advance(self, frame: Frame, step: Step) -> None:
        """Take the samples of `frame`, which came a `step` after the last."""
        self.turn = self.prediction = self._window = None
        self._steps += 1
        samples = np.empty((0, 4)) if frame.gyro is None else frame.gyro
        self._samples.add(samples)
        if not np.array_equal(np.asarray(frame.imu_rotation), np.asarray(self._given)):
            self._given = frame.imu_rotation
            self._calibrate()
        if frame.stamp is None or step.is_repeat:
            return
        before, self._start, self._end = self._start, self._end, frame.stamp
        if frame.camera is None:
            self._warn(_NO_CAMERA)
        elif abs(self._end - self._start - step.seconds) < step.period / 2:
            self._window = self._samples.around(self._start, self._end)
            # A lag that is not sure yet must not make the samples seem late.
            lag = self._calibration.lag * (self._logged_axes > 0 and not self._misfits)
            newest = self._samples.newest if len(samples) else None
            if fault := self._supply.fault(
                self._window, self._start + lag, self._end + lag, newest
            ):
                self._warn(fault)
            self.turn = self._rotation(self._start, self._end)
            last = self._rotation(before, self._start)
            is_trusted = not (self._has_misled or self._has_tentative_scale)
            if self.turn and last and self.turn.is_sharp and last.is_sharp and is_trusted:
                self.prediction = last.matrix, self.turn.matrix

    @property
    def is_curious(self) -> bool:
        """Whether the present step is worth a rotation that must be found for `learn` alone."""
        is_settled = self._logged_axes and len(self._spans) == _MOST_SPANS
        return self._window is not None and not (is_settled and self._steps % _SETTLED_STRIDE)

    @property
    def _has_tentative_scale(self) -> bool:
        return bool(self._calibration.error.any()) and len(self._spans) < MIN_SPANS_FOR_SCALE

    def learn(self, seen: Rotation | None) -> None:
        """Take the rotation that the images show of the same step, if they do."""
        if self._window is None:
            return
        if seen:
            self._waiting.append((self._start, self._end, seen))
        if self.turn:
            # Until the motion confirms a given mounting, it predicts only while it does well.
            is_off = not seen or _angle(seen.matrix.T @ self.turn.matrix) > (
                _SHARP_ANGLE + 2 * _SHARP_SHARE * _angle(seen.matrix)
            )
            self._has_misled = is_off and not self._calibration.axes
        while self._waiting and self._waiting[0][1] + LAGS[-1] <= self._window.times[-1]:
            self._add_span(self._window, *self._waiting.popleft())
        is_settled = self._logged_axes and not self._misfits
        if self._new_spans > (SETTLED_NEW_FRACTION if is_settled else _NEW_SHARE) * len(
            self._spans
        ):
            self._calibrate()

    def _rotation(self, start: float, end: float) -> Rotation | None:
        window, calibration, seconds = self._window, self._calibration, end - start
        start, end = start + calibration.lag, end + calibration.lag
        if not (window and seconds > 0 and calibration.follows and _is_sound(window, start, end)):
            return None
        pieces = min(int(seconds / _PIECE_SECONDS) + 2, _MOST_PIECES)
        measured = window.angles(start + np.arange(pieces + 1) * (seconds / pieces))
        measured = measured[1:] - measured[:-1]
        turns = calibration.turns(measured, seconds / pieces)
        turn, change = turns.sum(axis=0), (turns[-1] - turns[0]) * pieces / seconds
        lasting = calibration.covariance(turn, seconds) + _SCALE_DEVIATION**2 * np.outer(turn, turn)
        unseen = _ACCELERATION * max(end - window.times[-1], 0) ** 2 / 2
        passing = (_NOISE**2 * seconds + unseen**2) * np.eye(3)
        passing += calibration.lag_variance * np.outer(change, change)
        deviation = np.sqrt(np.trace(lasting + passing))
        # A wrong prediction soon shows, so only a turn that is relied on allows for a wrong scale.
        lasting += calibration.scale_variance(measured.sum(axis=0), seconds) * np.eye(3)
        # Without a mounting, a still gyro says no more than that the camera is still.
        if not calibration.axes and self._given is None:
            return None
        return Rotation(
            reduce(np.matmul, (cv2.Rodrigues(piece)[0] for piece in turns)),
            lasting * max(_LASTING_SECONDS / seconds, 1) + passing,
            bool(deviation < _SHARP_SHARE * np.linalg.norm(turn) + _SHARP_ANGLE),
        )

    def _add_span(self, window: Window, start: float, end: float, seen: Rotation) -> None:
        lag = self._calibration.lag
        if not _is_sound(window, start + lag, end + lag):
            return
        turn = rotation_vector(seen.matrix)
        variance = np.trace(seen.covariance) / 3 + _SEEN_SHARE**2 * turn @ turn + _SEEN_ANGLE**2
        measured = window.angles(end + LAGS) - window.angles(start + LAGS)
        self._spans.append(Span(end - start, turn, variance, measured))
        self._new_spans += 1
        if len(self._spans) > _MOST_SPANS:
            # The fastest turns are kept through a rest, however long.
            older = self._spans[: _MOST_SPANS // 2]
            del self._spans[int(np.argmin([span.seen @ span.seen for span in older]))]

    def _calibrate(self) -> None:
        spans, self._new_spans = self._spans, 0
        found = calibrated(spans, self._given) if spans else uncalibrated(self._given)
        self._calibration, self._misfits = found, 0 if found.follows else self._misfits + 1
        if self._misfits >= _MOST_MISFITS:
            self._warn(_MISFIT)
            # It may have been mounted anew.
            del spans[: len(spans) // 2]
        if not found.follows:
            return
        axes = int((np.linalg.eigvalsh(found.mounting_covariance) < _LOGGED_ANGLE**2).sum())
        if found.unit == DEGREE and found.axes:
            self._warn(_DEGREES)
        if found.error.any() and not self._has_tentative_scale:
            self._warn(_SCALED)
        if found.contradicts and axes and not found.error.any():
            self._warn(_CONTRADICTED)
        if (
            min(axes, found.axes) > max(self._logged_axes, 1)
            and found.lag_variance < _LOGGED_LAG**2
        ):
            self._logged_axes = axes = min(axes, found.axes)
            turn = " ".join(f"{value:.4f}" for value in quaternion(found.mounting))
            bias = " ".join(f"{value:.4f}" for value in found.bias)
            open_axis = ", but for its angle about the one axis of turning" * (axes < 3)
            scales = np.linalg.svd(found.matrix / found.unit, compute_uv=False)
            scale = (
                f"; it reads {1 / scales.mean():.2f} times the true rates"
                if found.error.any()
                else ""
            )
            self._inform(
                f"found the gyro's mounting in the optical frame, {turn} (x y z w){open_axis}; "
                f"its lag, {1e3 * found.lag:.1f} ms; and its bias, {bias} rad/s{scale}"
            )


def _is_sound(window: Window, start: float, end: float) -> bool:
    is_spoilt = window.has_gap(start, end) or window.is_saturated(start, end)
    return window.covers(start, end) and not is_spoilt


def _angle(rotation: np.ndarray) -> float:
    return float(np.linalg.norm(rotation_vector(rotation)))
