"""The camera's odometry in ROS's frames (REP 103 and 105), for the camera or the robot's base."""

from typing import NamedTuple

import numpy as np
from geometry_msgs.msg import TransformStamped, Vector3
from nav_msgs.msg import Odometry
from std_msgs.msg import Header

from mbtrack_ros.geometry.rigid import OPTICAL_TO_BODY, adjoint, both_turned, inverse, levered
from mbtrack_ros.results import UNKNOWN_VARIANCE
from mbtrack_ros.results import Odometry as Result
from mbtrack_ros.ros.messages import pose_message, vector_message


class Placing(NamedTuple):
    """Two 4×4: from the first optical frame to odom, and from the child frame to the optical."""

    origin: np.ndarray
    child: np.ndarray

    @classmethod
    def of(cls, optical_to_base: np.ndarray | None) -> "Placing":
        """Odom is where the base began; without one, where the camera did, with z up."""
        if optical_to_base is None:
            return cls(OPTICAL_TO_BODY, np.eye(4))
        return cls(optical_to_base, inverse(optical_to_base))


def odometry_message(header: Header, child: str, result: Result, placing: Placing) -> Odometry:
    camera = placing.origin @ result.pose
    pose, into_child = camera @ placing.child, adjoint(inverse(placing.child))
    into_odom = levered(pose[:3, 3] - camera[:3, 3]) @ both_turned(placing.origin)
    message, twist = Odometry(header=header, child_frame_id=child), into_child @ result.twist
    message.pose.pose = pose_message(pose)
    message.pose.covariance = _through(into_odom, result.pose_covariance)
    message.twist.twist.linear = vector_message(twist[:3])
    message.twist.twist.angular = vector_message(twist[3:])
    message.twist.covariance = _through(into_child, result.twist_covariance)
    return message


def transform_message(odometry: Odometry) -> TransformStamped:
    link = TransformStamped(header=odometry.header, child_frame_id=odometry.child_frame_id)
    place = odometry.pose.pose.position
    link.transform.translation = Vector3(x=place.x, y=place.y, z=place.z)
    link.transform.rotation = odometry.pose.pose.orientation
    return link


def _through(jacobian: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The mark of what is unknown stays exact."""
    if covariance[0, 0] == UNKNOWN_VARIANCE:
        return covariance.ravel()
    carried = jacobian @ covariance @ jacobian.T
    return ((carried + carried.T) / 2).ravel()
