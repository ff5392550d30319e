"""Which tracks go on and where new ones start, whatever the method."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.frame import Frame
from mbtrack_ros.tracking.attention import Hints
from mbtrack_ros.tracking.clearance import Clearance
from mbtrack_ros.tracking.detector import Detector
from mbtrack_ros.tracking.region import Region
from mbtrack_ros.tracking.spacing import survivors
from mbtrack_ros.tracks import Features

# Fewer fixed tracks than this may be far points, and are not worth a warning.
_NOTABLE_FIXTURE = 4
# Corners that end at once in more frames in a row than this are noise. A cut spoils fewer.
_FRAMES_TO_BLIND = 3


class Labels(NamedTuple):
    """What the last frame's segmentation said of its N features."""

    labels: np.ndarray  # (N,)
    fixed: np.ndarray  # (N,) bool: fixed to the camera
    scene_moves: bool  # in the image
    suspects: np.ndarray  # (S, 2) pixels of tracks that may be on a body, and want company


class FeatureSet:
    """Keeps the features of one stream: those `given`, (N, 2), or else its own.

    Attributes:
        detects: whether it finds its own.
        region: where they may be.
        before: the last image, or None after a reset.
        is_blind: whether that had no corner, or only such as do not last.
    """

    def __init__(self, given: np.ndarray | None, warn: Callable[[str], None]) -> None:
        self.region, self._warn = Region(warn), warn
        self.detects, self._given = given is None, np.empty((0, 2)) if given is None else given
        self._next_id = 0
        self.reset()

    def reset(self) -> None:
        self.before: np.ndarray | None = None
        self.is_blind, self._frames_unseen = False, 0
        self._detector, self._was_alike = Detector(), True

    def renew(
        self,
        frame: Frame,
        features: Features,
        found: np.ndarray,
        last: Labels,
        config: TrackerConfig,
    ) -> Features:
        """The `features` that were `found` and may stay, and new ones."""
        image, mask = frame.image, self.region.allowed(frame.camera, frame.image.shape)
        points, steps = features.points[found], features.displacements[found]
        clearance = Clearance(self.before, image, points, steps, self._was_alike)
        self._was_alike = clearance.is_alike
        fixtures, labels = features.points[last.fixed], last.labels
        if not config.keep_lost:
            self._tell_of(fixtures)
            seen = found.copy()
            seen[found] = clearance.of_tracks(points, steps)
            seen &= ~(last.fixed & self.detects)
            keep = survivors(features, seen, image.shape, mask, config.min_distance * self.detects)
            features, labels = features.select(keep), labels[keep]
        if self.detects:
            hints = Hints(self.before, clearance, labels, fixtures, last.scene_moves, last.suspects)
            features, new = self._detector.top_up(image, features, hints, mask, config)
            self._frames_unseen = 0 if len(features) else self._frames_unseen + 1
            self.is_blind = not len(features) + len(new) or self._frames_unseen > _FRAMES_TO_BLIND
        else:
            new, self._given = self._given, np.empty((0, 2))
        self.before, self._next_id = image, self._next_id + len(new)
        return features.joined(Features.new(new, self._next_id - len(new)))

    def _tell_of(self, fixtures: np.ndarray) -> None:
        if len(fixtures) >= _NOTABLE_FIXTURE:
            self._warn(
                "part of the image stands still while the scene moves, as a bonnet or a caption "
                "does: it is taken to be fixed to the camera, and gets label -1 and no new features"
            )
