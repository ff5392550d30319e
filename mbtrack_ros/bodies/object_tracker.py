"""The multi-object tracker: tentative and confirmed tracks, a hit count and a Kalman filter.

It gives out every label. `depth/` measures objects in metres and `image/` in pixels, and each
associates its measurements with the tracks within a gate.
"""

from itertools import count
from typing import TypeVar

import numpy as np

from mbtrack_ros.geometry.kalman import ConstantVelocityFilter

MAX_OBJECTS = 32  # Bounds the time of a frame.
CONFIRMATION_S = 0.09  # Three frames at 30 Hz.
MAX_HIT_S = 1.0  # For this long an object can go on moving without evidence.
TENTATIVE_TIMEOUT_S = 1.5  # A walker is confirmed well within this.
TENTATIVE_MAX_UNSEEN_S = 0.11  # Three frames at 30 Hz.
MAX_UNSEEN_S = 2.0  # A longer prediction would miss a walker by more than their distance to others.


class ObjectTrack:
    """One moving object.

    Attributes:
        key: tells it from the others from the start.
        label: 0 until it is confirmed.
        hit_s: the seconds with evidence that it moves, less those without.
        age, age_s: the frames and the seconds since it began.
        unseen_s: the seconds since it was last measured.
    """

    filter: ConstantVelocityFilter

    def __init__(self) -> None:
        self.key = self.label = self.age = 0
        self.hit_s = self.age_s = self.unseen_s = 0.0

    def predict(self, camera_motion: np.ndarray, seconds: float) -> None:
        self.filter.predict(camera_motion, seconds)
        self.age += 1
        self.age_s, self.unseen_s = self.age_s + seconds, self.unseen_s + seconds

    def count_hit(self, is_hit: bool, seconds: float) -> bool:
        """Count a hit or a miss. Returns whether the hits have lasted long enough to confirm it."""
        self.hit_s = min(max(self.hit_s + (seconds if is_hit else -seconds), 0.0), MAX_HIT_S)
        # However slow the camera, one hit is not enough.
        return self.hit_s > max(CONFIRMATION_S, min(1.5 * seconds, MAX_HIT_S / 2))

    @property
    def has_timed_out(self) -> bool:
        if self.label:
            return self.unseen_s >= MAX_UNSEEN_S
        return self.unseen_s >= TENTATIVE_MAX_UNSEEN_S or self.age_s >= TENTATIVE_TIMEOUT_S


Track = TypeVar("Track", bound=ObjectTrack)


class ObjectTracker:
    """The objects of one stream. A label is never given to a second object.

    Attributes:
        objects: all that are tracked, the oldest first.
    """

    def __init__(self) -> None:
        self.objects: list[ObjectTrack] = []
        self._keys, self._labels = count(1), count(1)

    @property
    def room(self) -> int:
        """How many more tracks can be started."""
        return MAX_OBJECTS - len(self.objects)

    def of_kind(self, kind: type[Track]) -> list[Track]:
        return [each for each in self.objects if isinstance(each, kind)]

    def predict(self, kind: type[Track], camera_motion: np.ndarray, seconds: float) -> list[Track]:
        """End the tracks that have timed out, and predict and return the others of one `kind`."""
        self.objects = [
            each for each in self.objects if not (isinstance(each, kind) and each.has_timed_out)
        ]
        tracks = self.of_kind(kind)
        for track in tracks:
            track.predict(camera_motion, seconds)
        return tracks

    def start(self, track: Track) -> Track:
        """Add a tentative track."""
        track.key = next(self._keys)
        self.objects.append(track)
        return track

    def confirm(self, track: ObjectTrack, earlier_label: int = 0) -> None:
        """Give it a label. It continues an `earlier_label`, unless that object is in view."""
        holder = next((each for each in self.objects if each.label == earlier_label), None)
        if not earlier_label or (holder and not holder.unseen_s):
            track.label = next(self._labels)
            return
        if holder:
            self.objects.remove(holder)
        track.label = earlier_label
