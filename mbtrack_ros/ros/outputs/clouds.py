"""The 3-D point clouds: all tracks, the moving points, and a ring that clears a costmap layer."""

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from mbtrack_ros.results import Tracks, tracks_with_depth
from mbtrack_ros.ros.handle import NodeHandle
from mbtrack_ros.ros.messages import sequence

RING_RADIUS_M = 8.0  # The raytrace_max_range of config/nav2.yaml.
RING_POINTS = 2048  # The rays to this many points cross every costmap cell of 5 cm.
MIN_POINTS_TO_CLEAR = 8  # Fewer, which the odometry refuses too, cannot show that nothing moves.
BLINDING_RANGE_M = 1.0  # A body this near may be why the camera is blind, and is still sent.
NO_TRACK = 2**32 - 1  # The id of a point that is not a track.
POINT = np.dtype([("xyz", "<f4", 3), ("label", "<i4"), ("id", "<u4")])
FIELDS = [
    PointField(name="x", offset=0, datatype=PointField.FLOAT32, count=1),
    PointField(name="y", offset=4, datatype=PointField.FLOAT32, count=1),
    PointField(name="z", offset=8, datatype=PointField.FLOAT32, count=1),
    PointField(name="label", offset=12, datatype=PointField.INT32, count=1),
    PointField(name="id", offset=16, datatype=PointField.UINT32, count=1),
]


class CloudOutputs:
    def __init__(self, handle: NodeHandle) -> None:
        self._all = handle.publisher(PointCloud2, "points")
        self._moving = handle.publisher(PointCloud2, "moving_points")
        self._clearing = handle.publisher(PointCloud2, "clearing_points")
        angles = np.linspace(0, 2 * np.pi, RING_POINTS, endpoint=False)
        ring = np.column_stack((np.sin(angles), np.zeros(RING_POINTS), np.cos(angles)))
        self._ring = _points(RING_RADIUS_M * ring, 0, NO_TRACK)

    def publish(self, header: Header, tracks: Tracks) -> None:
        has_depth = tracks_with_depth(tracks)
        is_blind = not has_depth.any() and tracks.coarse_labels is None
        if is_blind and not any(body.centre[2] < BLINDING_RANGE_M for body in tracks.bodies):
            return
        is_moving = has_depth & (tracks.labels > 0)
        # An empty cloud says that the path is clear, so a camera that is blind or lost sends none.
        is_lost = tracks.odometry is None or tracks.odometry.is_lost
        can_clear = np.count_nonzero(has_depth) >= MIN_POINTS_TO_CLEAR and not is_lost
        if is_moving.any() or tracks.bodies or can_clear:
            if self._moving.has_subscribers():
                surfaces = [_points(body.points, body.label, NO_TRACK) for body in tracks.bodies]
                points = np.concatenate([_track_points(tracks, is_moving), *surfaces])
                self._moving.publish(_cloud(header, points))
            if self._clearing.has_subscribers() and not is_blind:
                self._clearing.publish(_cloud(header, self._ring))
        if has_depth.any() and self._all.has_subscribers():
            self._all.publish(_cloud(header, _track_points(tracks, has_depth)))


def _track_points(tracks: Tracks, selected: np.ndarray) -> np.ndarray:
    positions = np.empty((0, 3)) if tracks.positions is None else tracks.positions[selected]
    return _points(positions, tracks.labels[selected], tracks.ids[selected])


def _points(positions: np.ndarray, labels: np.ndarray | int, ids: np.ndarray | int) -> np.ndarray:
    points = np.empty(len(positions), POINT)
    points["xyz"], points["label"], points["id"] = positions, labels, ids
    return points


def _cloud(header: Header, points: np.ndarray) -> PointCloud2:
    return PointCloud2(
        header=header,
        height=1,
        width=len(points),
        fields=FIELDS,
        point_step=points.itemsize,
        row_step=points.nbytes,
        data=sequence(points.tobytes()),
        is_dense=True,
    )
