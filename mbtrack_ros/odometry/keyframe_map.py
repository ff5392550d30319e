"""A bounded set of keyframes, against which the pose is corrected.

There is no place recognition and no optimisation: a keyframe keeps the pose that it was made with,
and is matched only where the odometry predicts it. The *distance* between a keyframe and a pose is
the rotation in radians, plus the translation divided by the keyframe's median depth.
"""

from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

from mbtrack_ros.geometry.rigid import inverse
from mbtrack_ros.odometry.keyframe import MIN_MATCHES, CameraImage, Keyframe, KeyframeMatch
from mbtrack_ros.odometry.landmarks import Landmarks
from mbtrack_ros.odometry.pose_filter import PoseFilter, composed_covariance, pose_error
from mbtrack_ros.odometry.registration import AMPLE_INLIERS
from mbtrack_ros.odometry.relocalisation import coarse_motion
from mbtrack_ros.tracks import Features

MAX_KEYFRAMES = 64
MAX_TOTAL_PIXELS = 2**26  # Bounds the memory of large images to 64 MB.
KEYFRAME_DISTANCE = (
    0.3  # A keyframe is added when none is nearer. One can be matched from twice it.
)
MATCH_INTERVAL_S = 0.2  # A keyframe is matched after this time,
MATCH_INTERVAL_RAD = 0.15  # or after this rotation, or after a mix of the two.
MAX_GAIN = 0.3  # A single image suffers from blur and late depth.
DRIFT_INTERVALS = 12  # In this many, the odometry drifts by about the error of one match.
FAILURES_TO_REPLACE = 2  # After this many failed matches in a row, another keyframe is added.
FAILURES_TO_REMOVE = 10  # After this many, the keyframe is removed.
RELOCALISATION_CANDIDATES = 4  # The nearest keyframes, which are tried in turn after a loss.
RELOCALISATION_TIMEOUT_S = 10.0  # Then the keyframes from before the loss are given up.
CORRECTION_GATE_CHI2 = 12.0  # About the 94% quantile of χ² with six degrees of freedom.


