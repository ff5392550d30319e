"""Where the camera went, from the tracks of the still scene."""

import numpy as np

from mbtrack_ros.clock import Step
from mbtrack_ros.geometry.inverse_depth import Observations
from mbtrack_ros.geometry.rigid import both_turned, inverse, levered, stretched, twist_of
from mbtrack_ros.history import History
from mbtrack_ros.odometry.landmarks import Landmarks, first_seen, problem_of, updated
from mbtrack_ros.odometry.pose import OUTLIER, Fit, ransac, refined
from mbtrack_ros.results import UNKNOWN_VARIANCE, Odometry

# The scene is lost with fewer still tracks than this that have ever had a depth, or if they
# are under this share of those that are on no body: so many mismatches can agree after a jump.
FEWEST, _LEAST_SHARE = 8, 0.2
# RANSAC tries other motions when the best so far has outliers in this share of the view.
_RANSAC_SHARE = 0.25
# Tracks in one cell of this side, on the plane Z = 1, share one vote on that.
_CELL = 0.15
# The fit is made again, up to so often, while it shifts the scene by more than so many radians.
_RELINEARISATIONS, _LINEAR_PARALLAX = 3, 0.002
# A step's length errs by this share, as all depths err together, which their scatter cannot show.
# And by so much more for each radian of parallax, which deforms the patches.
_SCALE_DEVIATION, _DEFORMATION = 0.002, 0.02
# A step also inherits the error of the last pose, which its landmarks do not show.
_STEP_VARIANCE = 1.25
# Without new depths the landmarks have only followed the poses, and agree with them all too well.
_UNMEASURED_VARIANCE = 4.0
# While the scene is lost, a camera may gain speed at these rates, linear and angular, by up to a
# walk and a brisk turn. In metres, radians and seconds.
_UNSEEN_ACCELERATIONS, _UNSEEN_SPEEDS = np.array([1.0, 2.0]), np.array([1.0, 1.0])
# The deviation of an angle that may be anything.
_ANY_TURN = np.pi / np.sqrt(3)


