"""OpenCV's pyramidal Lucas-Kanade tracker."""

import cv2
import numpy as np

from mbtrack_ros.tracking.method import Estimate
from mbtrack_ros.tracking.prediction import STEADY, Prediction
from mbtrack_ros.tracking.published.match import validate_matches
from mbtrack_ros.tracks import TrackTable


class KltMethod:
    """`calcOpticalFlowPyrLK` at its defaults, but for the window."""

    def __init__(self, window: int) -> None:
        self._window = window
        self._previous = np.zeros((1, 1), np.uint8)

    def track(
        self, image: np.ndarray, tracks: TrackTable, prediction: Prediction = STEADY
    ) -> Estimate:
        features = tracks.features
        previous, self._previous = self._previous, image.copy()
        if not len(features):
            return Estimate(features.points, features.covariances, np.zeros(0, bool))
        start = features.points.astype(np.float32)
        end, status, _ = cv2.calcOpticalFlowPyrLK(
            previous, image, start, start.copy(), winSize=(self._window, self._window)
        )
        points = end.astype(np.float64)
        estimate = validate_matches(previous, self._previous, features.points, points, self._window)
        return estimate._replace(found=estimate.found & (status.ravel() > 0))
