"""What the last labels tell the detector: what moves, and what is fixed to the camera."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.history import Features
from mbtrack_ros.kernels.jit import bare_kernel
from mbtrack_ros.tracking.surprise import change, surprise

# A corner with this mismatch, had it moved as the background did, is on something that moves, and
# counts as this many times as strong.
SURPRISING, SURPRISE_BOOST = 0.4, 100.0
# Within some pixels of a body's track, less will do.
NEAR_BODY, DOUBTFUL, DOUBT_BOOST = 30.0, 0.05, 20.0
# A patch with less mismatch than this has not changed.
UNCHANGED = 0.1


class Hints(NamedTuple):
    """What the previous frame's labels say of the features that are still tracked.

    Attributes:
        labels: (N,) each feature's.
        fixtures: (F, 2) pixels at which features were just ended for being fixed to the camera.
        scene_moves: whether the background moves in the image.
    """

    labels: np.ndarray
    fixtures: np.ndarray
    scene_moves: bool


class Attention:
    """Keeps the previous image, to which corners are compared."""

    def __init__(self) -> None:
        self._before: np.ndarray | None = None

    def remember(self, image: np.ndarray) -> None:
        self._before = image.copy()

    def unchanged(self, image: np.ndarray, corners: np.ndarray) -> np.ndarray:
        if self._before is None:
            return np.zeros(len(corners), bool)
        return change(self._before, image, corners) < UNCHANGED

    def boosts(
        self, image: np.ndarray, corners: np.ndarray, features: Features, labels: np.ndarray
    ) -> np.ndarray:
        """How many times its strength each corner is worth, for not moving with the background."""
        boosts = np.ones(len(corners))
        if self._before is not None:
            points, steps = features.points, features.displacements
            mismatches = surprise(
                self._before, image, corners, points, steps, labels == 0, DOUBTFUL
            )
            _boost(corners, mismatches, points, labels, boosts)
        return boosts


@bare_kernel
def _boost(
    corners: np.ndarray,
    mismatches: np.ndarray,
    points: np.ndarray,
    labels: np.ndarray,
    boosts: np.ndarray,
) -> None:
    for i in range(len(corners)):
        if mismatches[i] > SURPRISING:
            boosts[i] = SURPRISE_BOOST
        elif mismatches[i] > DOUBTFUL:
            near = False
            for j in range(len(points)):
                x, y = points[j, 0] - corners[i, 0], points[j, 1] - corners[i, 1]
                near |= (labels[j] > 0) & (x * x + y * y < NEAR_BODY**2)
            boosts[i] = DOUBT_BOOST if near else 1.0
