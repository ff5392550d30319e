"""What the node publishes for each image when it has a stereo or depth camera."""

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from mbtrack_ros.config import NodeConfig
from mbtrack_ros.io.frame_tree import FrameTree
from mbtrack_ros.io.message_fields import Placing
from mbtrack_ros.msg import Bodies
from mbtrack_ros.results import Tracks, tracks_with_depth
from mbtrack_ros.ros.events import RESULTS_KEPT, plain_publisher
from mbtrack_ros.ros.inputs.static_frames import listen, tf_message
from mbtrack_ros.ros.log import Log
from mbtrack_ros.ros.messages import bodies_message, sequence
from mbtrack_ros.ros.outputs.odometry import odometry_message, transform_message
from mbtrack_ros.ros.outputs.world_markers import WorldMarkers

# Fewer points than this, as odometry needs too, cannot say that nothing moves.
_FEWEST_TO_CLEAR = 8
POINT = np.dtype([("xyz", "<f4", 3), ("label", "<i4"), ("id", "<u4")])
_TYPES = dict.fromkeys("xyz", PointField.FLOAT32) | {
    "label": PointField.INT32,
    "id": PointField.UINT32,
}
_FIELDS = [
    PointField(name=name, offset=4 * index, datatype=kind, count=1)
    for index, (name, kind) in enumerate(_TYPES.items())
]


class MetricOutputs:
    """Raises ValueError if `config` asks for TF where there is none."""

    def __init__(self, node: Node, config: NodeConfig, log: Log) -> None:
        self._config, self._log = config, log
        self._frames, self._markers = FrameTree(), WorldMarkers()
        if config.base_frame:
            listen(node, self._frames)
        self._tf = config.publish_tf and plain_publisher(node, tf_message(), "/tf", RESULTS_KEPT)
        self._odometry = plain_publisher(node, Odometry, "odom", RESULTS_KEPT)
        self._bodies = plain_publisher(node, Bodies, "bodies", RESULTS_KEPT)
        self._points = plain_publisher(node, PointCloud2, "points", RESULTS_KEPT)
        self._moving_points = plain_publisher(node, PointCloud2, "moving_points", RESULTS_KEPT)
        self._marker_arrays = plain_publisher(node, MarkerArray, "world_markers", 10)

    def publish(self, header: Header, tracks: Tracks) -> None:
        if tracks.odometry is None:
            return
        in_odom = Header(stamp=header.stamp, frame_id=self._config.odom_frame)
        if placing := self._placing(header.frame_id):
            child = self._config.base_frame or header.frame_id
            odometry = odometry_message(in_odom, child, tracks.odometry, placing)
            self._odometry.publish(odometry)
            if self._tf:
                self._tf.publish(self._tf.msg_type(transforms=[transform_message(odometry)]))
        self._bodies.publish(bodies_message(header, tracks))
        placed = tracks_with_depth(tracks)
        moving = placed & (tracks.labels > 0)
        # An empty cloud says that the way is clear, so a blind camera must send none.
        is_told = moving.any() or np.count_nonzero(placed) >= _FEWEST_TO_CLEAR
        if is_told and self._moving_points.get_subscription_count():
            self._moving_points.publish(_cloud(header, tracks, moving))
        if placed.any() and self._points.get_subscription_count():
            self._points.publish(_cloud(header, tracks, placed))

    def is_watched(self) -> bool:
        """Whether `draw` has a subscriber."""
        return bool(self._marker_arrays.get_subscription_count())

    def draw(self, header: Header, tracks: Tracks) -> None:
        if tracks.odometry is None or tracks.positions is None or tracks.depth_fault:
            return
        if self.is_watched() and (placing := self._placing(header.frame_id)):
            in_odom = Header(stamp=header.stamp, frame_id=self._config.odom_frame)
            pose = placing.origin @ tracks.odometry.pose
            self._marker_arrays.publish(self._markers.draw(in_odom, tracks, pose))

    def _placing(self, optical: str) -> Placing | None:
        base = self._config.base_frame
        mount = self._frames.pose(optical, base) if base else None
        if base and mount is None:
            self._log.warn_once(f"no odometry until /tf_static joins {optical[:80]!r} to {base!r}")
            return None
        return Placing.of(mount)


def _cloud(header: Header, tracks: Tracks, chosen: np.ndarray) -> PointCloud2:
    assert tracks.positions is not None
    rows = np.flatnonzero(chosen)
    points = np.empty(len(rows), POINT)
    points["xyz"], points["label"] = tracks.positions[rows], tracks.labels[rows]
    points["id"] = tracks.ids[rows]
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
