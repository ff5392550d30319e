"""The tracker on a live camera."""

from launch import LaunchDescription
from mbtrack_ros.ros.launching import description, tracker_and_rviz


def generate_launch_description() -> LaunchDescription:
    return description(__file__, tracker_and_rviz, {})
