"""The multi-object tracker, with tentative and confirmed tracks, a gate and a Kalman filter."""

from itertools import combinations, count

import numpy as np

from mbtrack_ros.bodies.association import LIMB_FRACTION, associate, complete, reacquire
from mbtrack_ros.bodies.clusters import Clusters, find_clusters
from mbtrack_ros.bodies.hits import Hit, hit_of
from mbtrack_ros.bodies.measurements import OwnedDepth, centroid_shift, track_velocity
from mbtrack_ros.bodies.near_field import NearField
from mbtrack_ros.bodies.object_track import (
    FAR_TRAVEL_M,
    MIN_VISIBLE_FRACTION,
    WALKING_SPEED_MPS,
    ObjectTrack,
)
from mbtrack_ros.evidence import MAX_DEPTH_GAP_S, MIN_COHERENT_TRACKS, ClassifiedDepth, TrackMotion
from mbtrack_ros.geometry.boxes import enclosing, gaps, is_inside
from mbtrack_ros.geometry.grid import within_readings
from mbtrack_ros.geometry.kalman import VELOCITY
from mbtrack_ros.geometry.rigid import inverse
from mbtrack_ros.history import History
from mbtrack_ros.kernels.algebra import median
from mbtrack_ros.tracks import Column

MAX_OBJECTS = 32  # Bounds the time of a frame.
MIN_OVERLAP_FRACTION = 0.4  # Seen from above, an object's parts overlap, and two people do not.
RESTING_SPEED_MPS = 0.1  # The sway of a person who stands.
CONFIRMATION_S = 0.09  # Three frames at 30 Hz.
MAX_HIT_S = 1.0  # For this long an object can go on moving without evidence.
TENTATIVE_TIMEOUT_S = 1.5  # A walker is confirmed well within this.
TENTATIVE_MAX_UNSEEN_S = 0.11  # Three frames at 30 Hz.
MAX_UNSEEN_S = 2.0  # A longer prediction would miss a walker by more than their distance to others.
BRIEF_HOLD_S = 0.25  # What has not gone far is kept this long without moving: it may be an error.


class ObjectTracker:
    """Takes every frame of one stream, and gives out labels from `first_label` on.

    Attributes:
        objects: all that are tracked, the oldest first.
        cell_labels: (cells,) of the last frame that had depth; 0 on no confirmed object.
        track_labels: (N,) the same for the present feature tracks.
        without_depth_s: the seconds since that frame.
        new_label: returns a label that was never used.
    """

    def __init__(self, first_label: int) -> None:
        self.objects: list[ObjectTrack] = []
        self.cell_labels, self.track_labels = np.zeros(0, np.int32), np.zeros(0, np.int32)
        self._label_column, self.without_depth_s = Column(np.int32), 0.0
        self.new_label, self._new_key = count(first_label).__next__, count(1).__next__
        self._near_field = NearField()
        self._earlier: OwnedDepth | None = None

    def update(
        self, history: History, view: ClassifiedDepth | None, motion: TrackMotion, hold_s: float
    ) -> None:
        """An object that has stopped stays one for `hold_s` seconds."""
        seconds, earlier = history.step.seconds, self._earlier
        camera_motion = np.eye(4) if history.camera_motion is None else history.camera_motion
        self.objects = [each for each in self.objects if _is_alive(each, hold_s)]
        for each in self.objects:
            each.predict(camera_motion, seconds)
        has_new_grid = earlier and view and earlier.depth.grid is not view.depth.grid
        if history.is_recalibrated or has_new_grid:
            self._earlier = None
        elif earlier:
            from_present = earlier.from_present @ inverse(camera_motion)
            self._earlier = earlier._replace(from_present=from_present)
        self.without_depth_s += seconds
        self.track_labels = history.tracks[self._label_column]
        if view:
            view = self._near_field.fill(view, self.objects, self._earlier)
            self._observe(view, history, motion, self.without_depth_s)
            self.without_depth_s = 0.0
        elif self._earlier and self.without_depth_s > MAX_DEPTH_GAP_S / 2:
            self._near_field.hold(self.objects, self._earlier)

    def _observe(
        self, view: ClassifiedDepth, history: History, motion: TrackMotion, seconds: float
    ) -> None:
        """The last frame that had depth was `seconds` ago."""
        depth, clusters = view.depth, find_clusters(view)
        track_cells = depth.grid.cells_at(history.features.points)
        gates = [each.gate(depth.grid.angle, view.tolerance) for each in self.objects]
        owners, unclaimed = associate(view, clusters, self.objects, np.reshape(gates, (-1, 3)))
        now = OwnedDepth(depth, owners, within_readings(depth) | depth.is_matched, np.eye(4))
        self.cell_labels = np.zeros(len(owners), np.int32)
        self.track_labels[:] = 0
        for each, gate in zip(self.objects, gates, strict=True):
            reacquire(each, view, now, motion, gate)
            cells = complete(each, view, now, self._earlier)
            points = depth.points(cells)
            if (area := depth.area(points)) <= MIN_VISIBLE_FRACTION * each.area:
                continue
            rows = _feature_tracks(each, owners[track_cells], motion, gate)
            if self._earlier and history.camera_motion is not None:
                shift = centroid_shift(each, points, self._earlier, now, view.tolerance)
                each.measure_shift(*shift, view.tolerance)
            _measure_velocity(each, motion, rows)
            each.fit_box(points, area)
            self._count_hit(each, hit_of(each, view, cells, motion, rows), seconds)
            self.cell_labels[cells], self.track_labels[rows] = each.label, each.label
        self._merge_duplicates(gates)
        for each in self._start_tracks(clusters, unclaimed, now):
            _measure_velocity(each, motion, np.flatnonzero(owners[track_cells] == each.key))
        self._earlier = now

    def _count_hit(self, track: ObjectTrack, hit: Hit | None, seconds: float) -> None:
        """Count a hit or a miss, and confirm a tentative track that has shown enough."""
        track.hit_s = min(max(track.hit_s + (seconds if hit else -seconds), 0.0), MAX_HIT_S)
        is_moving = hit is not None and track.speed > RESTING_SPEED_MPS
        track.resting_s = 0.0 if is_moving else track.resting_s + seconds
        # However slow the camera, one hit is not enough.
        has_lasted = track.hit_s > max(CONFIRMATION_S, min(1.5 * seconds, MAX_HIT_S / 2))
        if hit and hit.has_travelled and is_moving and has_lasted and not track.label:
            track.label = self.new_label()

    def _merge_duplicates(self, gates: list[np.ndarray]) -> None:
        """Parts of one object that were confirmed apart are joined, under the older label."""
        pairs = zip(self.objects, gates, strict=True)
        seen = {
            each.label: (each, gate) for each, gate in pairs if each.label and not each.unseen_s
        }
        for older, newer in combinations(sorted(seen), 2):
            (kept, gate), (other, _) = seen[older], seen[newer]
            gap = gaps(kept.box, other.box)
            if (gap > gate + FAR_TRAVEL_M).any():
                other.distinct_from.add(older)
            are_alive = kept in self.objects and other in self.objects
            if are_alive and older not in other.distinct_from and _are_one(kept, other, gap, gate):
                self.objects.remove(other)
                kept.box = enclosing(kept.box, other.box)
                kept.points = np.vstack((kept.points, other.points))
                for labels in (self.cell_labels, self.track_labels):
                    labels[labels == newer] = older

    def _start_tracks(
        self, clusters: Clusters, unclaimed: np.ndarray, now: OwnedDepth
    ) -> list[ObjectTrack]:
        """Begin tentative tracks on the largest of the `unclaimed` clusters."""
        room, started = MAX_OBJECTS - len(self.objects), []
        for cluster in unclaimed[np.argsort(-np.bincount(clusters.ids)[unclaimed])[:room]]:
            rows = np.flatnonzero(clusters.ids == cluster)
            points = clusters.points[rows]
            started.append(ObjectTrack(points, now.depth.area(points), self._new_key()))
            now.owners[clusters.cells[rows]] = started[-1].key
        self.objects += started
        return started


