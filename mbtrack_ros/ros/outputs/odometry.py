"""The odometry of the camera or of the robot's base, in ROS's frames (REP 103 and 105)."""

import threading
import time
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import Pose
from nav_msgs.msg import Odometry
from std_msgs.msg import Header

from mbtrack_ros.config import OWN_ODOM, ROBOT_ODOM, NodeConfig
from mbtrack_ros.geometry.rigid import inverse, twist_of
from mbtrack_ros.io.message_fields import OutputFrames
from mbtrack_ros.io.streams.frame_tree import USUAL_BASE, axes_warning
from mbtrack_ros.results import UNKNOWN_VARIANCE
from mbtrack_ros.results import Odometry as Result
from mbtrack_ros.ros.handle import RESULT_QUEUE_DEPTH, NodeHandle
from mbtrack_ros.ros.inputs.tf import TfListener, TFMessage
from mbtrack_ros.ros.messages import nanoseconds, pose_message, transform_message, vector_message

MAX_TF_WAIT_S = 0.5  # TF should reach a result's stamp by then: joints come at 10 Hz or more.
TF_LISTENING_S = 4.0  # /tf is costly, so it is taken only this long after a publisher appears.


class _Pending(NamedTuple):
    header: Header
    result: Result
    twist_start_ns: int  # The stamp of the previous image.
    deadline: float  # On the monotonic clock.


class OdometryOutput:
    """Publishes `odom` and its transform, as soon as TF gives the camera's pose on the base.

    The tracking thread calls `publish`, and the executor `refresh`.

    Attributes:
        origin: the 4×4 transform from the first optical frame to odom, or None until it is known.
        fault: why results are not published, or "".

    Raises:
        ValueError: `config` needs TF where there is none, or has `planar` without a base.
    """

    def __init__(self, handle: NodeHandle, config: NodeConfig, tf: TfListener) -> None:
        if config.planar and not config.base_frame:
            raise ValueError("planar needs base_frame, such as base_link: a camera is seldom level")
        if (config.base_frame or config.publish_tf or config.view_frame) and not TFMessage:
            raise ValueError("base_frame, publish_tf and view_frame need the missing tf2_msgs")
        self.origin: np.ndarray | None = None
        self.fault = ""
        self.broadcaster = OdometryBroadcaster(handle, config)
        self._config, self._tf, self._log = config, tf, handle.log
        self._publisher = handle.publisher(Odometry, "odom")
        self._pending: deque[_Pending] = deque()
        self._lock = threading.Lock()
        self._last_stamp_ns = 0
        self._has_wrong_axes, self._needs_joints = False, bool(config.base_frame)
        tf.on_transforms = self._take_transforms
        tf.listen_to_dynamic(self._needs_joints)

    def publish(self, header: Header, result: Result, interval: float) -> None:
        """Publish `result` now, or when TF reaches its stamp. `interval` is that of `Tracks`."""
        stamp = nanoseconds(header.stamp)
        start, self._last_stamp_ns = self._last_stamp_ns if interval else stamp, stamp
        self._pending.append(_Pending(header, result, start, time.monotonic() + MAX_TF_WAIT_S))
        self._send_pending()

    def refresh(self) -> None:
        self._send_pending()
        self._tf.listen_to_dynamic(self.broadcaster.needs_tf() or self._needs_joints)

    def in_odom(self, header: Header) -> Header:
        return Header(stamp=header.stamp, frame_id=self.broadcaster.odom_frame)

    def _take_transforms(self, transforms: Iterable[Any]) -> None:
        with self._lock:
            self.broadcaster.observe(transforms)
        self._send_pending()

    def _send_pending(self) -> None:
        with self._lock:
            while self._pending:
                header, result, _, deadline = self._pending[0]
                if frames := self._look_up(self._pending[0]):
                    if self._config.planar:
                        frames = frames.levelled(result.pose)
                    self.origin, self.fault = frames.origin, ""
                    self._send(header, result, frames)
                elif time.monotonic() > deadline:
                    self.fault = (
                        f"no odometry until /tf_static joins {header.frame_id[:80]!r} to "
                        f"{self._config.base_frame!r}, or /tf does at the images' stamps"
                    )
                else:
                    return
                self._pending.popleft()

    def _look_up(self, pending: _Pending) -> OutputFrames | None:
        """Return the transforms to odom and to the child frame, or None if TF lacks them yet."""
        optical, base = pending.header.frame_id, self._config.base_frame
        stamp = nanoseconds(pending.header.stamp)
        static = self._tf.pose(optical, base or USUAL_BASE)
        self._needs_joints = bool(base) and static is None
        to_base = self._tf.pose(optical, base, stamp) if self._needs_joints else static
        # A joint can point a camera upwards, so only its first pose is checked.
        is_checked = static is not None or self.origin is None
        if is_checked and (warning := axes_warning(optical, to_base)):
            self._log.warn_once(warning)
            self._has_wrong_axes = bool(base)
        if not self._needs_joints:
            return OutputFrames.of(static if base else None)
        previous = self._tf.pose(optical, base, pending.twist_start_ns)
        if to_base is None or previous is None:
            return None
        origin = to_base @ inverse(pending.result.pose) if self.origin is None else self.origin
        seconds = (stamp - pending.twist_start_ns) * 1e-9
        joint_twist = twist_of(previous @ inverse(to_base)) / (seconds or 1)
        return OutputFrames(origin, inverse(to_base), joint_twist)

    def _send(self, header: Header, result: Result, frames: OutputFrames) -> None:
        if self._has_wrong_axes:
            unknown = UNKNOWN_VARIANCE * np.eye(6)
            result = replace(result, pose_covariance=unknown, twist_covariance=unknown)
        child = self._config.base_frame or header.frame_id
        odometry = odometry_message(self.in_odom(header), child, result, frames)
        self._publisher.publish(odometry)
        if self._config.publish_tf:
            self.broadcaster.send_odometry(odometry)


