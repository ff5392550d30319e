"""Which tracks are the still scene's: those that have agreed with it, and with its keyframes.

A track's *stillness* is the seconds for which it has agreed, less those for which it has not.
"""

import numpy as np

from mbtrack_ros.odometry.landmarks import Landmarks
from mbtrack_ros.odometry.registration import FEWEST, shares_of

# A new track is trusted for so many seconds, and none is trusted or doubted for more.
_FRESH, _MOST = 0.2, 1.0
# A track this near, in pixels, to a keyframe's landmark that was found again is on the same thing.
_SAME_PIXELS = 6
# What is this many times as large as the scene was, and moves against it, is the true scene.
_LARGER = 2.0
# When the scene has been lost for so many seconds, this share of its size is enough.
_PATIENCE, _AS_LARGE = 5.0, 0.5
# Until then, what comes into view with under this share of its last size is hiding it.
_OCCLUDER_SHARE = 0.25
# The scene's greatest size is forgotten with this time constant, in seconds.
_SIZE_SECONDS = 60.0


class Stillness:
    """
    Attributes:
        seconds: (N,) each track's stillness.
        votes: (N,) that times the share of the area that it stands for.
    """

    def __init__(self) -> None:
        self.seconds, self.votes = np.empty(0), np.empty(0)
        self._last_size = self._greatest_size = self._seconds_lost = 0.0

    def carry(self, previous: np.ndarray) -> None:
        """Go on to a frame whose tracks were at the rows `previous`, or else are new."""
        self.seconds = np.append(self.seconds, _FRESH)[previous]

    def is_occluder(self, landmarks: Landmarks, chosen: np.ndarray) -> bool:
        """Whether the `chosen`, which would be the scene after a loss, are too near and small for it."""
        is_news = 0 < self._seconds_lost < _PATIENCE
        return is_news and _size(landmarks, chosen) < _OCCLUDER_SHARE * self._last_size

    def confirm(self, points: np.ndarray, pixels: np.ndarray) -> None:
        """Trust the tracks at `points` that lie on `pixels` of a keyframe's landmarks."""
        cells, found = (np.floor(each / _SAME_PIXELS) @ (1, 2**16) for each in (points, pixels))
        self.seconds[np.isin(cells, found)] = _MOST

    def update(
        self, landmarks: Landmarks, labels: np.ndarray, agrees: np.ndarray | None, seconds: float
    ) -> None:
        """`agrees` is 1 for the step's inliers and -1 for its outliers, or None if it is lost."""
        change = np.where(labels > 0, -1, 0 if agrees is None else agrees)
        self.seconds = np.clip(self.seconds + seconds * change, -_MOST, _MOST)
        self._seconds_lost = self._seconds_lost + seconds if agrees is None else 0.0
        if agrees is not None:
            self._last_size = _size(landmarks, change > 0)
            kept = self._greatest_size * np.exp(-seconds / _SIZE_SECONDS)
            self._greatest_size = max(self._last_size, kept)
        enough = _AS_LARGE if self._seconds_lost > _PATIENCE else _LARGER
        doubted = self.seconds < 0
        if doubted.sum() >= 2 * FEWEST and _size(landmarks, doubted) > enough * self._greatest_size:
            self.seconds[doubted] = _MOST
        self.votes = self.seconds * shares_of(landmarks.values, landmarks.has_depth).area


def _size(landmarks: Landmarks, chosen: np.ndarray) -> float:
    """The median metres of the `chosen` from their middle, across the line of sight; 0 if few."""
    values = landmarks.values.compress(
        chosen & landmarks.has_depth & (landmarks.values[:, 2] > 0), 0
    )
    if len(values) < FEWEST:
        return 0.0
    x, y, inverse_depths = values.T
    return float(np.sort(np.hypot(x - x.mean(), y - y.mean()) / inverse_depths)[len(x) // 2])