def _feature_tracks(
    track: ObjectTrack, owners: np.ndarray, motion: TrackMotion, gate: np.ndarray
) -> np.ndarray:
    """The rows of the object's feature tracks, whose cells have those `owners`.

    A track on its outline may be on what lies behind, or in a cell of what lies behind.
    """
    is_in_gate = is_inside(motion.positions, track.box, gate)
    is_on_it = (owners == track.key) & (is_in_gate | np.isnan(motion.positions[:, 2]))
    return np.flatnonzero(is_on_it | ((owners == 0) & is_in_gate & motion.is_coherent))


def _measure_velocity(track: ObjectTrack, motion: TrackMotion, rows: np.ndarray) -> None:
    moving = rows[motion.is_coherent[rows]]
    if not track.label and len(moving) >= MIN_COHERENT_TRACKS:
        # The side of a passing car stays where it was, so that only its tracks show its speed.
        velocity = median(motion.mean_velocities[moving])
        if track.is_outside_velocity_gate(velocity):
            track.restart(velocity)
    if measured := track_velocity(motion, rows):
        track.filter.update(VELOCITY, *measured)


def _is_alive(track: ObjectTrack, hold_s: float) -> bool:
    if track.label:
        hold_s = max(hold_s if track.has_travelled_far else 0.0, BRIEF_HOLD_S)
        is_supported = track.hit_s > 0 or track.speed < WALKING_SPEED_MPS
        return is_supported and track.unseen_s < MAX_UNSEEN_S and track.resting_s <= hold_s
    return (
        track.unseen_s < TENTATIVE_MAX_UNSEEN_S
        and track.age_s < TENTATIVE_TIMEOUT_S
        and (track.hit_s > 0 or track.age_s < BRIEF_HOLD_S)
    )


def _are_one(kept: ObjectTrack, other: ObjectTrack, gap: np.ndarray, gate: np.ndarray) -> bool:
    overlap = (gate / 2 - gap).clip(0) / (np.minimum(kept.extent, other.extent) + gate / 2)
    is_limb = min(kept.area, other.area) < LIMB_FRACTION * max(kept.area, other.area)
    return bool((gap < gate).all() and (is_limb or overlap[0] * overlap[2] > MIN_OVERLAP_FRACTION))
