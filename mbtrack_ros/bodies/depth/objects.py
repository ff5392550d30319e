"""Measures the multi-object tracker's objects in metres, from the classified depth."""

from itertools import combinations

import numpy as np

from mbtrack_ros.bodies.depth.association import LIMB_FRACTION, associate, complete, reacquire
from mbtrack_ros.bodies.depth.clusters import Clusters, find_clusters
from mbtrack_ros.bodies.depth.hits import Hit, hit_of
from mbtrack_ros.bodies.depth.measurements import OwnedDepth, centroid_shift, track_velocity
from mbtrack_ros.bodies.depth.near_field import NearField
from mbtrack_ros.bodies.depth.track import (
    FAR_TRAVEL_M,
    MIN_VISIBLE_FRACTION,
    WALKING_SPEED_MPS,
    DepthTrack,
)
from mbtrack_ros.bodies.object_tracker import ObjectTracker
from mbtrack_ros.evidence import MAX_DEPTH_GAP_S, MIN_COHERENT_TRACKS, ClassifiedDepth, TrackMotion
from mbtrack_ros.geometry.boxes import enclosing, gaps, is_inside
from mbtrack_ros.geometry.grid import within_readings
from mbtrack_ros.geometry.kalman import VELOCITY
from mbtrack_ros.geometry.rigid import inverse
from mbtrack_ros.history import History
from mbtrack_ros.kernels.algebra import median
from mbtrack_ros.tracks import Column

MIN_OVERLAP_FRACTION = 0.4  # Seen from above, an object's parts overlap, and two people do not.
RESTING_SPEED_MPS = 0.1  # The sway of a person who stands.
BRIEF_HOLD_S = 0.25  # What has not gone far is kept this long without moving: it may be an error.


class DepthObjects:
    """Takes every frame of one stream, and keeps the `tracker`'s objects that have a depth.

    Attributes:
        cell_labels: (cells,) of the last frame that had depth; 0 on no confirmed object.
        track_labels: (N,) the same for the present feature tracks.
        without_depth_s: the seconds since that frame.
    """

    def __init__(self, tracker: ObjectTracker) -> None:
        self._tracker = tracker
        self.cell_labels, self.track_labels = np.zeros(0, np.int32), np.zeros(0, np.int32)
        self._label_column, self.without_depth_s = Column(np.int32), 0.0
        self._near_field = NearField()
        self._earlier: OwnedDepth | None = None

    @property
    def objects(self) -> list[DepthTrack]:
        return self._tracker.of_kind(DepthTrack)

    def update(
        self, history: History, view: ClassifiedDepth | None, motion: TrackMotion, hold_s: float
    ) -> None:
        """An object that has stopped stays one for `hold_s` seconds."""
        seconds, earlier = history.step.seconds, self._earlier
        camera_motion = np.eye(4) if history.camera_motion is None else history.camera_motion
        for each in self.objects:
            if not _is_supported(each, hold_s):
                self._tracker.objects.remove(each)
        self._tracker.predict(DepthTrack, camera_motion, seconds)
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

    def _count_hit(self, track: DepthTrack, hit: Hit | None, seconds: float) -> None:
        """Count a hit or a miss, and confirm a tentative track that has shown enough."""
        has_lasted = track.count_hit(hit is not None, seconds)
        is_moving = hit is not None and track.speed > RESTING_SPEED_MPS
        track.resting_s = 0.0 if is_moving else track.resting_s + seconds
        if hit and hit.has_travelled and is_moving and has_lasted and not track.label:
            self._tracker.confirm(track)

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
                self._tracker.objects.remove(other)
                kept.box = enclosing(kept.box, other.box)
                kept.points = np.vstack((kept.points, other.points))
                for labels in (self.cell_labels, self.track_labels):
                    labels[labels == newer] = older

    def _start_tracks(
        self, clusters: Clusters, unclaimed: np.ndarray, now: OwnedDepth
    ) -> list[DepthTrack]:
        """Begin tentative tracks on the largest of the `unclaimed` clusters."""
        room, started = self._tracker.room, []
        for cluster in unclaimed[np.argsort(-np.bincount(clusters.ids)[unclaimed])[:room]]:
            rows = np.flatnonzero(clusters.ids == cluster)
            points = clusters.points[rows]
            started.append(self._tracker.start(DepthTrack(points, now.depth.area(points))))
            now.owners[clusters.cells[rows]] = started[-1].key
        return started


def _feature_tracks(
    track: DepthTrack, owners: np.ndarray, motion: TrackMotion, gate: np.ndarray
) -> np.ndarray:
    """The rows of the object's feature tracks, whose cells have those `owners`.

    A track on its outline may be on what lies behind, or in a cell of what lies behind.
    """
    is_in_gate = is_inside(motion.positions, track.box, gate)
    is_on_it = (owners == track.key) & (is_in_gate | np.isnan(motion.positions[:, 2]))
    return np.flatnonzero(is_on_it | ((owners == 0) & is_in_gate & motion.is_coherent))


def _measure_velocity(track: DepthTrack, motion: TrackMotion, rows: np.ndarray) -> None:
    moving = rows[motion.is_coherent[rows]]
    if not track.label and len(moving) >= MIN_COHERENT_TRACKS:
        # The side of a passing car stays where it was, so that only its tracks show its speed.
        velocity = median(motion.mean_velocities[moving])
        if track.is_outside_velocity_gate(velocity):
            track.restart(velocity)
    if measured := track_velocity(motion, rows):
        track.filter.update(VELOCITY, *measured)


def _is_supported(track: DepthTrack, hold_s: float) -> bool:
    """Whether there is recent evidence that it moves, or it has stopped within `hold_s`."""
    if not track.label:
        return track.hit_s > 0 or track.age_s < BRIEF_HOLD_S
    hold_s = max(hold_s if track.has_travelled_far else 0.0, BRIEF_HOLD_S)
    return (track.hit_s > 0 or track.speed < WALKING_SPEED_MPS) and track.resting_s <= hold_s


def _are_one(kept: DepthTrack, other: DepthTrack, gap: np.ndarray, gate: np.ndarray) -> bool:
    overlap = (gate / 2 - gap).clip(0) / (np.minimum(kept.extent, other.extent) + gate / 2)
    is_limb = min(kept.area, other.area) < LIMB_FRACTION * max(kept.area, other.area)
    return bool((gap < gate).all() and (is_limb or overlap[0] * overlap[2] > MIN_OVERLAP_FRACTION))
