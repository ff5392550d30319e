"""Label fusion: one label for tracks, bodies and mask, from the objects and the segmentation."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from mbtrack_ros.bodies.depth.clusters import MAX_GAP_M
from mbtrack_ros.bodies.depth.measurements import MAX_POINTS, track_velocity
from mbtrack_ros.bodies.depth.objects import DepthObjects
from mbtrack_ros.bodies.depth.track import DepthTrack
from mbtrack_ros.bodies.image.objects import ENOUGH_TRACKS, ImageObjects
from mbtrack_ros.evidence import (
    MAX_DEPTH_GAP_S,
    MIN_COHERENT_TRACKS,
    ClassifiedDepth,
    ImageMotion,
    TrackMotion,
)
from mbtrack_ros.geometry.kalman import VELOCITY
from mbtrack_ros.history import History
from mbtrack_ros.results import UNKNOWN_VARIANCE, Body

BEYOND_FRACTION = 0.7  # A group with more of its tracks beyond the depth is followed in pixels.
CENTRE_SIGMA_FRACTION = 0.25  # Of the extent, since only one side of a body is seen.
SPEED_SIGMA_FRACTION = 0.1  # As a body rotates, that side moves unlike the centre.
VELOCITY_LAG_MPS = 0.05  # The filter lags by 0.1 s, in which a velocity changes by about this.


class FusedLabels(NamedTuple):
    """One frame's labels and bodies.

    Attributes:
        labels: (N,) the tracks' labels.
        cells: the image of the cells' labels, or None if the frame has no depth.
        needs_features: (N,) the tracks around which more features would help.
    """

    labels: np.ndarray
    bodies: tuple[Body, ...]
    hidden_bodies: tuple[Body, ...]
    cells: np.ndarray | None
    needs_features: np.ndarray


class LabelFusion:
    """Takes every frame after `depth_objects`, and gives `image_objects` what has no depth."""

    def __init__(self, depth_objects: DepthObjects, image_objects: ImageObjects) -> None:
        self._depth_objects, self._image_objects = depth_objects, image_objects
        self._far_groups: list[int] = []  # those that are beyond the depth

    def update(
        self, history: History, view: ClassifiedDepth | None, motion: TrackMotion, flow: ImageMotion
    ) -> FusedLabels:
        tracker, time_unit = self._depth_objects, _time_unit(history)
        bridged_s = min(tracker.without_depth_s + 1e-9, MAX_DEPTH_GAP_S)
        confirmed = sorted(
            (each for each in tracker.objects if each.label), key=lambda each: each.label
        )
        shown = [each.label for each in confirmed if each.unseen_s <= bridged_s]
        on_bodies = np.where(_is_among(tracker.track_labels, shown), tracker.track_labels, 0)
        labels, far_groups = self._track_labels(on_bodies, history.features.points, view, motion)
        flow = flow._replace(
            groups=far_groups, background_residuals=flow.background_residuals * (far_groups > 0)
        )
        in_image = self._image_objects.update(history, flow)[0]
        np.copyto(labels, in_image, where=in_image > 0)
        has_depth = motion.positions[:, 2] > 0
        bodies = [
            _body(each, int(np.count_nonzero(has_depth[labels == each.label])), time_unit, motion)
            for each in confirmed
        ]
        few = [body.label for body in bodies if body.count < ENOUGH_TRACKS]
        return FusedLabels(
            labels,
            tuple(body for body in bodies if body.label in shown),
            tuple(body for body in bodies if body.label not in shown),
            view.depth.with_holes_labelled(tracker.cell_labels, MAX_GAP_M) if view else None,
            motion.is_moving & ((labels <= 0) | _is_among(labels, few)),
        )

    def _track_labels(
        self,
        on_bodies: np.ndarray,
        pixels: np.ndarray,
        view: ClassifiedDepth | None,
        motion: TrackMotion,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the labels by depth, and the groups without those that the depth can judge."""
        groups, lacks_depth = motion.groups, np.isnan(motion.positions[:, 2])
        is_background = ((groups == 0) | motion.is_static) & ~motion.is_moving
        labels = np.where(on_bodies > 0, on_bodies, np.where(is_background, 0, -1)).astype(np.int32)
        is_open = lacks_depth & (on_bodies == 0)
        earlier, self._far_groups, far_groups = self._far_groups, [], np.minimum(labels, 0)
        for group in sorted(set(groups[is_open & (groups > 0)].tolist())):
            members = groups == group
            joined = Counter(on_bodies[members & (on_bodies > 0)].tolist())
            if joined.total() >= MIN_COHERENT_TRACKS:
                # Tracks without a depth go with the rest of their group, if they lie close to it.
                label = joined.most_common(1)[0][0]
                own = pixels[on_bodies == label]
                margin = np.ptp(own, axis=0).min() / 2
                is_near = (pixels > own.min(axis=0) - margin) & (pixels < own.max(axis=0) + margin)
                labels[members & is_open & is_near.all(axis=1)] = label
                continue
            is_beyond = lacks_depth[members]
            if group not in earlier:
                is_beyond &= self._is_beyond_depth(pixels[members], view)
            if np.count_nonzero(is_beyond) > BEYOND_FRACTION * len(is_beyond):
                self._far_groups.append(group)
                far_groups[members & is_open] = group
        return labels, far_groups

    def _is_beyond_depth(self, pixels: np.ndarray, view: ClassifiedDepth | None) -> np.ndarray:
        if view is None:
            return np.full(len(pixels), self._depth_objects.without_depth_s > MAX_DEPTH_GAP_S)
        depth = view.depth
        return depth.inverse_depths[depth.grid.cells_at(pixels)] < 3 * depth.sigma


