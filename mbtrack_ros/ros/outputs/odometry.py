"""The camera's odometry in ROS's frames (REP 103 and 105), for the camera or the robot's base."""

import threading
import time
from collections import deque
from typing import NamedTuple

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Header

from mbtrack_ros.config import NodeConfig
from mbtrack_ros.geometry.rigid import inverse, twist_of
from mbtrack_ros.io.message_fields import Placing
from mbtrack_ros.io.streams.frame_tree import USUAL_BASE, axes_doubt
from mbtrack_ros.results import Odometry as Result
from mbtrack_ros.ros.events import RESULTS_KEPT, plain_publisher
from mbtrack_ros.ros.inputs.robot_frames import RobotFrames, tf_message
from mbtrack_ros.ros.log import Log
from mbtrack_ros.ros.messages import nanoseconds, pose_message, transform_message, vector_message

# Seconds for which a result waits for TF to reach its stamp. Joints come at 10 Hz or more.
_LONGEST_WAIT = 0.5


class _Waiting(NamedTuple):
    header: Header
    result: Result
    start: int  # the stamp at which its twist begins, in nanoseconds
    since: float  # on the monotonic clock


class OdometryOutput:
    """Publishes `odom` and its transform, as soon as TF says where the base was.

    The tracking thread calls `publish`, and the executor `follow`.

    Attributes:
        origin: the 4×4 from the first optical frame to odom, or None until that is known.
        fault: why results go unpublished, or "".

    Raises:
        ValueError: `config` asks for TF where there is none.
    """

    def __init__(self, node: Node, config: NodeConfig, frames: RobotFrames, log: Log) -> None:
        self.origin: np.ndarray | None = None
        self.fault = ""
        self._node, self._config, self._frames, self._log = node, config, frames, log
        self._waiting: deque[_Waiting] = deque()
        self._stamp = 0
        self._lock, self._needs_joints = threading.Lock(), bool(config.base_frame)
        self._tf = config.publish_tf and plain_publisher(node, tf_message(), "/tf", RESULTS_KEPT)
        self._odometry = plain_publisher(node, Odometry, "odom", RESULTS_KEPT)
        frames.on_news = self._send_ready
        frames.follow_joints(self._needs_joints)

    def publish(self, header: Header, result: Result, interval: float) -> None:
        """`interval` is that of the `Tracks`."""
        start, self._stamp = self._stamp, nanoseconds(header.stamp)
        start = start if interval else self._stamp
        self._waiting.append(_Waiting(header, result, start, time.monotonic()))
        self._send_ready()

    def follow(self) -> None:
        """Keep up with the robot's other nodes."""
        self._send_ready()
        self._frames.follow_joints(self._needs_joints)
        topic = self._odometry.topic_name
        if self.origin is not None and self._node.count_publishers(topic) > 1:
            self._log.warn_once(
                f"{topic} has another publisher, such as the wheels' driver, so its subscribers "
                "get both mixed: move ours with the launch argument odom:=TOPIC, or remap odom"
            )

    def _send_ready(self) -> None:
        with self._lock:
            while self._waiting:
                header, result, _, since = self._waiting[0]
                if placing := self._placing(self._waiting[0]):
                    self.origin, self.fault = placing.origin, ""
                    self._send(header, result, placing)
                elif time.monotonic() - since > _LONGEST_WAIT:
                    self.fault = (
                        f"no odometry until /tf_static joins {header.frame_id[:80]!r} to "
                        f"{self._config.base_frame!r}, or /tf does at the images' stamps"
                    )
                else:
                    return
                self._waiting.popleft()

    def _placing(self, waiting: _Waiting) -> Placing | None:
        optical, base = waiting.header.frame_id, self._config.base_frame
        stamp = nanoseconds(waiting.header.stamp)
        fixed = self._frames.pose(optical, base or USUAL_BASE)
        self._needs_joints = bool(base) and fixed is None
        mount = self._frames.pose(optical, base, stamp) if self._needs_joints else fixed
        # A joint can turn a camera upwards, so only where it begins counts.
        if (fixed is not None or self.origin is None) and (doubt := axes_doubt(optical, mount)):
            self._log.warn_once(doubt)
        if not self._needs_joints:
            return Placing.of(fixed if base else None)
        before = self._frames.pose(optical, base, waiting.start)
        if mount is None or before is None:
            return None
        origin = mount @ inverse(waiting.result.pose) if self.origin is None else self.origin
        joint_step, seconds = twist_of(before @ inverse(mount)), (stamp - waiting.start) * 1e-9
        return Placing(origin, inverse(mount), joint_step / (seconds or 1))

    def _send(self, header: Header, result: Result, placing: Placing) -> None:
        in_odom = Header(stamp=header.stamp, frame_id=self._config.odom_frame)
        child = self._config.base_frame or header.frame_id
        odometry = odometry_message(in_odom, child, result, placing)
        self._odometry.publish(odometry)
        if self._tf:
            link = transform_message(in_odom, child, odometry.pose.pose)
            self._tf.publish(self._tf.msg_type(transforms=[link]))


def odometry_message(header: Header, child: str, result: Result, placing: Placing) -> Odometry:
    message, placed = Odometry(header=header, child_frame_id=child), placing.placed(result)
    message.pose.pose = pose_message(placed.pose)
    message.pose.covariance = placed.pose_covariance.ravel()
    message.twist.twist.linear = vector_message(placed.twist[:3])
    message.twist.twist.angular = vector_message(placed.twist[3:])
    message.twist.covariance = placed.twist_covariance.ravel()
    return message
