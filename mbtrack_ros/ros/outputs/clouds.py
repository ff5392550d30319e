"""The point clouds in metres: all tracks, what moves, and a ring that wipes a costmap's layer."""

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from mbtrack_ros.results import Body, Tracks, tracks_with_depth
from mbtrack_ros.ros.events import RESULTS_KEPT
from mbtrack_ros.ros.messages import sequence
from mbtrack_ros.ros.outputs.topics import Topics

# Metres, and points: rays to them cross every cell of 5 cm.
_RING_RADIUS, _RING_POINTS = 8.0, 2048
# Fewer points than this, as odometry needs too, cannot say that nothing moves.
_FEWEST_TO_CLEAR = 8
BLINDING_RANGE_M = 1.0  # A body this near may be why the camera is blind, and is still sent.
# The id of a point that is no track.
NO_TRACK = 2**32 - 1
POINT = np.dtype([("xyz", "<f4", 3), ("label", "<i4"), ("id", "<u4")])
_TYPES = dict.fromkeys("xyz", PointField.FLOAT32) | {
    "label": PointField.INT32,
    "id": PointField.UINT32,
}
_FIELDS = [
    PointField(name=name, offset=4 * index, datatype=kind, count=1)
    for index, (name, kind) in enumerate(_TYPES.items())
]


class Clouds:
    def __init__(self, topics: Topics) -> None:
        self._points, self._moving, self._clearing = (
            topics.publisher(PointCloud2, topic, RESULTS_KEPT)
            for topic in ("points", "moving_points", "clearing_points")
        )
        self._ring = _ring()

    def publish(self, header: Header, tracks: Tracks) -> None:
        placed = tracks_with_depth(tracks)
        is_blind = not placed.any() and tracks.coarse_labels is None
        if is_blind and not any(body.centre[2] < BLINDING_RANGE_M for body in tracks.bodies):
            return
        moving = placed & (tracks.labels > 0)
        # An empty cloud says that the way is clear, so a camera that is blind or lost sends none.
        is_lost = tracks.odometry is None or tracks.odometry.is_lost
        can_clear = np.count_nonzero(placed) >= _FEWEST_TO_CLEAR and not is_lost
        if moving.any() or tracks.bodies or can_clear:
            if self._moving.get_subscription_count():
                parts = [_track_points(tracks, moving), *map(_surface_points, tracks.bodies)]
                self._moving.publish(_cloud(header, np.concatenate(parts)))
            if self._clearing.get_subscription_count() and not is_blind:
                self._clearing.publish(_cloud(header, self._ring))
        if placed.any() and self._points.get_subscription_count():
            self._points.publish(_cloud(header, _track_points(tracks, placed)))


def _ring() -> np.ndarray:
    points, angles = np.zeros(_RING_POINTS, POINT), np.linspace(0, 2 * np.pi, _RING_POINTS, False)
    points["xyz"][:, ::2] = _RING_RADIUS * np.column_stack((np.sin(angles), np.cos(angles)))
    points["id"] = NO_TRACK
    return points


def _track_points(tracks: Tracks, chosen: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(chosen)
    points = np.empty(len(rows), POINT)
    if tracks.positions is not None:
        points["xyz"], points["label"] = tracks.positions[rows], tracks.labels[rows]
    points["id"] = tracks.ids[rows]
    return points


def _surface_points(body: Body) -> np.ndarray:
    points = np.empty(len(body.points), POINT)
    points["xyz"], points["label"], points["id"] = body.points, body.label, NO_TRACK
    return points


def _cloud(header: Header, points: np.ndarray) -> PointCloud2:
    return PointCloud2(
        header=header,
        height=1,
        width=len(points),
        fields=_FIELDS,
        point_step=points.itemsize,
        row_step=points.nbytes,
        data=sequence(points.tobytes()),
        is_dense=True,
    )
