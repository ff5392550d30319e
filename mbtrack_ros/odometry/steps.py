"""The camera's step from one frame to the next, from the tracks of the still scene."""

import math
from typing import NamedTuple

import numpy as np

from mbtrack_ros.clock import Step
from mbtrack_ros.geometry.inverse_depth import LEAST_Z, Observations
from mbtrack_ros.geometry.rigid import inverse, sizes, stretched, transform, twist_of
from mbtrack_ros.history import RAY, History
from mbtrack_ros.kernels.algebra import quantile
from mbtrack_ros.odometry.landmarks import Landmarks, first_seen, updated
from mbtrack_ros.odometry.pose import OUTLIER, Fit
from mbtrack_ros.odometry.registration import FURTHEST, is_supported, registered
from mbtrack_ros.odometry.shutter import Shutter, delays, still_skews
from mbtrack_ros.tracks import Column

# Real lenses and depths are a little off, and that the tracks' scatter cannot show. Over a span of
# so many seconds the way errs by the first share of it, and the turn by the second share of it
# plus the third of the parallax. A rolling shutter adds so much to the second for each second of
# its readout. Each step gets the variance that adds up to this.
_SPAN_SECONDS, _WAY_SHARE, _TURN_SHARE, _PARALLAX_SHARE, _SHUTTER_SHARE = (
    0.5,
    0.016,
    0.005,
    0.008,
    0.9,
)
# A step also inherits the error of the last pose, which its landmarks do not show.
_STEP_VARIANCE = 1.25
# Without new depths the landmarks have only followed the poses, and agree with them all too well.
_UNMEASURED_VARIANCE = 4.0
# A gap has more than this many of the camera's periods. No robot accelerates faster, in m/s².
_SHORT_GAP, _MOST_ACCELERATION = 4, 10.0
AMPLE_INLIERS = 25  # A fit with more is believed even if the camera seems to have been knocked.
SPEED_NOISE_MPS = 0.2  # By which the speeds of two weak fits may differ all the same.


class Carried(NamedTuple):
    """The tracks at `rows`, which the last frame had too: as landmarks then, and as seen now."""

    rows: np.ndarray
    landmarks: Landmarks
    seen: Observations


class Stepper:
    """Call `fit` and then `update` for every frame.

    Attributes:
        shutter: whose skew is taken out of the landmarks.
        usual_inverse_depth: the median of the last that were measured.
    """

    def __init__(self) -> None:
        self._landmarks = Column(float, (3,)), Column(float, (3, 3)), Column(bool)
        self.shutter = Shutter()
        self._motion, self._step = np.eye(4), Step()
        self.usual_inverse_depth = FURTHEST
        self._rng = np.random.default_rng(0)

    def landmarks(self, history: History) -> Landmarks:
        """The present tracks', as of the last `update`. Those that began since have no depth."""
        return Landmarks(*(history.tracks[column] for column in self._landmarks))

    def carried(self, history: History, observations: Observations, height: int) -> Carried:
        if observations.has_depth.any():
            measured = observations.values[observations.has_depth, 2]
            self.usual_inverse_depth = max(abs(quantile(measured, 0.5)), FURTHEST)
        rows = np.flatnonzero(history.features.ages)
        if history.is_recalibrated:
            # The step is then found from the present depths alone.
            old = first_seen(history.observations((1,), rows), self.usual_inverse_depth)
        else:
            old = self.landmarks(history).of(rows)
        seen, rays = observations.of(rows), history.past(RAY, (1,), rows)[0]
        steps = seen.values[:, :2] - rays[:, :2] / np.maximum(rays[:, 2:], LEAST_Z)
        skews = steps / history.step.seconds * delays(history.features.points[rows], height)
        return Carried(
            rows, old, seen._replace(values=self.shutter.straightened(seen.values, skews))
        )

    def fit(
        self,
        carried: Carried,
        still: np.ndarray,
        offered: np.ndarray,
        step: Step,
        rotation: np.ndarray | None,
    ) -> Fit | None:
        """From the `still` ones of those `offered`, starting at the gyro's `rotation`, if any."""
        _, old, seen = carried
        start = stretched(self._motion, step.pace(self._step))
        if rotation is not None:
            start = transform(rotation.T, start[:3, 3])
        rows = np.flatnonzero(still & seen.is_ahead)
        fit = registered(old.of(rows), seen.of(rows), start, self._rng)
        values = np.where(seen.has_depth[:, None], seen.values, old.values)
        offered = (offered | still) & (old.has_depth | seen.has_depth)
        if not (fit and is_supported(values, offered, rows[fit.errors < OUTLIER])):
            return None
        # After a gap, a repeating pattern can make many false tracks agree on a crawl. And a few
        # tracks in one corner of the view can agree on a leap.
        is_weak = np.count_nonzero(fit.errors < OUTLIER) < AMPLE_INLIERS
        if (is_weak or step.periods(step.seconds) > _SHORT_GAP) and self._motion[:3, 3].any():
            change = math.dist(fit.motion[:3, 3], start[:3, 3])
            if change > _MOST_ACCELERATION * step.seconds**2 + step.seconds * SPEED_NOISE_MPS:
                return None
        covariance = fit.covariance * (1 if seen.has_depth.any() else _UNMEASURED_VARIANCE)
        return fit._replace(covariance=_STEP_VARIANCE * covariance)

    def lasting_covariance(self, motion: np.ndarray, seconds: float) -> np.ndarray:
        """What a step of so many `seconds` shares with its neighbours."""
        (way, turn), inverse_depth = sizes(motion), self.usual_inverse_depth
        turn *= _TURN_SHARE + _SHUTTER_SHARE * self.shutter.reach
        along = math.hypot(_WAY_SHARE * way, turn / inverse_depth)
        about = math.hypot(turn, _PARALLAX_SHARE * way * inverse_depth)
        return np.eye(6) * ([along**2] * 3 + [about**2] * 3) * max(_SPAN_SECONDS / seconds, 1)

    def update(
        self,
        history: History,
        observations: Observations,
        height: int,
        carried: Carried,
        fit: Fit | None,
    ) -> np.ndarray:
        """Refine the landmarks. Returns which tracks agree with the `fit`, as new ones do."""
        is_inlier = np.full(len(observations.values), fit is not None)
        landmarks = self.landmarks(history)
        for values, first in zip(
            landmarks, first_seen(observations, self.usual_inverse_depth), strict=True
        ):
            values[:] = first
        self._motion, self._step = fit.motion if fit else np.eye(4), history.step
        if fit is None:
            return is_inlier
        twist, values = twist_of(inverse(fit.motion)) / history.step.seconds, landmarks.values
        values[:] = self.shutter.straightened(
            values, still_skews(values, history.features.points, height, twist)
        )
        renewed, inliers = updated(carried.landmarks, carried.seen, fit.motion, fit.scale)
        for values, better in zip(landmarks, renewed, strict=True):
            values[carried.rows[inliers]] = better[inliers]
        is_inlier[carried.rows] = inliers
        return is_inlier