class Odometer:
    """Follows one camera. Its pose goes on from where it was, whatever happens to the tracks."""

    def __init__(self) -> None:
        self._pose, self._covariance = np.eye(4), np.zeros((6, 6))
        self._motion, self._step = np.eye(4), Step()
        self._landmarks: Landmarks | None = None
        self._on_body = np.empty(0, bool)  # which landmarks were
        self._usual_inverse_depth = 0.0
        self._speeds = np.zeros(2)  # the last that were seen, linear and angular
        self._seconds_lost = 0.0
        self._rng = np.random.default_rng(0)

    def update(self, history: History, observations: Observations, labels: np.ndarray) -> Odometry:
        """Take the present frame of `history`, with its `observations`, and every later one."""
        step, now = history.step, np.flatnonzero(history.features.ages)
        is_first = self._landmarks is None and not len(now)
        if observations.has_depth.any():
            measured = observations.values[observations.has_depth, 2]
            self._usual_inverse_depth = abs(float(np.median(measured)))
        (old, on_body), seen = self._carried(history, now), observations.of(now)
        # A body that is new in this frame may be the scene itself, split by a jump.
        offered = np.count_nonzero((old.has_depth | seen.has_depth) & ~on_body)
        still = np.flatnonzero(seen.is_ahead & (labels[now] == 0))
        start = stretched(self._motion, step.pace(self._step))
        fewest = max(FEWEST, _LEAST_SHARE * offered)
        fit = None if step.is_repeat else self._fit(old.of(still), seen.of(still), start, fewest)
        self._landmarks = first_seen(observations, self._usual_inverse_depth)
        self._on_body, self._step = labels > 0, step
        if fit is None:
            self._motion = np.eye(4)
            self._seconds_lost += 0.0 if is_first else step.seconds
            return self._report(None, 0.0, not is_first)
        renewed, inliers = updated(old, seen, fit.motion, fit.scale)
        for values, better in zip(self._landmarks, renewed, strict=True):
            values[now[inliers]] = better[inliers]
        twist = twist_of(inverse(fit.motion))
        if not seen.has_depth.any():
            fit.covariance[:] *= _UNMEASURED_VARIANCE
        fit.covariance[:3, :3] += self._scale_covariance(twist[:3])
        self._allow_for_loss(twist / step.seconds)
        self._advance(fit)
        return self._report(fit, step.interval, False)

    def _carried(self, history: History, rows: np.ndarray) -> tuple[Landmarks, np.ndarray]:
        """The last frame's landmarks of the tracks at `rows`, and which were on a body."""
        before = history.features.previous[rows]
        on_body = np.zeros(len(rows), bool) if self._landmarks is None else self._on_body[before]
        if self._landmarks is None or history.is_recalibrated:
            # The step is then found from the present depths alone.
            return first_seen(history.observations((1,), rows), self._usual_inverse_depth), on_body
        return self._landmarks.of(before), on_body

    def _scale_covariance(self, shift: np.ndarray) -> np.ndarray:
        parallax = np.linalg.norm(shift) * self._usual_inverse_depth
        return (_SCALE_DEVIATION + _DEFORMATION * parallax) ** 2 * np.outer(shift, shift)

    def _fit(
        self, landmarks: Landmarks, seen: Observations, start: np.ndarray, fewest: float
    ) -> Fit | None:
        has_depth = landmarks.has_depth | seen.has_depth
        if has_depth.sum() < fewest:
            return None
        problem = problem_of(landmarks, seen, start)[0]
        fit, shares = refined(problem, start), _shares(seen.values, has_depth)
        if shares @ (fit.errors * fit.scale > OUTLIER) > _RANSAC_SHARE:
            # Bodies are not labelled in their first frames, and the camera may have been knocked.
            start = ransac(problem, fit.motion, shares, self._rng)
            fit = refined(problem_of(landmarks, seen, start)[0], start)
        for _ in range(_RELINEARISATIONS):
            # How far a landmark's unknown depth can excuse its residual depends on the motion.
            parallax = np.linalg.norm((fit.motion - start)[:3, 3]) * self._usual_inverse_depth
            if not _LINEAR_PARALLAX < parallax < np.inf:
                break
            start = fit.motion
            fit = refined(problem_of(landmarks, seen, start)[0], start)
        is_sound = np.isfinite(fit.covariance).all() and np.isfinite(fit.motion).all()
        inliers = np.count_nonzero(fit.errors[has_depth] < OUTLIER)
        return fit if is_sound and inliers >= fewest else None

    def _allow_for_loss(self, twist: np.ndarray) -> None:
        """Add the way that was missed, in any direction, at the speeds before and after it."""
        before, self._speeds = self._speeds, np.linalg.norm(twist.reshape(2, 3), axis=1)
        if seconds := self._seconds_lost:
            unseen = np.minimum(seconds * _UNSEEN_ACCELERATIONS, _UNSEEN_SPEEDS)
            shift, turn = seconds * (np.maximum(before, self._speeds) + unseen)
            self._covariance += np.diag(np.repeat([shift, min(turn, _ANY_TURN)], 3) ** 2)
            self._seconds_lost = 0.0

    def _advance(self, fit: Fit) -> None:
        # Rounding would grow with every product.
        left, _, right = np.linalg.svd(fit.motion[:3, :3])
        self._motion = fit.motion
        self._motion[:3, :3] = left @ right
        pose = self._pose @ inverse(self._motion)
        lever, turn = levered(pose[:3, 3] - self._pose[:3, 3]), both_turned(pose)
        self._covariance = lever @ self._covariance @ lever.T
        self._covariance += _STEP_VARIANCE * turn @ fit.covariance @ turn.T
        self._pose = pose

    def _report(self, fit: Fit | None, interval: float, is_lost: bool) -> Odometry:
        unknown = UNKNOWN_VARIANCE * np.eye(6)
        twist, twist_covariance = np.zeros(6), unknown
        if fit and interval:
            twist = twist_of(inverse(fit.motion)) / interval
            twist_covariance = _STEP_VARIANCE * fit.covariance / interval**2
        covariance = (unknown if is_lost else self._covariance).copy()
        inliers = int(np.count_nonzero(fit.errors < OUTLIER)) if fit else 0
        return Odometry(self._pose.copy(), covariance, twist, twist_covariance, is_lost, inliers)


def _shares(values: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """How much of the view each of the `counted` tracks stands for; they add up to 1."""
    cells = np.floor(values[:, :2] / _CELL) @ (1, 1000)
    homes = np.unique(cells, return_inverse=True)[1]
    shares = counted / np.maximum(np.bincount(homes, counted), 1)[homes]
    return shares / shares.sum()
