"""What the node publishes for each image when it has a stereo or depth camera."""

from typing import Any

import numpy as np
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from mbtrack_ros.config import NodeConfig
from mbtrack_ros.geometry.rigid import OPTICAL_TO_BODY
from mbtrack_ros.msg import Bodies
from mbtrack_ros.results import Tracks
from mbtrack_ros.ros.events import RESULTS_KEPT, plain_publisher
from mbtrack_ros.ros.inputs.robot_frames import tf_message
from mbtrack_ros.ros.messages import bodies_message, pose_message, transform_message
from mbtrack_ros.ros.outputs.clouds import Clouds
from mbtrack_ros.ros.outputs.odometry import OdometryOutput
from mbtrack_ros.ros.outputs.topics import Topics
from mbtrack_ros.ros.outputs.world_bodies import WorldBodies
from mbtrack_ros.ros.outputs.world_markers import WorldMarkers


class MetricOutputs:
    def __init__(self, topics: Topics, config: NodeConfig, odometry: OdometryOutput) -> None:
        self._odometry = odometry
        self._bodies = topics.publisher(Bodies, "bodies", RESULTS_KEPT)
        self._world_bodies = WorldBodies(topics)
        self._clouds, self._markers = Clouds(topics), WorldMarkers()
        self._marker_arrays = topics.publisher(MarkerArray, "world_markers", 10)
        self._view_frame, self._clock = config.view_frame, topics.node.get_clock()
        self._tf: Any = config.view_frame and plain_publisher(
            topics.node, tf_message(), "/tf", RESULTS_KEPT
        )

    def publish(self, header: Header, tracks: Tracks) -> None:
        if tracks.odometry is None:
            return
        self._odometry.publish(header, tracks.odometry, tracks.interval)
        self._bodies.publish(bodies_message(header, tracks.bodies))
        if (origin := self._odometry.origin) is not None:
            in_odom = Header(stamp=header.stamp, frame_id=self._odometry.frames.name)
            self._world_bodies.publish(in_odom, tracks, origin)
        self._clouds.publish(header, tracks)

    def is_watched(self) -> bool:
        """Whether `draw` has a subscriber."""
        return bool(self._marker_arrays.get_subscription_count())

    def draw(self, header: Header, tracks: Tracks) -> None:
        if tracks.odometry is None or tracks.positions is None or tracks.depth_fault:
            return
        if self.is_watched() and (origin := self._odometry.origin) is not None:
            in_odom = Header(stamp=header.stamp, frame_id=self._odometry.frames.name)
            pose = origin @ tracks.odometry.pose
            self._marker_arrays.publish(self._markers.draw(in_odom, tracks, pose))
            if self._tf:
                self._send_view(pose @ OPTICAL_TO_BODY.T)

    def _send_view(self, pose: np.ndarray) -> None:
        """By the node's clock: rviz follows the newest, and a looping source's stamps go back."""
        header = Header(stamp=self._clock.now().to_msg(), frame_id=self._odometry.frames.name)
        link = transform_message(header, self._view_frame, pose_message(pose))
        self._tf.publish(self._tf.msg_type(transforms=[link]))
