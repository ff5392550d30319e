"""A bounded set of keyframes, against which the pose is corrected.

There is no place recognition and no optimisation: a keyframe keeps the pose that it was made with,
and is looked for only where the path says that it should be.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from mbtrack_ros.geometry.rigid import both_turned, inverse, levered
from mbtrack_ros.odometry.keyframe import FEWEST_FOUND, Keyframe, Match, View
from mbtrack_ros.odometry.landmarks import Landmarks
from mbtrack_ros.odometry.path import Path, difference
from mbtrack_ros.odometry.relocalisation import described, guessed_motion
from mbtrack_ros.tracks import Features

# The most keyframes, and the most pixels in all of them together.
MOST_KEYFRAMES, _MOST_PIXELS = 64, 2**26
# A keyframe serves within this distance: the radians turned, plus the way over its median depth.
# From twice as far it can still place the next one.
_NEAR = 0.3
# A keyframe is looked at after so many seconds or radians of turning, or a mix of the two.
_LOOK_SECONDS, _LOOK_RADIANS = 0.2, 0.15
# One view suffers from blur and late depth, so a look moves the estimate only this share of the
# way.
_GAIN = 0.3
# The steps drift by about the error of one view in so many looks, so a younger keyframe counts
# less.
_DRIFT_LOOKS = 12
# If a keyframe is missed so many times in a row, another is made; and after the second, it goes.
_FAILURES_TO_DOUBT, _MOST_FAILURES = 2, 10
# After a loss, the nearest so many are sought in turn, for so many seconds.
_SOUGHT, _SEARCH_SECONDS = 4, 10.0
# A correction is believed within this squared Mahalanobis distance of the path. Unless that has a
# gap, so many landmarks prove a larger one, as when the steps have followed a mover.
_PLAUSIBLE, _AMPLE = 12.0, 25


class Memory:
    """
    Attributes:
        keyframes: those that the path is joined to, oldest first.
    """

    def __init__(self) -> None:
        self._rng = np.random.default_rng(0)
        self._looks = 0
        self.clear()

    def clear(self) -> None:
        self.keyframes: list[Keyframe] = []
        self._sought: list[Keyframe] = []  # from before a loss
        self._latest: list[Callable[[], Keyframe]] = []  # the last offer, if it was declined
        self._missed: Keyframe | None = None  # in the last look
        self._last: tuple[Keyframe | None, np.ndarray] = None, np.eye(4)
        self._failures: dict[Keyframe, int] = {}
        self._waited, self._searched, self._searches = np.inf, 0.0, 0

    def lose(self) -> None:
        """The path has a gap, so the keyframes must be found again before they can serve."""
        if self.keyframes and not self._sought:
            # The last view is likely the most like the next.
            self._sought, self._searched = self.keyframes + [make() for make in self._latest], 0.0
        self.keyframes, self._latest, self._failures = [], [], {}
        self._waited, self._searches = np.inf, 0

    def forget_since(self, time: float) -> None:
        """Give up the keyframes from that `time` on. Earlier ones must be found again."""
        earlier = [each for each in self._sought + self.keyframes if each.view.time < time]
        self.clear()
        self._sought = earlier

    def drop(self, ids: np.ndarray) -> None:
        """Give up the landmarks of these tracks, which have moved."""
        for keyframe in self.keyframes:
            if keyframe.ids[-1] >= ids[0]:
                keyframe.drop(ids)

    def is_due(self, seconds: float, radians: float) -> bool:
        """Whether to `look` after a step of so many `seconds` and `radians`."""
        self._waited += seconds / _LOOK_SECONDS + radians / _LOOK_RADIANS
        self._searched += seconds
        return self._waited >= 1

    def look(self, view: View, path: Path) -> None:
        """Correct `path` by a keyframe."""
        self._waited, self._looks = 0.0, self._looks + 1
        if self._searched > _SEARCH_SECONDS:
            self._sought = []
        if self._sought and self._search(view, path):
            return
        keyframe, self._missed = self._chosen(path.estimate), None
        if keyframe is None:
            return
        # What is left of the last look's correction says where the same keyframe will be found.
        (last, rest), self._last = self._last, (None, np.eye(4))
        pose = path.estimate @ rest if last is keyframe else path.estimate
        motion = inverse(pose) @ keyframe.pose
        match = keyframe.match(view, motion, False, self._rng) if last is keyframe else None
        match = match or keyframe.match(view, motion, True, self._rng)
        if match and (len(match.inliers) >= _AMPLE or _is_plausible(keyframe, match, path)):
            self._failures.pop(keyframe, None)
            age = self._looks - keyframe.birth
            pose, covariance = _measured(keyframe, match)
            path.correct(pose, covariance, _GAIN * age**2 / (age**2 + _DRIFT_LOOKS**2))
            self._last = keyframe, inverse(path.estimate) @ pose
            return
        self._failures[keyframe], self._missed = self._failures.get(keyframe, 0) + 1, keyframe
        if self._failures[keyframe] == _MOST_FAILURES:
            self._remove(keyframe)

    def offer(self, view: View, path: Path, features: Features, landmarks: Landmarks) -> None:
        """Keep `view`, whose still `features` have these `landmarks`, unless a keyframe serves."""
        distances = _distances(self.keyframes, path.estimate)
        near = [each for each, far in zip(self.keyframes, distances, strict=True) if far < _NEAR]
        if len(features) < FEWEST_FOUND:
            return
        make = partial(
            Keyframe, view, path.estimate, path.covariance, self._looks, features, landmarks
        )
        self._latest = (
            [make] if any(self._failures.get(each, 0) < _FAILURES_TO_DOUBT for each in near) else []
        )
        if self._latest:
            return
        if len(self.keyframes) + len(self._sought) >= min(
            MOST_KEYFRAMES, _MOST_PIXELS // view.image.size
        ):
            self._remove(_nearest_first(self._sought + self.keyframes, path.estimate)[-1])
        self.keyframes.append(make())

    def _chosen(self, pose: np.ndarray) -> Keyframe | None:
        """The oldest that is near, which has drifted least; every other time if it was missed."""
        distances = _distances(self.keyframes, pose)
        near = [each for each, far in zip(self.keyframes, distances, strict=True) if far < _NEAR]
        if near:
            return min(near, key=lambda each: each is self._missed)
        return self.keyframes[distances.argmin()] if (distances < 2 * _NEAR).any() else None

    def _search(self, view: View, path: Path) -> Match | None:
        """Try one keyframe from before the loss. If it is found, the later ones give way."""
        nearest = _nearest_first(self._sought, path.estimate)[:_SOUGHT]
        keyframe, self._searches = nearest[self._searches % len(nearest)], self._searches + 1
        motion = guessed_motion(keyframe, described(view))
        motion = inverse(path.estimate) @ keyframe.pose if motion is None else motion
        match = keyframe.match(view, motion, True, self._rng)
        if not (match and _is_plausible(keyframe, match, path)):
            return None
        path.correct(*_measured(keyframe, match), 1.0)
        self.keyframes, self._sought, self._failures = self._sought, [], {}
        return match

    def _remove(self, keyframe: Keyframe) -> None:
        (self._sought if keyframe in self._sought else self.keyframes).remove(keyframe)
        self._failures.pop(keyframe, None)


def _distances(keyframes: list[Keyframe], pose: np.ndarray) -> np.ndarray:
    poses = np.reshape([keyframe.pose for keyframe in keyframes], (-1, 4, 4))
    cosines = ((poses[:, :3, :3] * pose[:3, :3]).sum(axis=(1, 2)) - 1) / 2
    ways = np.linalg.norm(poses[:, :3, 3] - pose[:3, 3], axis=1)
    return np.arccos(cosines.clip(-1, 1)) + ways * [each.inverse_depth for each in keyframes]


def _nearest_first(keyframes: list[Keyframe], pose: np.ndarray) -> list[Keyframe]:
    return [keyframes[index] for index in _distances(keyframes, pose).argsort()]


def _measured(keyframe: Keyframe, match: Match) -> tuple[np.ndarray, np.ndarray]:
    """The pose by `match`, and its covariance."""
    pose = keyframe.pose @ inverse(match.fit.motion)
    lever, turn = levered(pose[:3, 3] - keyframe.pose[:3, 3]), both_turned(pose)
    return pose, lever @ keyframe.covariance @ lever.T + turn @ match.fit.covariance @ turn.T


def _is_plausible(keyframe: Keyframe, match: Match, path: Path) -> bool:
    pose, covariance = _measured(keyframe, match)
    missed = difference(path.estimate, pose)
    return bool(missed @ np.linalg.solve(path.covariance + covariance, missed) < _PLAUSIBLE)
