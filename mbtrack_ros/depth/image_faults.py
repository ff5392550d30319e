"""A right or depth image that holds nothing new: it repeats the last one, or the left image."""

import cv2
import numpy as np

from mbtrack_ros.frame import Frame
from mbtrack_ros.geometry.grid import Coarse
from mbtrack_ros.tracks import Features

ROW_STRIDE = 16  # A few of an image's rows tell it from another.
CHANGED_FRACTION = 0.25  # Of the left image. What changes that much, as noise does, shows in both.
# A simulator's depth has no noise, and repeats while the view is static. It cannot once this many
# tracks have moved this far.
MIN_MOVED_TRACKS = 8
MOVED_PX = 1.0

FROZEN_RIGHT = "the right camera repeats its last picture"
FROZEN_DEPTH = "the depth camera repeats its last image while the view changes"
SAME_IMAGES = "the left and right images are the same"


class ImageFaultDetector:
    """Takes every frame that has a right or a depth image."""

    def __init__(self) -> None:
        self._left_rows, self._second_rows = np.empty(0), b""
        self._features = Features.new(np.empty((0, 2)))  # at the last fresh depth image
        self._is_frozen = False

    def fault(self, frame: Frame, dense: Coarse, features: Features) -> str:
        """What is wrong with the present frame's right or depth image, or ""."""
        second = frame.right if frame.depth is None else frame.depth
        assert second is not None
        last_left, self._left_rows = self._left_rows, frame.image[::ROW_STRIDE]
        last_second, self._second_rows = self._second_rows, second[::ROW_STRIDE].tobytes()
        is_repeat = last_second == self._second_rows
        if frame.depth is None:
            has_changed = is_repeat and np.mean(last_left != self._left_rows) > CHANGED_FRACTION
            if has_changed and np.ptp(second):
                return FROZEN_RIGHT
            is_copy = np.array_equal(self._left_rows, second[::ROW_STRIDE]) and np.ptp(second)
            return SAME_IMAGES if is_copy and np.array_equal(frame.image, second) else ""
        if not is_repeat:
            self._features, self._is_frozen = features, False
        elif not self._is_frozen:
            self._is_frozen = self._have_moved(features) and not _is_plane(dense)
        return FROZEN_DEPTH if self._is_frozen else ""

    def _have_moved(self, features: Features) -> bool:
        rows, distances = features.paths_since(self._features)
        if len(rows) < MIN_MOVED_TRACKS:
            self._features = features
        return bool(np.count_nonzero(distances > MOVED_PX) >= MIN_MOVED_TRACKS)


def _is_plane(dense: Coarse) -> bool:
    """A camera can move along a plane, such as a floor, with no change of its depth."""
    curvatures = cv2.Laplacian(dense.inverse_depths.reshape(dense.grid.shape), -1)[1:-1, 1:-1]
    return bool(np.abs(curvatures).max(initial=0) < 4 * dense.sigma)
