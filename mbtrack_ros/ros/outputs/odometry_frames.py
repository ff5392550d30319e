"""The odometry's place in the robot's TF tree, where a frame has one origin and one parent."""

import time
from collections import deque
from collections.abc import Iterable
from typing import Any

from geometry_msgs.msg import Pose
from rclpy.node import Node
from std_msgs.msg import Header

from mbtrack_ros.config import OWN_ODOM, ROBOT_ODOM, NodeConfig
from mbtrack_ros.ros.events import RESULTS_KEPT, plain_publisher
from mbtrack_ros.ros.inputs.robot_frames import tf_message
from mbtrack_ros.ros.log import Log
from mbtrack_ros.ros.messages import nanoseconds, transform_message

LISTENING_S = 4.0  # /tf is costly, so it is heard only this long after a publisher has appeared.


class OdometryFrames:
    """Names the odometry's frame, and sends its transform unless another node places the child.

    Attributes:
        name: of the odometry's frame.
        conflict: why the transform is no longer sent, with the remedy; or "".

    Raises:
        ValueError: `config` asks for TF where there is none.
    """

    def __init__(self, node: Node, config: NodeConfig, log: Log) -> None:
        is_robots = config.publish_tf or node.resolve_topic_name("odom").endswith("/odom")
        self.name = config.odom_frame or (ROBOT_ODOM if is_robots else OWN_ODOM)
        self.conflict = ""
        self._node, self._config, self._log = node, config, log
        self._tf = config.publish_tf and plain_publisher(node, tf_message(), "/tf", RESULTS_KEPT)
        self._may_give_way = self.name == ROBOT_ODOM and not (config.odom_frame or self._tf)
        self._sent: deque[int] = deque(maxlen=10 * RESULTS_KEPT)  # our transforms' stamps
        self._parents: dict[str, str] = {}  # of the frames that other nodes place
        self._publishers, self._deadline = int(config.publish_tf) + bool(config.view_frame), 0.0

    def needs_tf(self) -> bool:
        """Whether to listen to /tf for now."""
        before, self._publishers = self._publishers, self._node.count_publishers("/tf")
        if self._publishers > before and (self._tf or self._may_give_way):
            self._deadline = time.monotonic() + LISTENING_S
        return time.monotonic() < self._deadline

    def take(self, links: Iterable[Any]) -> None:
        """The transforms of a message on /tf or /tf_static."""
        for link in links:
            parent, child = link.header.frame_id.lstrip("/"), link.child_frame_id.lstrip("/")
            is_sent = parent == self.name and nanoseconds(link.header.stamp) in self._sent
            if not is_sent and child != self._config.view_frame:
                self._parents[child] = parent
        if self._may_give_way and ROBOT_ODOM in self._parents.values():
            self.name, self._may_give_way = OWN_ODOM, False
            self._log.info(f"the robot has a frame {ROBOT_ODOM}, so ours is called {OWN_ODOM}")

    def send(self, header: Header, child: str, pose: Pose) -> None:
        if not self._tf:
            return
        if parent := self._parents.get(child.lstrip("/")):
            self.conflict = (
                f"another node places {child[:80]!r} in {parent[:80]!r} on TF, so we send "
                "no transform: switch publish_tf off, or set base_frame to the root of the tree"
            )
        else:
            self._sent.append(nanoseconds(header.stamp))
            self._tf.publish(self._tf.msg_type(transforms=[transform_message(header, child, pose)]))
