"""Which tracks are the still scene's: those that have agreed with it, and with its keyframes.

A track's *stillness* is the seconds for which it has agreed, less those for which it has not.
"""

import numpy as np

from mbtrack_ros.odometry.keyframe import Verdict
from mbtrack_ros.odometry.landmarks import Landmarks
from mbtrack_ros.odometry.registration import extents_of

# A new track is trusted for so many seconds, and none is trusted or doubted for more.
_FRESH, _MOST = 0.2, 1.0
# A track this near, in pixels, to a keyframe's landmark that was found again is on the same thing.
_SAME_PIXELS = 6
# What has this many times the greatest area of the scene, and moves against it, is the true scene.
_LARGER = 4.0
# When the scene has been lost for so many seconds, this share of that area is enough.
_PATIENCE, _AS_LARGE = 5.0, 0.25
# Until then, what comes into view with under this share of its last area is hiding it.
_OCCLUDER_SHARE = 0.06
# The last area, and the greatest, are forgotten with these time constants, in seconds.
_AREA_SECONDS = np.array([0.5, 30.0])


class Stillness:
    """
    Attributes:
        seconds: (N,) each track's stillness.
        votes: (N,) that times the area that it stands for.
    """

    def __init__(self) -> None:
        self.seconds, self.votes = np.empty(0), np.empty(0)
        self._areas, self._seconds_lost = np.zeros(2), 0.0

    def carry(self, previous: np.ndarray) -> None:
        """Go on to a frame whose tracks were at the rows `previous`, or else are new."""
        self.seconds = np.append(self.seconds, _FRESH)[previous]

    def is_occluder(self, landmarks: Landmarks, chosen: np.ndarray) -> bool:
        """Whether the `chosen`, which would be the scene after a loss, are too small for it."""
        if not 0 < self._seconds_lost < _PATIENCE:
            return False
        areas = extents_of(landmarks.values, landmarks.has_depth).areas
        return bool(areas @ chosen < _OCCLUDER_SHARE * self._areas[0])

    def judge(self, points: np.ndarray, verdict: Verdict) -> None:
        """Take a keyframe's `verdict` for the tracks at `points` that lie on its landmarks."""
        cells, stayed, moved = (
            np.floor(each / _SAME_PIXELS) @ (1, 2**16) for each in (points, *verdict)
        )
        self.seconds[np.isin(cells, stayed)] = _MOST
        self.seconds[np.isin(cells, moved)] = -_FRESH

    def serves(self, labels: np.ndarray) -> np.ndarray:
        """Which tracks the odometry can stand on. A long record outweighs a new label."""
        return self.seconds >= np.where(labels > 0, _MOST / 2, 0)

    def update(
        self, landmarks: Landmarks, labels: np.ndarray, agrees: np.ndarray | None, seconds: float
    ) -> None:
        """`agrees` is 1 for the step's inliers and -1 for its outliers, or None if it is lost."""
        change = np.where(labels > 0, -1, 0 if agrees is None else agrees)
        # Fresh trust ends at the first doubt.
        self.seconds[(change < 0) & (self.seconds == _FRESH)] = 0
        self.seconds = np.clip(self.seconds + seconds * change, -_MOST, _MOST)
        self._seconds_lost = self._seconds_lost + seconds if agrees is None else 0.0
        areas = extents_of(landmarks.values, landmarks.has_depth).areas
        if agrees is not None:
            kept = self._areas * np.exp(-seconds / _AREA_SECONDS)
            self._areas = np.maximum(kept, areas @ (change > 0))
        doubted, enough = self.seconds < 0, _AS_LARGE if self._seconds_lost > _PATIENCE else _LARGER
        if areas @ doubted > enough * self._areas[1]:
            self.seconds[doubted] = _FRESH
        self.votes = self.seconds * areas
