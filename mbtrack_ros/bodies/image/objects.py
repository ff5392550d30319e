"""Measures the multi-object tracker's objects in the image, from the segmented feature tracks."""

import math
from collections import Counter

import numpy as np

from mbtrack_ros.bodies.image.association import (
    NONE,
    PREDICTION,
    Association,
    Prediction,
    associate,
)
from mbtrack_ros.bodies.image.clusters import CLUSTER, Cluster
from mbtrack_ros.bodies.object_tracker import ObjectTrack, ObjectTracker
from mbtrack_ros.evidence import MIN_COHERENT_TRACKS, ImageMotion
from mbtrack_ros.geometry.kalman import STATE, ConstantVelocityFilter
from mbtrack_ros.history import History
from mbtrack_ros.kernels.jit import kernel
from mbtrack_ros.tracks import Column

# Lengths are fractions of the view's spread.
ACCELERATION_DENSITY = 0.9  # Per s³. It includes the camera's own changes of rotation.
VELOCITY_SIGMA = 0.5  # Per second. The mean over a walker's tracks swings with the limbs.
SPREAD_MEMORY_S = 2.0  # The time constant with which an object's full size is forgotten.
CERTAIN_SEPARATION = 7.0  # A new object that is this clearly separate needs no further hits.
MIN_KEPT_TRACKS = MIN_COHERENT_TRACKS - 1  # Hysteresis: a confirmed object needs one fewer.
ENOUGH_TRACKS = 8  # The detector is asked for more features on a body with fewer.
_NO_MOTION = np.eye(4)


class ImageTrack(ObjectTrack):
    """An object in pixels, which begins as a `cluster` in a view of that `scale`.

    Attributes:
        cluster: as it was last seen, but with its recent greatest spread and mean rigidity.
        source_label: the label of the object that it has split from, or `NONE`.
    """

    def __init__(self, cluster: Cluster, scale: float, source_label: int) -> None:
        super().__init__()
        self.cluster, self.source_label = cluster, source_label
        position, velocity = np.array([[cluster.x, cluster.y, 0], [cluster.vx, cluster.vy, 0]])
        noise = VELOCITY_SIGMA * scale, ACCELERATION_DENSITY * scale**2
        self.filter = ConstantVelocityFilter(position, velocity, *noise)

    def expected(self) -> tuple[float, ...]:
        """Return the fields of its predicted `Cluster`."""
        x, y, _, vx, vy, _ = self.filter.x.tolist()
        return x, y, vx, vy, *self.cluster[4:]

    def prediction(self, seconds: float) -> Prediction:
        """The last frame was `seconds` ago."""
        if self.unseen_s <= seconds:
            return Prediction(self.key, self.label, 0.0, 0.0)
        return Prediction(self.key, self.label, *self.filter.P.diagonal()[::3])

    def measure(self, seen: Cluster, scale: float) -> None:
        last, gain = self.cluster, -math.expm1(-self.unseen_s / SPREAD_MEMORY_S)
        of_position = (last.sigma_x**2 + last.sigma_y**2 + 1) / seen.size
        variances = [of_position] * 3 + [(VELOCITY_SIGMA * scale) ** 2] * 3
        z, variances = np.array([(seen.x, seen.y, 0, seen.vx, seen.vy, 0), variances])
        self.filter.update(STATE, z, variances)
        sigma_x = max(seen.sigma_x, last.sigma_x + gain * (seen.sigma_x - last.sigma_x))
        sigma_y = max(seen.sigma_y, last.sigma_y + gain * (seen.sigma_y - last.sigma_y))
        rigidity = last.rigidity + max(gain, 1 / (self.age + 1)) * (seen.rigidity - last.rigidity)
        self.cluster = Cluster(*seen[:4], sigma_x, sigma_y, *seen[6:-1], rigidity)
        self.unseen_s = 0.0


class ImageObjects:
    """Takes every frame of one stream, and keeps the `tracker`'s objects that have no depth."""

    def __init__(self, tracker: ObjectTracker) -> None:
        self._tracker = tracker
        self._keys, self._last_labels = Column(np.int64), Column(np.int32)

    def update(self, history: History, motion: ImageMotion) -> tuple[np.ndarray, np.ndarray]:
        """Return the (N,) tracks' labels, and which are on a body that has few tracks.

        The tracks of a tentative object keep the label of the one that it has split from.
        """
        tracker, seconds, keys = self._tracker, history.step.seconds, history.tracks[self._keys]
        known = tracker.predict(ImageTrack, _NO_MOTION, seconds)
        if not known and motion.groups.max(initial=0) <= 0:
            return motion.groups, np.zeros(len(keys), bool)
        expected = np.array([track.expected() for track in known], CLUSTER)
        objects = np.array([track.prediction(seconds) for track in known], PREDICTION)
        result = associate(motion, expected, objects, keys, tracker.room)
        seen, last_labels = (
            self._measure(known, result, motion.scale),
            history.tracks[self._last_labels],
        )
        # Each cluster's key, label and need of features. The last row is for the tracks on none.
        table = [(0, NONE, False)] * (len(result.clusters) + 1)
        for index, track in seen.items():
            if not track.label and (
                track.count_hit(True, seconds) or result.separations[index] > CERTAIN_SEPARATION
            ):
                tracker.confirm(track, _majority(last_labels[result.owners == index]))
            table[index] = track.key, _shown_label(track), track.cluster.size < ENOUGH_TRACKS
        return _label_tracks(np.array(table), result.owners, result.labels, keys, last_labels)

    def _measure(
        self, known: list[ImageTrack], result: Association, scale: float
    ) -> dict[int, ImageTrack]:
        """Update the `known` objects and start new ones. Returns those seen, by their clusters."""
        seen = {}
        for index, cluster in enumerate(map(Cluster._make, result.clusters.tolist())):
            if index >= len(known):
                if cluster.size >= MIN_COHERENT_TRACKS:
                    source = result.sources[index]
                    label = NONE if source == NONE else _shown_label(known[source])
                    seen[index] = self._tracker.start(ImageTrack(cluster, scale, label))
            elif cluster.size >= (MIN_KEPT_TRACKS if known[index].label else MIN_COHERENT_TRACKS):
                seen[index] = known[index]
                seen[index].measure(cluster, scale)
            elif not known[index].label and result.separations[index] < 0:
                # A confirmed object that has been merged stays, as it may be passing behind.
                self._tracker.objects.remove(known[index])
        return seen


@kernel
def _label_tracks(
    table: np.ndarray,
    owners: np.ndarray,
    labels: np.ndarray,
    keys: np.ndarray,
    last_labels: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Hand each row of the `table` to its tracks. Returns `labels` and the need of features."""
    needs_features = np.empty(len(owners), np.bool_)
    for i in range(len(owners)):
        keys[i], label, needs_features[i] = table[owners[i]]
        if label > 0:
            labels[i] = last_labels[i] = label
    return labels, needs_features


def _shown_label(track: ImageTrack) -> int:
    return track.label or track.source_label


def _majority(labels: np.ndarray) -> int:
    """Return the label that over half have, or 0. So a body that had stopped is known again."""
    label, count = Counter(labels.tolist()).most_common(1)[0]
    return label if 2 * count > len(labels) else 0
