"""The robot's frames: the base's odometry, joints, and a baseline, over real DDS."""

from importlib.util import find_spec

import cv2
import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped
from harness import Rig, calibrate, private_tracker
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from rigs import footage, true_path
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from mbtrack_ros.geometry.rigid import OPTICAL_TO_BODY, inverse, moved, transform, twist_of
from mbtrack_ros.io.message_fields import OutputFrames
from mbtrack_ros.io.streams.frame_tree import FrameTree
from mbtrack_ros.results import Odometry as Result
from mbtrack_ros.ros.inputs.tf import TFMessage
from mbtrack_ros.ros.messages import pose_message, time_message, transform_message
from mbtrack_ros.ros.outputs.odometry import odometry_message
from mbtrack_ros.ros.tools.recording import frame_capture
from mbtrack_ros.ros.tools.stereo_client import pose_of
from mbtrack_ros.sim.sensors import BASELINE, RATE

needs_tf = pytest.mark.skipif(not find_spec("tf2_msgs"), reason="needs tf2_msgs")
# From the optical frame to the base: ahead, raised, and looking a little to the side.
MOUNT = transform(cv2.Rodrigues(np.array([0, 0.1, 0.3]))[0], (0.4, 0.1, 1.2)) @ OPTICAL_TO_BODY
ON_A_BASE = [
    "-p",
    "depth_source:=image",
    "-p",
    "base_frame:=base_link",
    "-p",
    "image_timeout:=60.0",
]


def link(parent, child, pose, stamp=0):
    header = Header(stamp=time_message(stamp), frame_id=parent)
    return transform_message(header, child, pose_message(pose))


def fix(client, *links):
    """From a publisher of their own, which keeps them for later subscribers."""
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    publisher = client.node.create_publisher(TFMessage, "/tf_static", latched)
    publisher.publish(TFMessage(transforms=list(links)))
    return publisher


def wait_for_delivery(client, *publishers):
    for publisher in publishers:
        client.wait_for(publisher.get_subscription_count, "a listener to TF", 600)
        publisher.wait_for_all_acked()


class Camera:
    """Sends the rendered drive, frame by frame."""

    def __init__(self, client, is_stereo=False):
        self.rig = Rig(client)
        self.captures = [frame_capture(f) for f in footage(is_stereo).frames]
        self._secondaries = client.connect("right/image" if is_stereo else "depth/image")
        self.odometry = self.rig.subscribe(Odometry, "odom")[0]

    def send(self, captures):
        for capture in captures:
            self._secondaries.publish(capture.secondary.image)
            self.rig.client.track(self.rig.images, capture.image)

    def last_odometry(self):
        stamp = self.captures[-1].image.header.stamp
        self.rig.client.wait_for(
            lambda: self.odometry and self.odometry[-1].header.stamp == stamp, "the last odometry"
        )
        return self.odometry[-1]


def test_the_bases_odometry_is_that_of_its_own_path():
    step = transform(cv2.Rodrigues(np.array([0, 0, 0.01]))[0], (0.05, 0, 0))
    camera = inverse(MOUNT) @ step @ MOUNT
    # The only uncertainty is the camera's rotation about the base's z, which moves the base too.
    covariance = np.outer(*[np.r_[0, 0, 0, MOUNT[2, :3]]] * 2)
    result = Result(camera, covariance, twist_of(camera), covariance, False)
    message = odometry_message(Header(), "base_link", result, OutputFrames.of(MOUNT))
    np.testing.assert_allclose(pose_of(message), step, atol=1e-9)
    linear, angular = message.twist.twist.linear, message.twist.twist.angular
    assert (linear.x, linear.z, angular.z) == pytest.approx((0.05, 0, 0.01), abs=1e-5)
    for covariance in (message.pose.covariance, message.twist.covariance):
        np.testing.assert_allclose(covariance[30:], [0.1, -0.4, 0, 0, 0, 1], atol=0.005)


@pytest.mark.slow
def test_static_frames_are_joined_through_any_links():
    frames, shift = FrameTree(), transform(np.eye(3), (0, 0, 1))
    frames.add([link("/footprint", "base", shift), link("footprint", "optical", shift @ MOUNT)])
    frames.add([link("a", "b", shift), link("b", "a", shift), TransformStamped()])
    np.testing.assert_allclose(
        moved(frames.pose("/optical", "base"), np.eye(3)), moved(MOUNT, np.eye(3))
    )
    assert frames.pose("optical", "a") is None


