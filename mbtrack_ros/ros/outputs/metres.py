"""What the node publishes for each image when it has a stereo or depth camera."""

from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from mbtrack_ros.config import NodeConfig
from mbtrack_ros.msg import Bodies
from mbtrack_ros.results import Tracks
from mbtrack_ros.ros.events import RESULTS_KEPT, plain_publisher
from mbtrack_ros.ros.messages import bodies_message
from mbtrack_ros.ros.outputs.clouds import Clouds
from mbtrack_ros.ros.outputs.odometry import OdometryOutput
from mbtrack_ros.ros.outputs.world_markers import WorldMarkers


class MetricOutputs:
    def __init__(self, node: Node, config: NodeConfig, odometry: OdometryOutput) -> None:
        self._odom_frame, self._odometry = config.odom_frame, odometry
        self._bodies = plain_publisher(node, Bodies, "bodies", RESULTS_KEPT)
        self._clouds, self._markers = Clouds(node), WorldMarkers()
        self._marker_arrays = plain_publisher(node, MarkerArray, "world_markers", 10)

    def publish(self, header: Header, tracks: Tracks) -> None:
        if tracks.odometry is None:
            return
        self._odometry.publish(header, tracks.odometry, tracks.interval)
        self._bodies.publish(bodies_message(header, tracks))
        self._clouds.publish(header, tracks)

    def is_watched(self) -> bool:
        """Whether `draw` has a subscriber."""
        return bool(self._marker_arrays.get_subscription_count())

    def draw(self, header: Header, tracks: Tracks) -> None:
        if tracks.odometry is None or tracks.positions is None or tracks.depth_fault:
            return
        if self.is_watched() and (origin := self._odometry.origin) is not None:
            in_odom = Header(stamp=header.stamp, frame_id=self._odom_frame)
            pose = origin @ tracks.odometry.pose
            self._marker_arrays.publish(self._markers.draw(in_odom, tracks, pose))
