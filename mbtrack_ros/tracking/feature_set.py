"""Which tracks go on and where new ones start, whatever the method."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.frame import Frame
from mbtrack_ros.tracking.detector import Detector
from mbtrack_ros.tracking.region import Region
from mbtrack_ros.tracking.saliency import DetectionCues
from mbtrack_ros.tracking.spacing import survivors
from mbtrack_ros.tracking.texture import TextureCheck
from mbtrack_ros.tracks import Features

FIXED_TO_CAMERA = (
    "part of the image stands still while the scene moves, as a bonnet or a caption does: it is "
    "taken to be fixed to the camera, and gets label -1 and no new features"
)
MIN_FIXED_TRACKS = 4  # Fewer camera-fixed tracks may be distant points, and get no warning.
MAX_TRACKLESS_FRAMES = 3  # Corners that end at once for longer are noise. A cut spoils fewer.


class PreviousLabels(NamedTuple):
    """What the last frame's segmentation said of its N features."""

    labels: np.ndarray  # (N,)
    fixed: np.ndarray  # (N,) bool: fixed to the camera
    background_moves: bool  # in the image
    tentative: (
        np.ndarray
    )  # (S, 2) pixels of tracks that may be on a body, and need neighbours to tell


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
        self.is_blind, self._trackless_frames = False, 0
        self._detector, self._was_similar = Detector(), True

    def renew(
        self,
        frame: Frame,
        features: Features,
        found: np.ndarray,
        last: PreviousLabels,
        config: TrackerConfig,
    ) -> Features:
        """Return the `features` that were `found` and may stay, and new ones."""
        image, mask = frame.image, self.region.allowed(frame.camera, frame.image.shape)
        points, steps = features.points[found], features.displacements[found]
        texture = TextureCheck(self.before, image, points, steps, self._was_similar)
        self._was_similar = texture.is_similar
        fixed_points, labels = features.points[last.fixed], last.labels
        if not config.keep_lost:
            if len(fixed_points) >= MIN_FIXED_TRACKS:
                self._warn(FIXED_TO_CAMERA)
            seen = found.copy()
            seen[found] = texture.of_tracks(points, steps)
            if self.detects:
                seen &= ~last.fixed
            spacing = config.min_distance if self.detects else 0.0
            keep = survivors(features, seen, image.shape, mask, spacing)
            features, labels = features.select(keep), labels[keep]
        if self.detects:
            cues = DetectionCues(
                self.before, texture, labels, fixed_points, last.background_moves, last.tentative
            )
            features, new = self._detector.top_up(image, features, cues, mask, config)
            self._trackless_frames = 0 if len(features) else self._trackless_frames + 1
            self.is_blind = (
                not len(features) + len(new) or self._trackless_frames > MAX_TRACKLESS_FRAMES
            )
        else:
            new, self._given = self._given, np.empty((0, 2))
        self.before, self._next_id = image, self._next_id + len(new)
        return features.joined(Features.new(new, self._next_id - len(new)))