@needs_tf
@pytest.mark.slow
def test_the_base_is_placed_by_several_publishers_and_sent_on_tf():
    with private_tracker(*ON_A_BASE, "-p", "publish_tf:=true") as client:
        # The first is there before the node listens.
        early = fix(client, link("base_link", "mast", MOUNT @ inverse(OPTICAL_TO_BODY)))
        camera = Camera(client)
        wait_for_delivery(client, early, fix(client, link("mast", "camera", OPTICAL_TO_BODY)))
        sent = camera.rig.subscribe(TFMessage, "/tf")[0]
        calibrate(camera.rig, camera.captures[0])
        camera.send(camera.captures)
        client.wait_for(lambda: len(sent) == len(camera.captures), "every transform")
        client.wait_for(lambda: client.node.count_subscribers("/tf") == 1, "the node to leave /tf")
        assert "[WARN]" not in camera.rig.log
    (last,) = sent[-1].transforms
    assert (last.header.frame_id, last.child_frame_id) == ("odom", "base_link")
    t, expected = last.transform.translation, MOUNT @ true_path()[-1] @ inverse(MOUNT)
    np.testing.assert_allclose((t.x, t.y, t.z), expected[:3, 3], atol=0.03)


@needs_tf
@pytest.mark.slow
def test_a_late_mount_is_reported_and_one_with_x_ahead_is_named():
    with private_tracker(*ON_A_BASE) as client:
        camera = Camera(client)
        calibrate(camera.rig, camera.captures[0])
        camera.send(camera.captures[:5])
        camera.rig.wait_for_log("no odometry until /tf_static joins 'camera' to 'base_link'")
        client.wait_for(
            lambda: client.status and "no odometry" in client.status.message, "a report"
        )
        assert not camera.odometry
        wait_for_delivery(client, fix(client, link("base_link", "camera", np.eye(4))))
        camera.send(camera.captures[5:])
        np.testing.assert_allclose(pose_of(camera.last_odometry()), true_path()[-1], atol=0.03)
        assert camera.rig.log.count("'camera' has z up") == 1
        assert camera.last_odometry().twist.covariance[0] == 9999


@needs_tf
@pytest.mark.slow
def test_a_camera_on_a_joint_gives_the_bases_odometry():
    def neck(seconds):
        return transform(cv2.Rodrigues(np.array([0, 0, 0.4 * seconds]))[0], (0.3, 0, 1))

    def base(index):
        mount = neck(index / RATE) @ MOUNT
        return neck(0) @ MOUNT @ true_path()[index] @ inverse(mount)

    with private_tracker(*ON_A_BASE) as client:
        camera, joints = Camera(client), client.connect("/tf", TFMessage, 100)
        wait_for_delivery(client, fix(client, link("head", "camera", MOUNT)))
        calibrate(camera.rig, camera.captures[0])

        def rotate(index):
            seconds, start = (index + 0.3) / RATE, footage(False).frames[0].stamp_ns
            joint = link("base_link", "head", neck(seconds), start + round(seconds * 1e9))
            joints.publish(TFMessage(transforms=[joint]))

        rotate(-1)
        wait_for_delivery(client, joints)
        # Its poses lie between the images' stamps, and each comes after the image that needs it.
        for index, capture in enumerate(camera.captures):
            camera.send([capture])
            rotate(index)
            client.wait_for(lambda n=index: len(camera.odometry) > n, "the image's odometry")
        last = camera.last_odometry()
    assert len(camera.odometry) == len(camera.captures) and last.child_frame_id == "base_link"
    np.testing.assert_allclose(pose_of(last), base(9), atol=0.03)
    linear, angular = last.twist.twist.linear, last.twist.twist.angular
    twist = twist_of(inverse(base(8)) @ base(9)) * RATE
    np.testing.assert_allclose((linear.x, linear.y, linear.z), twist[:3], atol=0.2)
    np.testing.assert_allclose((angular.x, angular.y, angular.z), twist[3:], atol=0.02)


@needs_tf
@pytest.mark.slow
def test_a_baseline_that_is_only_in_tf_serves():
    with private_tracker("-p", "depth_source:=stereo") as client:
        camera, right = Camera(client, True), transform(np.eye(3), (BASELINE, 0, 0))
        for capture in camera.captures:
            capture.secondary.image.header.frame_id, capture.secondary.info.p[3] = "right", 0
        wait_for_delivery(client, fix(client, link("camera", "right", right)))
        calibrate(camera.rig, camera.captures[0])
        camera.send(camera.captures)
        pose = pose_of(camera.last_odometry())
    np.testing.assert_allclose(pose, OPTICAL_TO_BODY @ true_path()[-1], atol=0.03)


@needs_tf
@pytest.mark.slow
def test_rviz_gets_a_frame_to_follow_that_is_at_the_camera_with_x_ahead():
    with private_tracker("-p", "depth_source:=image", "-p", "view_frame:=view") as client:
        camera = Camera(client)
        camera.rig.subscribe(MarkerArray, "world_markers")
        links = camera.rig.subscribe(TFMessage, "/tf")[0]
        calibrate(camera.rig, camera.captures[0])
        camera.send(camera.captures)
        client.wait_for(lambda: len(links) == len(camera.odometry) == len(camera.captures), "all")
    tree, (last,) = FrameTree(), links[-1].transforms
    tree.add([last])
    expected = OPTICAL_TO_BODY @ true_path()[-1] @ OPTICAL_TO_BODY.T
    np.testing.assert_allclose(tree.pose("view", "odom"), expected, atol=0.05)
