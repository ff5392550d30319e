"""The camera's odometry in ROS's frames (REP 103 and 105), for the camera or the robot's base."""

from geometry_msgs.msg import TransformStamped, Vector3
from nav_msgs.msg import Odometry
from std_msgs.msg import Header

from mbtrack_ros.io.message_fields import Placing
from mbtrack_ros.results import Odometry as Result
from mbtrack_ros.ros.messages import pose_message, vector_message


def odometry_message(header: Header, child: str, result: Result, placing: Placing) -> Odometry:
    message, placed = Odometry(header=header, child_frame_id=child), placing.placed(result)
    message.pose.pose = pose_message(placed.pose)
    message.pose.covariance = placed.pose_covariance.ravel()
    message.twist.twist.linear = vector_message(placed.twist[:3])
    message.twist.twist.angular = vector_message(placed.twist[3:])
    message.twist.covariance = placed.twist_covariance.ravel()
    return message


def transform_message(odometry: Odometry) -> TransformStamped:
    link = TransformStamped(header=odometry.header, child_frame_id=odometry.child_frame_id)
    place = odometry.pose.pose.position
    link.transform.translation = Vector3(x=place.x, y=place.y, z=place.z)
    link.transform.rotation = odometry.pose.pose.orientation
    return link
