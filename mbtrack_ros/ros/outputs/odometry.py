"""The camera's odometry in ROS's frames (REP 103 and 105), for the camera or the robot's base."""

import threading
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from nav_msgs.msg import Odometry
from std_msgs.msg import Header

from mbtrack_ros.config import NodeConfig
from mbtrack_ros.geometry.rigid import inverse, twist_of
from mbtrack_ros.io.message_fields import Placing
from mbtrack_ros.io.streams.frame_tree import USUAL_BASE, axes_doubt
from mbtrack_ros.results import UNKNOWN_VARIANCE
from mbtrack_ros.results import Odometry as Result
from mbtrack_ros.ros.events import RESULTS_KEPT
from mbtrack_ros.ros.inputs.robot_frames import RobotFrames
from mbtrack_ros.ros.log import Log
from mbtrack_ros.ros.messages import nanoseconds, pose_message, vector_message
from mbtrack_ros.ros.outputs.odometry_frames import OdometryFrames
from mbtrack_ros.ros.outputs.topics import Topics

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
        frames: odom's place in the robot's tree.
        fault: why results go unpublished, or "".

    Raises:
        ValueError: `config` asks for TF where there is none, or for a planar camera.
    """

    def __init__(self, topics: Topics, config: NodeConfig, robot: RobotFrames, log: Log) -> None:
        if config.planar and not config.base_frame:
            raise ValueError("planar needs base_frame, such as base_link: a camera is seldom level")
        self.origin: np.ndarray | None = None
        self.frames, self.fault = OdometryFrames(topics.node, config, log), ""
        self._config, self._robot, self._log = config, robot, log
        self._waiting: deque[_Waiting] = deque()
        self._stamp, self._has_wrong_axes = 0, False
        self._lock, self._needs_joints = threading.Lock(), bool(config.base_frame)
        self._odometry = topics.publisher(Odometry, "odom", RESULTS_KEPT)
        robot.on_links = self._take_links
        robot.follow_joints(self._needs_joints)

    def publish(self, header: Header, result: Result, interval: float) -> None:
        """`interval` is that of the `Tracks`."""
        start, self._stamp = self._stamp, nanoseconds(header.stamp)
        start = start if interval else self._stamp
        self._waiting.append(_Waiting(header, result, start, time.monotonic()))
        self._send_ready()

    def follow(self) -> None:
        """Keep up with the robot's other nodes."""
        self._send_ready()
        # Where PyPI's ROS lacks tf2_msgs, other nodes may still publish TF.
        with suppress(ValueError):
            self._robot.follow_joints(self.frames.needs_tf() or self._needs_joints)

    def _take_links(self, links: Iterable[Any]) -> None:
        with self._lock:
            self.frames.take(links)
        self._send_ready()

    def _send_ready(self) -> None:
        with self._lock:
            while self._waiting:
                header, result, _, since = self._waiting[0]
                if placing := self._placing(self._waiting[0]):
                    if self._config.planar:
                        placing = placing.levelled(result.pose)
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
        fixed = self._robot.pose(optical, base or USUAL_BASE)
        self._needs_joints = bool(base) and fixed is None
        mount = self._robot.pose(optical, base, stamp) if self._needs_joints else fixed
        # A joint can turn a camera upwards, so only where it begins counts.
        if (fixed is not None or self.origin is None) and (doubt := axes_doubt(optical, mount)):
            self._log.warn_once(doubt)
            self._has_wrong_axes = bool(base)
        if not self._needs_joints:
            return Placing.of(fixed if base else None)
        before = self._robot.pose(optical, base, waiting.start)
        if mount is None or before is None:
            return None
        origin = mount @ inverse(waiting.result.pose) if self.origin is None else self.origin
        joint_step, seconds = twist_of(before @ inverse(mount)), (stamp - waiting.start) * 1e-9
        return Placing(origin, inverse(mount), joint_step / (seconds or 1))

    def _send(self, header: Header, result: Result, placing: Placing) -> None:
        in_odom = Header(stamp=header.stamp, frame_id=self.frames.name)
        child = self._config.base_frame or header.frame_id
        if self._has_wrong_axes:
            unknown = UNKNOWN_VARIANCE * np.eye(6)
            result = replace(result, pose_covariance=unknown, twist_covariance=unknown)
        odometry = odometry_message(in_odom, child, result, placing)
        self._odometry.publish(odometry)
        self.frames.send(in_odom, child, odometry.pose.pose)


def odometry_message(header: Header, child: str, result: Result, placing: Placing) -> Odometry:
    message, placed = Odometry(header=header, child_frame_id=child), placing.placed(result)
    message.pose.pose = pose_message(placed.pose)
    message.pose.covariance = placed.pose_covariance.ravel()
    message.twist.twist.linear = vector_message(placed.twist[:3])
    message.twist.twist.angular = vector_message(placed.twist[3:])
    message.twist.covariance = placed.twist_covariance.ravel()
    return message
