"""The interface that every tracking method stands behind."""

from typing import NamedTuple, Protocol

import numpy as np

from mbtrack_ros.tracking.prediction import STEADY, Prediction
from mbtrack_ros.tracks import TrackTable


class Estimate(NamedTuple):
    """Where a method finds N features in the new image. Every value is finite, also when lost."""

    points: np.ndarray  # (N, 2) float64, pixels
    covariances: np.ndarray  # (N, 2, 2) float64, pixels²
    found: np.ndarray  # (N,) bool; False ends the track


class Method(Protocol):
    """Follows features through images of one size. A reset makes a new instance."""

    def track(
        self, image: np.ndarray, tracks: TrackTable, prediction: Prediction = STEADY
    ) -> Estimate:
        """Find the `tracks`, which lie in the previous call's image, in `image`.

        `image` is contiguous uint8 grey, and the caller may overwrite it afterwards. The first
        call has no tracks. Tracks may lie outside the image. The `prediction` says where to
        start looking; the methods that are here for comparison start as they were published.
        """
        ...
