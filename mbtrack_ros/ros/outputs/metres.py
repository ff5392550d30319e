"""What the node publishes for each image when it has a stereo or depth camera."""

import time

from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from mbtrack_ros.config import NodeConfig
from mbtrack_ros.io.frame_tree import FrameTree
from mbtrack_ros.io.message_fields import Placing
from mbtrack_ros.msg import Bodies
from mbtrack_ros.results import Tracks
from mbtrack_ros.ros.events import RESULTS_KEPT, plain_publisher
from mbtrack_ros.ros.inputs.static_frames import listen, tf_message
from mbtrack_ros.ros.log import Log
from mbtrack_ros.ros.messages import bodies_message
from mbtrack_ros.ros.outputs.clouds import Clouds
from mbtrack_ros.ros.outputs.odometry import odometry_message, transform_message
from mbtrack_ros.ros.outputs.world_markers import WorldMarkers

# Other publishers of the odometry are looked for every so many seconds.
_CHECK_SECONDS = 2.0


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
        self._clouds, self._next_check, self._node = Clouds(node), 0.0, node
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
        self._clouds.publish(header, tracks)
        if time.monotonic() > self._next_check:
            self._next_check = time.monotonic() + _CHECK_SECONDS
            self._warn_of_other_odometry()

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

    def _warn_of_other_odometry(self) -> None:
        topic = self._odometry.topic_name
        if self._node.count_publishers(topic) > 1:
            self._log.warn_once(
                f"{topic} has another publisher, such as the wheels' driver, so its subscribers "
                "get both mixed: move ours with the launch argument odom:=TOPIC, or remap odom"
            )

    def _placing(self, optical: str) -> Placing | None:
        base = self._config.base_frame
        mount = self._frames.pose(optical, base) if base else None
        if base and mount is None:
            self._log.warn_once(f"no odometry until /tf_static joins {optical[:80]!r} to {base!r}")
            return None
        return Placing.of(mount)
