"""ROS 1 and ROS 2 bags, read and written without ROS."""

from mbtrack_ros.libraries import use_private_libraries

use_private_libraries()