class KeyframeMap:
    """Its `keyframes`, oldest first, are those that unbroken odometry joins to the present pose."""

    def __init__(self) -> None:
        self._rng = np.random.default_rng(0)
        self._intervals = 0  # since the start
        self.clear()

    def clear(self) -> None:
        self.keyframes: list[Keyframe] = []
        self._detached: list[Keyframe] = []  # from before a loss
        self._make_latest: Callable[[], Keyframe] | None = None  # of an image that was not needed
        self._last_failed: Keyframe | None = None
        self._last_matched: Keyframe | None = None
        self._remaining_correction = np.eye(4)  # what the gain left of that match
        self._failures: Counter[Keyframe] = Counter()
        self._interval_fraction, self._detached_s, self._attempts = np.inf, 0.0, 0

    def start_relocalisation(self) -> None:
        """Detach the keyframes, because the odometry is lost."""
        if self.keyframes and not self._detached:
            self._detached, self._detached_s = self.keyframes, 0.0
            if self._make_latest:  # The last image is probably the most like the next.
                self._detached.append(self._make_latest())
        self.keyframes, self._make_latest, self._failures = [], None, Counter()
        self._interval_fraction, self._attempts = np.inf, 0

    def forget_since(self, time: float) -> None:
        """Remove the keyframes from that `time` on, and detach the earlier ones."""
        earlier = [each for each in self._detached + self.keyframes if each.view.time < time]
        self.clear()
        self._detached = earlier

    def drop_landmarks(self, ids: np.ndarray) -> None:
        """Give up the landmarks of the tracks with these ascending `ids`, which have moved."""
        for keyframe in self.keyframes:
            if len(ids) and keyframe.ids[-1] >= ids[0]:
                keyframe.drop_landmarks(ids)

    def is_due(self, seconds: float, radians: float) -> bool:
        """Count a frame's time and rotation, and return whether to `correct` the pose now."""
        self._interval_fraction += seconds / MATCH_INTERVAL_S + radians / MATCH_INTERVAL_RAD
        self._detached_s += seconds
        return self._interval_fraction >= 1

    def correct(self, view: CameraImage, state: PoseFilter) -> None:
        """Match a keyframe to `view`, and correct the pose by it."""
        self._interval_fraction, self._intervals = 0.0, self._intervals + 1
        if self._detached_s > RELOCALISATION_TIMEOUT_S:
            self._detached = []
        if self._detached and self._relocalise(view, state):
            return
        keyframe, self._last_failed = self._choose(state.pose), None
        if keyframe is None:
            return
        is_same, self._last_matched = self._last_matched is keyframe, None
        pose = state.pose @ self._remaining_correction if is_same else state.pose
        motion = inverse(pose) @ keyframe.pose
        match = keyframe.match(view, motion, False, self._rng) if is_same else None
        match = match or keyframe.match(view, motion, True, self._rng)
        # Many inliers prove a correction beyond the gate, as when the odometry followed an object.
        if match and (len(match.inliers) >= AMPLE_INLIERS or _is_in_gate(keyframe, match, state)):
            del self._failures[keyframe]
            age = self._intervals - keyframe.created_at
            pose, covariance = _measured_pose(keyframe, match)
            state.correct(pose, covariance, MAX_GAIN * age**2 / (age**2 + DRIFT_INTERVALS**2))
            self._last_matched, self._remaining_correction = keyframe, inverse(state.pose) @ pose
            return
        self._last_failed = keyframe
        self._failures[keyframe] += 1
        if self._failures[keyframe] == FAILURES_TO_REMOVE:
            self._remove(keyframe)

    def add_if_needed(
        self, view: CameraImage, state: PoseFilter, features: Features, landmarks: Landmarks
    ) -> None:
        """Make a keyframe of `view` and its static `features`, unless a good one is near."""
        if len(features) < MIN_MATCHES:
            return
        make = partial(
            Keyframe, view, state.pose, state.covariance, self._intervals, features, landmarks
        )
        if any(self._failures[each] < FAILURES_TO_REPLACE for each in self._near(state.pose)):
            self._make_latest = make
            return
        self._make_latest, stored = None, self._detached + self.keyframes
        if len(stored) >= min(MAX_KEYFRAMES, MAX_TOTAL_PIXELS // view.image.size):
            self._remove(stored[_distances(stored, state.pose).argsort()[-1]])
        self.keyframes.append(make())

    def _near(self, pose: np.ndarray) -> list[Keyframe]:
        rows = np.flatnonzero(_distances(self.keyframes, pose) < KEYFRAME_DISTANCE)
        return [self.keyframes[row] for row in rows]

    def _choose(self, pose: np.ndarray) -> Keyframe | None:
        """Prefer the oldest near keyframe, which has drifted least, unless it has just failed."""
        if near := self._near(pose):
            return min(near, key=lambda each: each is self._last_failed)
        distances = _distances(self.keyframes, pose)
        is_in_range = (distances < 2 * KEYFRAME_DISTANCE).any()
        return self.keyframes[distances.argmin()] if is_in_range else None

    def _relocalise(self, view: CameraImage, state: PoseFilter) -> bool:
        """Try one detached keyframe. If it matches, the detached ones replace those made since."""
        nearest = _distances(self._detached, state.pose).argsort()[:RELOCALISATION_CANDIDATES]
        keyframe = self._detached[nearest[self._attempts % len(nearest)]]
        self._attempts += 1
        if (motion := coarse_motion(keyframe, view)) is None:
            motion = inverse(state.pose) @ keyframe.pose
        match = keyframe.match(view, motion, True, self._rng)
        if not (match and _is_in_gate(keyframe, match, state)):
            return False
        state.correct(*_measured_pose(keyframe, match), 1.0)
        self.keyframes, self._detached, self._failures = self._detached, [], Counter()
        return True

    def _remove(self, keyframe: Keyframe) -> None:
        (self._detached if keyframe in self._detached else self.keyframes).remove(keyframe)
        del self._failures[keyframe]


def _distances(keyframes: list[Keyframe], pose: np.ndarray) -> np.ndarray:
    poses = np.reshape([keyframe.pose for keyframe in keyframes], (-1, 4, 4))
    cosines = ((poses[:, :3, :3] * pose[:3, :3]).sum(axis=(1, 2)) - 1) / 2
    baselines = np.linalg.norm(poses[:, :3, 3] - pose[:3, 3], axis=1)
    return np.arccos(cosines.clip(-1, 1)) + baselines * [each.inverse_depth for each in keyframes]


def _measured_pose(keyframe: Keyframe, match: KeyframeMatch) -> tuple[np.ndarray, np.ndarray]:
    """Return the camera's pose by `match`, and its covariance."""
    pose = keyframe.pose @ inverse(match.fit.motion)
    return pose, composed_covariance(keyframe.pose, keyframe.covariance, pose, match.fit.covariance)


def _is_in_gate(keyframe: Keyframe, match: KeyframeMatch, state: PoseFilter) -> bool:
    pose, covariance = _measured_pose(keyframe, match)
    error = pose_error(state.pose, pose)
    chi2 = error @ np.linalg.solve(state.covariance + covariance, error)
    return bool(chi2 < CORRECTION_GATE_CHI2)
