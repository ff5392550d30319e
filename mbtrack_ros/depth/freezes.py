"""A right or depth camera that repeats its last image, while the left one goes on."""

import cv2
import numpy as np

from mbtrack_ros.frame import Frame
from mbtrack_ros.geometry.grid import Coarse
from mbtrack_ros.tracks import Features

ROW_STEP = 16  # A few of an image's rows tell it from another.
CHANGED_FRACTION = 0.25  # Of the left image. What changes that much, as noise does, shows in both.
# A simulator's depth has no noise, and repeats while all stands still. It cannot once this many
# tracks have moved this far.
MIN_MOVED_TRACKS = 8
MOVED_PX = 1.0


class FreezeDetector:
    """Takes every frame that has a right or a depth image."""

    def __init__(self) -> None:
        self._left, self._second = np.empty(0), b""
        self._features = Features.new(np.empty((0, 2)))  # at the last fresh image
        self._is_frozen = False

    def fault(self, frame: Frame, coarse: Coarse, features: Features) -> str:
        """Says so if the present frame's is frozen; else ""."""
        second = frame.right if frame.depth is None else frame.depth
        assert second is not None
        left, self._left = self._left, frame.image[::ROW_STEP]
        earlier, self._second = self._second, second[::ROW_STEP].tobytes()
        if earlier != self._second:
            self._features, self._is_frozen = features, False
            return ""
        if frame.depth is None:
            has_changed = np.ptp(second) > 0 and np.mean(left != self._left) > CHANGED_FRACTION
            return "the right camera repeats its last picture" if has_changed else ""
        self._is_frozen = self._is_frozen or (self._have_moved(features) and not _is_plane(coarse))
        return (
            "the depth camera repeats its last image while the view changes"
            if self._is_frozen
            else ""
        )

    def _have_moved(self, features: Features) -> bool:
        rows, distances = features.paths_since(self._features)
        if len(rows) < MIN_MOVED_TRACKS:
            self._features = features
        return bool(np.count_nonzero(distances > MOVED_PX) >= MIN_MOVED_TRACKS)


def _is_plane(coarse: Coarse) -> bool:
    """A camera can move along a plane, such as a floor, with no change of its depth."""
    curvatures = cv2.Laplacian(coarse.inverse_depths.reshape(coarse.grid.shape), -1)[1:-1, 1:-1]
    return bool(np.abs(curvatures).max(initial=0) < 4 * coarse.deviation)
