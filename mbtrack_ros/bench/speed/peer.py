"""The OpenCV front ends that the tracker's speed is measured against."""

import time

import cv2
import numpy as np

CORNER_QUALITY = 0.01
MIN_DISTANCE_PX = 10
MIN_RANSAC_POINTS = 15  # With fewer, OpenCV does not use RANSAC.
DEFAULT_WINDOW_PX = 21


def optical_flow(
    previous: np.ndarray, image: np.ndarray, points: np.ndarray, window: int = DEFAULT_WINDOW_PX
) -> tuple[np.ndarray, np.ndarray]:
    """`calcOpticalFlowPyrLK`: where float32 `points` went, and which were found."""
    if not len(points):
        return points, np.zeros(0, bool)
    moved, status, _ = cv2.calcOpticalFlowPyrLK(
        previous, image, points, np.empty_like(points), winSize=(window, window)
    )
    return moved, status.ravel() > 0


class FrontEnd:
    """KLT, then RANSAC on a fundamental matrix, then new corners away from the kept points.

    Attributes:
        points: (N, 2) float32, the tracked points and then the new ones.
        followed: how many of them were tracked from the frame before.
        stage_seconds: the last frame's time by stage.
    """

    window = DEFAULT_WINDOW_PX
    detects_below = 1.0  # The fraction of the features under which new ones are sought.

    def __init__(self, max_features: int) -> None:
        self.points = np.empty((0, 2), np.float32)
        self.followed = 0
        self.stage_seconds: dict[str, float] = {}
        self._max_features = max_features
        self._previous = self._mask = np.empty((0, 0), np.uint8)

    def update(self, image: np.ndarray) -> None:
        start = time.perf_counter()
        moved, found = optical_flow(self._previous, image, self.points, self.window)
        tracked = time.perf_counter()
        found &= ((moved >= 0) & (moved <= np.array(image.shape[::-1]) - 1)).all(axis=1)
        kept = _inliers(self.points[found], moved[found])
        checked = time.perf_counter()
        self.points = np.concatenate((kept, self._new_corners(image, kept)))
        self.followed, self._previous = len(kept), image
        self.stage_seconds = {
            "KLT": tracked - start,
            "RANSAC": checked - tracked,
            "corners": time.perf_counter() - checked,
        }

    def _new_corners(self, image: np.ndarray, kept: np.ndarray) -> np.ndarray:
        if len(kept) >= self.detects_below * self._max_features:
            return kept[:0]
        if self._mask.shape != image.shape:
            self._mask = np.empty_like(image)
        self._mask.fill(255)
        for centre in kept.astype(int).tolist():
            cv2.circle(self._mask, centre, MIN_DISTANCE_PX, (0,), -1)
        return self._detect(image, self._max_features - len(kept)).reshape(-1, 2)

    def _detect(self, image: np.ndarray, wanted: int) -> np.ndarray:
        corners = cv2.goodFeaturesToTrack(
            image, wanted, CORNER_QUALITY, MIN_DISTANCE_PX, mask=self._mask
        )
        return np.empty(0, np.float32) if corners is None else corners


class TunedFrontEnd(FrontEnd):
    """The same as one would tune it for speed: a small window, and FAST when short of points."""

    window, detects_below = 15, 0.8

    def _detect(self, image: np.ndarray, wanted: int) -> np.ndarray:
        corners = cv2.FastFeatureDetector.create(20).detect(image, self._mask)
        strongest = sorted(corners, key=lambda corner: -corner.response)[:wanted]
        return np.array([corner.pt for corner in strongest], np.float32)


def _inliers(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    if len(before) < MIN_RANSAC_POINTS:
        return after
    matrix, inliers = cv2.findFundamentalMat(before, after, cv2.FM_RANSAC)
    return after if matrix is None else after[inliers.ravel() > 0]
