"""Where the camera went: a step from the tracks and the gyro, then a correction from memory."""

import numpy as np

from mbtrack_ros.clock import Step
from mbtrack_ros.geometry.inverse_depth import Observations
from mbtrack_ros.geometry.rigid import inverse, rotation_vector, sizes, twist_of
from mbtrack_ros.history import History
from mbtrack_ros.odometry.gyro.rotation import Rotation, fused
from mbtrack_ros.odometry.keyframe import View
from mbtrack_ros.odometry.landmarks import Landmarks
from mbtrack_ros.odometry.memory import Memory
from mbtrack_ros.odometry.path import Path
from mbtrack_ros.odometry.pose import OUTLIER, Fit
from mbtrack_ros.odometry.steps import Stepper
from mbtrack_ros.odometry.stillness import Stillness
from mbtrack_ros.results import UNKNOWN_VARIANCE, Odometry

# A track's errors of depth last, so its filter is this many times too sure for a keyframe.
_LASTING_VARIANCE = 4.0


class Odometer:
    """Follows one camera. Its pose goes on from where it was, whatever happens to the tracks.

    Attributes:
        step: the last, as the pose of this optical frame in the one before; None if it was lost.
        seen: its rotation by the images alone, or None.
    """

    def __init__(self) -> None:
        self.step: np.ndarray | None = None
        self.seen: Rotation | None = None
        self._stepper, self._stillness = Stepper(), Stillness()
        self._path, self._memory = Path(), Memory()
        self._on_body = np.empty(0, bool)
        self._has_begun = False

    @property
    def votes(self) -> np.ndarray:
        """(N,) how much each of the last frame's tracks speaks for its motion as the scene's."""
        return self._stillness.votes

    def update(
        self,
        history: History,
        observations: Observations,
        labels: np.ndarray,
        image: np.ndarray,
        turn: Rotation | None = None,
    ) -> Odometry:
        """Take the present frame of `history`, with its `observations`, and every later one.

        `image` is that frame's, and `turn` the gyro's since the last.
        """
        step, features = history.step, history.features
        is_first, self._has_begun = not (self._has_begun or features.ages.any()), True
        fit, agrees = self._fit(history, observations, labels, len(image), turn)
        if fit:
            self._path.advance(inverse(fit.motion), fit.covariance, step.seconds)
        elif not is_first:
            self._miss(step, turn)
        if history.is_recalibrated:
            self._memory.clear()
        if agrees is not None:
            self._remember(history, observations, labels, image, agrees)
            self._path.glide(min(step.seconds, step.period))
        self._stillness.update(
            self._stepper.landmarks, labels, agrees, step.seconds * (not is_first)
        )
        return self._report(fit, turn, step.interval, not (fit or is_first))

    def _fit(
        self,
        history: History,
        observations: Observations,
        labels: np.ndarray,
        height: int,
        turn: Rotation | None,
    ) -> tuple[Fit | None, np.ndarray | None]:
        step, stillness = history.step, self._stillness
        previous = history.features.previous.clip(max=len(self._on_body))
        stillness.carry(previous)
        carried, fit = self._stepper.carried(history, observations, height), None
        # A body that is new in this frame may be the scene itself, split by a jump.
        offered = (stillness.seconds >= 0) & ~np.append(self._on_body, False)[previous]
        still = stillness.serves(labels)[carried.rows]
        if not (step.is_repeat or stillness.is_occluder(carried.landmarks, still)):
            rotation = turn.matrix if turn and turn.is_sharp else None
            fit = self._stepper.fit(carried, still, offered[carried.rows], step, rotation)
        self.seen = Rotation(fit.motion[:3, :3].T, fit.covariance[3:, 3:]) if fit else None
        if fit:
            lasting = self._stepper.lasting_covariance(fit.motion, step.seconds)
            fit = fit._replace(covariance=fit.covariance + lasting)
            fit = fused(fit, turn) if turn else fit
        self.step, self._on_body = inverse(fit.motion) if fit else None, labels > 0
        return fit, self._stepper.update(history, observations, height, carried, fit)

    def _miss(self, step: Step, turn: Rotation | None) -> None:
        self._memory.lose()
        if turn:
            self._path.turn(turn.matrix, turn.covariance, step.seconds, bool(step.interval))
        else:
            self._path.miss(step.seconds)

    def _remember(
        self,
        history: History,
        observations: Observations,
        labels: np.ndarray,
        image: np.ndarray,
        agrees: np.ndarray,
    ) -> None:
        features, stillness = history.features, self._stillness.seconds
        assert history.camera is not None and self.step is not None
        if not self._memory.is_due(history.step.seconds, sizes(self.step)[1]):
            return
        if (moved := (stillness < 0) & (labels > 0)).any():
            self._memory.drop(features.ids[moved])
        twist = twist_of(self.step) / history.step.seconds
        view = View(image, history.camera, self._stepper.shutter, twist)
        self._stillness.judge(features.points, self._memory.look(view, self._path))
        values, covariances, has_depth = self._stepper.landmarks
        kept = has_depth & observations.is_ahead & (labels <= 0) & (stillness >= 0)
        kept &= agrees >= 0
        # A patch is cut where its track is seen, so only its depth is uncertain.
        values = np.column_stack((observations.values[:, :2], values[:, 2]))
        covariances = covariances * np.diag([0, 0, _LASTING_VARIANCE])
        landmarks = Landmarks(values, covariances, has_depth).of(np.flatnonzero(kept))
        self._memory.offer(view, self._path, features.select(kept), landmarks)

    def _report(
        self, fit: Fit | None, turn: Rotation | None, interval: float, is_lost: bool
    ) -> Odometry:
        twist, twist_covariance = np.zeros(6), UNKNOWN_VARIANCE * np.eye(6)
        if fit and interval:
            twist = twist_of(inverse(fit.motion)) / interval
            twist_covariance = fit.covariance / interval**2
        elif turn and interval:
            twist[3:] = rotation_vector(turn.matrix) / interval
            twist_covariance[3:, 3:] = turn.covariance / interval**2
        covariance = UNKNOWN_VARIANCE * np.eye(6) if is_lost else self._path.pose_covariance
        inliers = int(np.count_nonzero(fit.errors < OUTLIER)) if fit else 0
        return Odometry(
            self._path.pose.copy(), covariance, twist, twist_covariance, is_lost, inliers
        )
