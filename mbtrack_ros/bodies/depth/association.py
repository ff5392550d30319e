"""Data association: which cells of the depth belong to which object track."""

import math

import numpy as np

from mbtrack_ros.bodies.depth.clusters import Clusters
from mbtrack_ros.bodies.depth.measurements import OwnedDepth
from mbtrack_ros.bodies.depth.track import (
    HEADING_COSINE,
    OCCLUDED_FRACTION,
    WALKING_SPEED_MPS,
    DepthTrack,
)
from mbtrack_ros.evidence import (
    PEOPLE_RANGE_M,
    RECEDING,
    STATIC,
    UNKNOWN,
    ClassifiedDepth,
    TrackMotion,
)
from mbtrack_ros.geometry.boxes import enclosing, gaps, is_inside, moment_boxes, nearest_boxes
from mbtrack_ros.geometry.rigid import moved

INSIDE_FRACTION = 0.6  # A cluster that lies less within a gate is something else that is close.
LIMB_FRACTION = 0.3  # A cluster that is larger, against the main one, may be another object.
UNKNOWN_MARGIN_M = 0.08  # Depth without evidence joins an object only this close to depth with it.
ARRIVAL_S = 1.0  # Someone who stops is at their final position this long before they stand.


def associate(
    view: ClassifiedDepth, clusters: Clusters, objects: list[DepthTrack], gates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The key of each cell's object or 0, and the ids of the clusters that none has a part of.

    `gates` are (objects, 3). Confirmed objects choose first, and may divide a cluster, as people
    who touch do. A tentative one gets only what they leave.
    """
    owners = np.zeros(len(view.states), np.int32)
    is_free = np.ones(clusters.ids.max(initial=-1) + 1, bool)
    is_receding = view.states[clusters.cells] == RECEDING
    for is_confirmed in (True, False):
        rows = [row for row, each in enumerate(objects) if bool(each.label) == is_confirmed]
        if rows and is_free.any():
            chosen = [objects[row] for row in rows]
            claims = _claims(clusters, is_free, chosen, gates[rows])
            # What a passer-by uncovers seems to recede too.
            claims[is_receding & np.array([_passes_by(each) for each in chosen])[claims]] = -1
            keys = np.array([*(each.key for each in chosen), 0])[claims]
            owners[clusters.cells] += keys
            is_free[clusters.ids[keys > 0]] = False
    return owners, np.flatnonzero(is_free)


def _passes_by(track: DepthTrack) -> bool:
    """Whether it walks, and not away from the camera. Both are seen from above."""
    centre, velocity = track.centre[::2], track.velocity[::2]
    speed = math.hypot(*velocity)
    is_receding = velocity @ centre > HEADING_COSINE * speed * math.hypot(*centre)
    return bool(track.label and speed > WALKING_SPEED_MPS and not is_receding)


def _claims(
    clusters: Clusters, is_free: np.ndarray, objects: list[DepthTrack], gates: np.ndarray
) -> np.ndarray:
    """Each point's index among the `objects`, or -1.

    An object has the cluster of which most is in its gate, and the fragments around that one: a
    limb within two gates of it, and anything larger within half a gate.
    """
    (_, points, ids), shape = clusters, (len(objects), len(is_free))
    gated = np.array([each.box for each in objects]), gates
    claims = nearest_boxes(points, *gated, np.tile(is_free, (len(objects), 1)), ids)
    counts, boxes = moment_boxes(points, claims * shape[1] + ids, shape[0] * shape[1])
    counts, boxes = counts.reshape(shape), boxes.reshape(*shape, 2, 3)
    main = np.arange(len(objects)), counts.argmax(axis=1)
    is_limb = counts < LIMB_FRACTION * counts[main][:, None]
    max_gaps = gates[:, None] * np.where(is_limb, 2.0, 0.5)[..., None]
    is_allowed = (gaps(boxes, boxes[main][:, None]) < max_gaps).all(axis=2)
    is_allowed &= counts > INSIDE_FRACTION * np.bincount(ids)
    is_allowed[main] = is_free[main[1]]
    return nearest_boxes(points, *gated, is_allowed, ids) if counts[~is_allowed].any() else claims


def reacquire(
    track: DepthTrack,
    view: ClassifiedDepth,
    now: OwnedDepth,
    motion: TrackMotion,
    gate: np.ndarray,
) -> None:
    """Give a hidden vehicle the unmapped depth at its prediction, once a track moves there.

    So far away the map gives no evidence, and new tracks take a while to be found coherent.
    """
    is_hidden_vehicle = track.label and not track.was_seen and track.centre[2] > PEOPLE_RANGE_M
    if is_hidden_vehicle and motion.is_moving[is_inside(motion.positions, track.box, gate)].any():
        is_open = (view.states == UNKNOWN) & (now.owners == 0)
        now.owners[view.depth.cells_within(track.box, gate.min(), is_open)] = track.key


def complete(
    track: DepthTrack, view: ClassifiedDepth, now: OwnedDepth, earlier: OwnedDepth | None
) -> np.ndarray:
    """Give the object its cells that have no evidence of motion. Returns all of its cells.

    Those close to its other cells are its own if the map knows nothing of them. Where that leaves
    too little of it, it also keeps what it had in the `earlier` frame. So it can stop in space that
    was never seen free, though the map then takes it for a surface.
    """
    depth, cells = view.depth, np.flatnonzero(now.owners == track.key)
    if not track.was_seen:
        return cells
    points = depth.points(cells)
    core = moment_boxes(points, np.zeros(len(cells), np.int64), 1)[1][0]
    is_open = view.states == UNKNOWN
    added = depth.cells_within(core, UNKNOWN_MARGIN_M, is_open & (now.owners == 0))
    now.owners[added] = track.key
    if earlier and depth.area(points) < OCCLUDED_FRACTION * track.area:
        if track.label and track.has_travelled_far:
            is_open |= (view.states == STATIC) & (view.surface_ages_s <= track.dwell_s + ARRIVAL_S)
        box, margin = enclosing(core, track.box), UNKNOWN_MARGIN_M if track.resting_s else 0.0
        added = depth.cells_within(box, margin, is_open & (now.owners == 0))
        before = moved(earlier.from_present, depth.points(added) - track.velocity * track.unseen_s)
        is_kept = earlier.depth.is_on_surface(before, earlier.owners == track.key, view.tolerance)
        now.owners[added[is_kept]] = track.key
    return np.flatnonzero(now.owners == track.key)
