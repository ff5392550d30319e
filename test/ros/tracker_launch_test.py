"""A launch_testing test of tracker.launch.py. Run it with `launch_test`."""

import tempfile
import time
import unittest
from pathlib import Path

import launch_testing
import numpy as np
import rclpy
from ament_index_python import get_package_share_path
from launch.actions import IncludeLaunchDescription
from launch_testing.actions import ReadyToTest
from launch_testing.asserts import assertExitCodes
from mbtrack_ros.msg import Tracks
from sensor_msgs.msg import Image

from launch import LaunchDescription
from mbtrack_ros.ros.tools.child import START_TIMEOUT_S, frame_message


def generate_test_description():
    folder = tempfile.TemporaryDirectory()
    parameters = Path(folder.name, "few.yaml")
    parameters.write_text("/**:\n  ros__parameters:\n    max_features: 25\n")
    arguments = {
        "image": "/launched/camera/image_raw",
        "namespace": "launched",
        "params_file": str(parameters),
        "use_sim_time": "true",
    }
    source = get_package_share_path("mbtrack_ros") / "launch" / "tracker.launch.py"
    include = IncludeLaunchDescription(str(source), launch_arguments=arguments.items())
    return LaunchDescription([include, ReadyToTest()]), {"folder": folder}


class TestRunning(unittest.TestCase):
    def test_it_tracks_the_given_topic_with_the_given_parameters(self):
        rclpy.init()
        self.addCleanup(rclpy.shutdown)
        node, received = rclpy.create_node("camera"), []
        node.create_subscription(Tracks, "/launched/tracks", received.append, 10)
        publisher = node.create_publisher(Image, "/launched/camera/image_raw", 10)
        image = frame_message(np.random.default_rng(0).integers(0, 256, (120, 160), np.uint8), 0)
        deadline = time.monotonic() + START_TIMEOUT_S
        while not received and time.monotonic() < deadline:
            publisher.publish(image)
            rclpy.spin_once(node, timeout_sec=0.1)
        assert received[0].header == image.header
        assert 10 < len(received[0].ids) <= 25
        followers = node.get_subscriptions_info_by_topic("/clock")
        assert "/launched" in [follower.node_namespace for follower in followers]


@launch_testing.post_shutdown_test()
class TestEnded(unittest.TestCase):
    def test_it_exits_cleanly(self, proc_info):
        assertExitCodes(proc_info)