class OdometryBroadcaster:
    """Fits the odometry into the robot's TF tree, where a frame has one origin and one parent.

    Attributes:
        odom_frame: the name of our frame, which changes if the robot turns out to have an `odom`.
        conflict: why the transform is no longer sent, with the remedy, or "".
    """

    def __init__(self, handle: NodeHandle, config: NodeConfig) -> None:
        self._node, self._log, self._config = handle.node, handle.log, config
        is_primary = config.publish_tf or self._node.resolve_topic_name("odom").endswith("/odom")
        self.odom_frame = config.odom_frame or (ROBOT_ODOM if is_primary else OWN_ODOM)
        self.conflict = ""
        self._may_rename = is_primary and not (config.odom_frame or config.publish_tf)
        sends_tf = bool(config.publish_tf or config.view_frame)
        self._publisher: Any = handle.shared_publisher(TFMessage, "/tf") if sends_tf else None
        self._publisher_count, self._listening_end = int(sends_tf), 0.0
        self._sent_stamps: deque[int] = deque(maxlen=10 * RESULT_QUEUE_DEPTH)
        self._parents: dict[str, str] = {}  # Of the frames that other nodes publish.

    def needs_tf(self) -> bool:
        """Return whether to listen to /tf for now, to learn what a new publisher sends."""
        previous, self._publisher_count = self._publisher_count, self._node.count_publishers("/tf")
        if self._publisher_count > previous and (self._config.publish_tf or self._may_rename):
            self._listening_end = time.monotonic() + TF_LISTENING_S
        return time.monotonic() < self._listening_end

    def observe(self, transforms: Iterable[Any]) -> None:
        """Note the frames of a message on /tf or /tf_static."""
        for link in transforms:
            parent, child = link.header.frame_id.lstrip("/"), link.child_frame_id.lstrip("/")
            stamp = link.header.stamp
            is_ours = parent == self.odom_frame and nanoseconds(stamp) in self._sent_stamps
            if not is_ours and child != self._config.view_frame:
                self._parents[child] = parent
        if self._may_rename and ROBOT_ODOM in self._parents.values():
            self.odom_frame, self._may_rename = OWN_ODOM, False
            self._log.info(f"the robot has a frame {ROBOT_ODOM}, so ours is called {OWN_ODOM}")

    def send_odometry(self, odometry: Odometry) -> None:
        child = odometry.child_frame_id
        if parent := self._parents.get(child.lstrip("/")):
            self.conflict = (
                f"another node publishes the transform from {parent[:80]!r} to {child[:80]!r}, so "
                "we send none: switch publish_tf off, or set base_frame to the root of the tree"
            )
        else:
            self._sent_stamps.append(nanoseconds(odometry.header.stamp))
            self._send(odometry.header, child, odometry.pose.pose)

    def send_view_frame(self, pose: np.ndarray) -> None:
        """Stamp it by the node's clock: rviz takes the newest, and a looping source's go back."""
        header = Header(stamp=self._node.get_clock().now().to_msg(), frame_id=self.odom_frame)
        self._send(header, self._config.view_frame, pose_message(pose))

    def _send(self, header: Header, child: str, pose: Pose) -> None:
        self._publisher.publish(TFMessage(transforms=[transform_message(header, child, pose)]))


def odometry_message(header: Header, child: str, result: Result, frames: OutputFrames) -> Odometry:
    message, in_odom = Odometry(header=header, child_frame_id=child), frames.transformed(result)
    message.pose.pose = pose_message(in_odom.pose)
    message.pose.covariance = in_odom.pose_covariance.ravel()
    message.twist.twist.linear = vector_message(in_odom.twist[:3])
    message.twist.twist.angular = vector_message(in_odom.twist[3:])
    message.twist.covariance = in_odom.twist_covariance.ravel()
    return message
