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
_NO_FEATURES = Features.new(np.empty((0, 2)))
MIN_FIXED_TRACKS = 4  # Fewer camera-fixed tracks may be distant points, and get no warning.
MAX_TRACKLESS_FRAMES = 3  # Corners that end at once for longer are noise. A cut spoils fewer.


class PreviousLabels(NamedTuple):
    """What the last frame's segmentation said of its N features."""

    labels: np.ndarray  # (N,)
    fixed: np.ndarray  # (N,) bool: fixed to the camera
    background_moves: bool  # in the image
    tentative: np.ndarray  # (S, 2) pixels of tracks that may be on a body, and need neighbours


class FeatureSet:
    """Keeps the features of one stream: those `given`, (N, 2), or else its own, and any added.

    The user's points are exempt from the spacing, the budget and the test for a bonnet.

    Attributes:
        detects: whether it finds its own.
        region: where they may be.
        before: the last image, or None after a reset.
        is_blind: whether that had no corner, or only such as do not last.
    """

    def __init__(self, given: np.ndarray | None, warn: Callable[[str], None]) -> None:
        self.region, self._warn = Region(warn), warn
        self.detects, self._next_id = given is None, 0
        self.before: np.ndarray | None = None
        self._added, self._removed = _NO_FEATURES, _NO_FEATURES.ids  # since the last image
        self._user_ids = _NO_FEATURES.ids
        self.reset()
        if given is not None:
            self.add(given)

    @property
    def awaits_first_image(self) -> bool:
        """Whether the user has given points for the next image."""
        return self.before is None and len(self._added) > 0

    def add(self, points: np.ndarray) -> np.ndarray:
        """Start tracks at (N, 2) pixels of the last image, or else the next. Returns their ids."""
        new = self._numbered(points)
        self._added, self._user_ids = self._added.joined(new), np.append(self._user_ids, new.ids)
        return new.ids.copy()

    def remove(self, ids: np.ndarray) -> None:
        self._added = self._added.select(~np.isin(self._added.ids, ids))
        self._removed = np.append(self._removed, ids)

    def edited(self, features: Features) -> Features:
        """Return the last image's `features` with the user's changes, or themselves if none."""
        if self.before is None or not len(self._added) + len(self._removed):
            return features
        features = features.select(~np.isin(features.ids, self._removed)).joined(self._added)
        self._added, self._removed = _NO_FEATURES, _NO_FEATURES.ids
        return features

    def user_count(self, features: Features) -> int:
        """Return how many of the user's points there are, if the last image has `features`."""
        live = np.setdiff1d(np.intersect1d(features.ids, self._user_ids), self._removed)
        return len(live) + len(self._added)

    def reset(self) -> None:
        if self.before is not None:
            self._added = _NO_FEATURES
        self.before, self._removed = None, _NO_FEATURES.ids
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
        is_users, labels = self._is_users(features), last.labels
        fixed = last.fixed & ~is_users if self.detects else last.fixed
        fixed_points = features.points[fixed]
        if not config.keep_lost:
            if len(fixed_points) >= MIN_FIXED_TRACKS:
                self._warn(FIXED_TO_CAMERA)
            seen = found.copy()
            seen[found] = texture.of_tracks(points, steps)
            if self.detects:
                seen &= ~fixed
            spacing = config.min_distance if self.detects else 0.0
            keep = survivors(features, seen, image.shape, mask, spacing)
            if self.detects and len(self._user_ids):
                keep |= survivors(features, seen & is_users, image.shape, mask, 0.0)
            features, labels, is_users = features.select(keep), labels[keep], is_users[keep]
        if self.awaits_first_image:
            features, self._added = self._added, _NO_FEATURES
            labels, is_users = np.full(len(features), -1, np.int32), np.ones(len(features), bool)
        self._user_ids = features.ids[is_users]
        if self.detects:
            cues = DetectionCues(
                self.before,
                texture,
                labels,
                is_users,
                fixed_points,
                last.background_moves,
                last.tentative,
            )
            features, new = self._detector.top_up(image, features, cues, mask, config)
            self._trackless_frames = 0 if len(features) else self._trackless_frames + 1
            self.is_blind = (
                not len(features) + len(new) or self._trackless_frames > MAX_TRACKLESS_FRAMES
            )
            features = features.joined(self._numbered(new))
        self.before, self._removed = image, _NO_FEATURES.ids
        return features

    def _is_users(self, features: Features) -> np.ndarray:
        if self.detects and len(self._user_ids):
            return np.isin(features.ids, self._user_ids)
        return np.full(len(features), not self.detects)

    def _numbered(self, points: np.ndarray) -> Features:
        self._next_id += len(points)
        return Features.new(points, self._next_id - len(points))
