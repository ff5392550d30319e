"""What the published trackers share: the pyramid, and the validation of their results."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import cv2
import numpy as np

from mbtrack_ros.tracking.method import Estimate
from mbtrack_ros.tracking.prediction import STEADY, Prediction
from mbtrack_ros.tracking.published.match import validate_matches
from mbtrack_ros.tracking.published.patches import RADIUS_PX, SIDE
from mbtrack_ros.tracks import TrackTable

LEVELS = 4  # As in the paper.


class Level(NamedTuple):
    """One level of two images' pyramids, as float32 from 0 to 1."""

    previous: np.ndarray  # T
    image: np.ndarray  # I
    scale: int  # full-size pixels to one of its own


class PyramidalMethod(ABC):
    """A method that finds displacements from coarse to fine, with 7×7 patches on four levels."""

    def __init__(self) -> None:
        self._previous = np.zeros((1, 1), np.uint8)
        self._pyramid: list[np.ndarray] = []
        self._seen = np.zeros(0, bool)

    def track(
        self, image: np.ndarray, tracks: TrackTable, prediction: Prediction = STEADY
    ) -> Estimate:
        features = tracks.features
        previous, self._previous = self._previous, image.copy()
        old, self._pyramid = self._pyramid, _pyramid(image)
        last = np.array(image.shape[::-1]) - 1
        # Points without data stay put: the joint priors alone would gather them in one spot.
        seen = ((features.points >= -RADIUS_PX) & (features.points <= last + RADIUS_PX)).all(axis=1)
        seen &= np.ptp(previous) > 0 and np.ptp(image) > 0
        self._seen, points = seen, features.points.copy()
        if seen.any():
            levels = [Level(old[i], self._pyramid[i], 2**i) for i in reversed(range(LEVELS))]
            points[seen] += self._displacements(levels, tracks).clip(-last, last)
        return validate_matches(previous, self._previous, features.points, points, SIDE)

    @abstractmethod
    def _displacements(self, levels: list[Level], tracks: TrackTable) -> np.ndarray:
        """Return (M, 2) displacements of the tracks that are `_seen`, coarsest level first."""


def _pyramid(image: np.ndarray) -> list[np.ndarray]:
    levels = [np.multiply(image, np.float32(1 / 255), dtype=np.float32)]
    while len(levels) < LEVELS:
        levels.append(cv2.pyrDown(levels[-1]))
    return levels