def bodies_of_labels(history: History, motion: TrackMotion, labels: np.ndarray) -> FusedLabels:
    """With the number of motions fixed, a body is the tracks that one camera gives a label."""
    bodies = []
    for label in np.unique(labels[labels > 0]).tolist():
        if len(rows := np.flatnonzero((labels == label) & (motion.positions[:, 2] > 0))) > 1:
            track = DepthTrack(motion.positions[rows], 0.0)
            track.label = label
            if velocity := track_velocity(motion, rows):
                track.restart(velocity[0])
                track.filter.update(VELOCITY, *velocity)
            bodies.append(_body(track, len(rows), _time_unit(history) if velocity else 0.0, motion))
    return FusedLabels(labels, tuple(bodies), (), None, motion.is_moving)


def _is_among(labels: np.ndarray, few: list[int]) -> np.ndarray:
    """As `np.isin`, which takes ten times as long."""
    return (labels == np.array(few, int)[:, None]).any(axis=0)


def _time_unit(history: History) -> float:
    """The seconds in which users get a velocity: 1, or a frame's without stamps; 0 if unknown."""
    step = history.step
    is_known = step.interval and history.camera_motion is not None
    return step.seconds / step.interval if is_known else 0.0


def _body(track: DepthTrack, track_count: int, time_unit: float, motion: TrackMotion) -> Body:
    extent, points = track.extent, track.points[:: len(track.points) // MAX_POINTS + 1]
    unmodelled = (SPEED_SIGMA_FRACTION * track.speed) ** 2 + VELOCITY_LAG_MPS**2
    unmodelled += motion.ambiguous_speed**2
    velocity_covariance = track.filter.P[VELOCITY, VELOCITY] + unmodelled * np.eye(3)
    centre_covariance = np.diag((CENTRE_SIGMA_FRACTION * extent) ** 2 + 1e-4)
    centre_covariance += velocity_covariance * track.unseen_s**2
    if time_unit:
        velocity_covariance *= time_unit**2
    else:
        velocity_covariance = UNKNOWN_VARIANCE * np.eye(3)
    if track.unseen_s:
        points = points + track.velocity * track.unseen_s
    return Body(
        label=track.label,
        count=track_count,
        centre=track.centre,
        extent=extent,
        velocity=track.velocity * time_unit,
        centre_covariance=centre_covariance,
        velocity_covariance=velocity_covariance,
        points=points.astype(np.float32),
    )
