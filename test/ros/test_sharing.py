"""The tracker among a robot's other nodes: their topics, their frames and their QoS."""

import time
from importlib.util import find_spec

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from harness import Rig, calibrate, private_tracker
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from rigs import footage
from std_msgs.msg import Header

from mbtrack_ros.geometry.rigid import OPTICAL_TO_BODY, transform
from mbtrack_ros.io.message_fields import OutputFrames
from mbtrack_ros.results import Odometry as Result
from mbtrack_ros.ros.inputs.tf import TFMessage
from mbtrack_ros.ros.messages import pose_message, transform_message
from mbtrack_ros.ros.tools.recording import frame_capture

needs_tf = pytest.mark.skipif(not find_spec("tf2_msgs"), reason="needs tf2_msgs")
WITH_DEPTH = "-p", "depth_source:=image", "-p", "image_timeout:=60.0"


class Drive:
    def __init__(self, client, topic="odom"):
        self.rig, self._depths = Rig(client), client.connect("depth/image")
        self._captures = [frame_capture(frame) for frame in footage(False).frames]
        self.odometry = self.rig.subscribe(Odometry, topic)[0]
        self.reports = self.rig.subscribe(DiagnosticArray, "/diagnostics")[0]
        calibrate(self.rig, self._captures[0])

    def send(self, count):
        for _ in range(count):
            capture = self._captures.pop(0)
            self._depths.publish(capture.secondary.image)
            self.rig.client.track(self.rig.images, capture.image)

    def wait_for_error(self, remedy):
        def has_come():
            states = (status for report in self.reports for status in report.status)
            return any(s.level == DiagnosticStatus.ERROR and remedy in s.message for s in states)

        self.rig.client.wait_for(has_come, "an error in the diagnostics")
        self.rig.wait_for_log(remedy)

    def place(self, parent, child, until):
        """Publish a transform, as the wheels' driver does."""
        link = transform_message(Header(frame_id=parent), child, pose_message(np.eye(4)))
        publisher = self.rig.client.node.create_publisher(TFMessage, "/tf", 10)

        def is_done():
            publisher.publish(TFMessage(transforms=[link]))
            return until()

        self.rig.client.wait_for(is_done, "the node to hear TF")


@pytest.mark.slow
def test_nothing_is_sent_on_the_wheels_topic_even_while_their_driver_restarts():
    with private_tracker(*WITH_DEPTH) as client:
        drive = Drive(client)
        wheels = client.node.create_publisher(Odometry, "odom", 1)
        drive.wait_for_error("odom:=visual_odom")
        drive.send(3)
        client.node.destroy_publisher(wheels)
        time.sleep(1.5)
        drive.send(3)
        assert not drive.odometry and len(client.tracks) == 6
        assert drive.rig.log.count("[ERROR]") == 1


@pytest.mark.slow
def test_a_topic_of_its_own_has_a_frame_of_its_own():
    with private_tracker(*WITH_DEPTH, "-r", "odom:=visual_odom") as client:
        drive = Drive(client, "visual_odom")
        drive.send(2)
        client.wait_for(lambda: drive.odometry, "odometry")
    assert drive.odometry[-1].header.frame_id == "visual_odom"


@needs_tf
@pytest.mark.slow
def test_the_frame_is_renamed_if_the_robot_has_an_odom():
    with private_tracker(*WITH_DEPTH) as client:
        drive = Drive(client)
        drive.send(2)
        drive.place("odom", "base_link", lambda: "is called visual_odom" in drive.rig.log)
        drive.send(2)
        client.wait_for(lambda: len(drive.odometry) == 4, "all odometry")
    assert [each.header.frame_id for each in drive.odometry[::3]] == ["odom", "visual_odom"]


@needs_tf
@pytest.mark.slow
def test_no_frame_is_given_a_second_parent():
    with private_tracker(*WITH_DEPTH, "-p", "publish_tf:=true") as client:
        drive = Drive(client)
        links, deadline = drive.rig.subscribe(TFMessage, "/tf")[0], time.monotonic() + 6
        drive.place("mast", "camera", lambda: time.monotonic() > deadline)
        drive.send(3)
        drive.wait_for_error("publish_tf")
    assert {link.header.frame_id for each in links for link in each.transforms} == {"mast"}


def test_a_planar_base_stays_level_however_the_camera_has_drifted():
    pitch = np.radians(5)
    tilted = np.array(
        [[1, 0, 0], [0, np.cos(pitch), -np.sin(pitch)], [0, np.sin(pitch), np.cos(pitch)]]
    )
    left = np.array([[0, 0, -1], [0, 1, 0], [1, 0, 0]])
    result = Result(
        transform(left @ tilted, (-3, -1, 20)), np.eye(6), np.zeros(6), np.eye(6), False
    )
    pose = OutputFrames.of(OPTICAL_TO_BODY).levelled(result.pose).transformed(result).pose
    expected = transform(np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]]), (20, 3, 0))
    np.testing.assert_allclose(pose, expected, atol=1e-9)


@pytest.mark.slow
def test_qos_overrides_reach_publishers_and_subscriptions():
    given = {
        "out.publisher.durability": "transient_local",
        "in.subscription.reliability": "best_effort",
    }
    words = ["-r", "image:=/shared/in", "-r", "motions:=/shared/out"]
    for name, value in given.items():
        words += ["-p", f"qos_overrides./shared/{name}:={value}"]
    with private_tracker(*words) as client:
        node = client.node
        client.wait_for(lambda: node.count_subscribers("/shared/in"), "the subscription")
        (image,) = node.get_subscriptions_info_by_topic("/shared/in")
        (motions,) = node.get_publishers_info_by_topic("/shared/out")
    assert image.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT
    assert motions.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
