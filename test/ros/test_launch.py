import os
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import cv2
import numpy as np
import pytest
import rclpy
from mbtrack_ros.msg import Tracks
from nav_msgs.msg import Odometry
from rigs import swinging, true_path, write_euroc, write_kitti

from mbtrack_ros.ros.context import ros_context
from mbtrack_ros.ros.tools.child import START_TIMEOUT_S

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not (shutil.which("ros2") and shutil.which("launch_test")),
        reason="needs ROS 2's launch tools",
    ),
]


@contextmanager
def launched(*words):
    with subprocess.Popen(["ros2", "launch", "-n", "mbtrack_ros", *words]) as process:
        try:
            yield process
        finally:
            process.send_signal(signal.SIGINT)
            process.wait(60)


def messages_from(namespace, words, is_done, kind=Tracks, topic="tracks"):
    """What the launch file publishes, up to the moment that `is_done(messages)`."""
    received = []
    with ros_context() as context:
        node = rclpy.create_node("listener", context=context)
        node.create_subscription(kind, f"/{namespace}/{topic}", received.append, 100)
        executor = rclpy.executors.SingleThreadedExecutor(context=context)
        deadline = time.monotonic() + START_TIMEOUT_S
        with launched(*words, f"namespace:={namespace}") as process:
            while not is_done(received) and process.poll() is None:
                assert time.monotonic() < deadline
                rclpy.spin_once(node, executor=executor, timeout_sec=0.1)
        node.destroy_node()
    assert process.returncode == 0
    return received


def test_the_live_launch_file_under_launch_testing():
    test = Path(__file__).with_name("tracker_launch_test.py")
    subprocess.run(["launch_test", test], check=True, timeout=START_TIMEOUT_S)


def test_replay_tracks_every_image_and_ends(frames, tmp_path):
    for index, frame in enumerate(frames):
        cv2.imwrite(str(tmp_path / f"{index}.png"), frame)
    # Slow enough for discovery, which can take 3 s, to find the listener before the end.
    words = ["replay.launch.py", f"bag:={tmp_path}", "rate:=0.1"]
    received = messages_from("replayed", words, lambda _: False)
    assert max(received[-1].ages) == len(frames) - 1


def test_replay_takes_a_stereo_recording(tmp_path):
    write_kitti(tmp_path)
    files = {"bag": "image_0", "right": "image_1", "calibration": "calib.txt"}
    words = ["replay.launch.py", "rate:=0.1", *(f"{k}:={tmp_path / v}" for k, v in files.items())]
    received = messages_from("paired", words, lambda _: False, Odometry, "odom")
    assert received[-1].pose.pose.position.x == pytest.approx(true_path()[-1, 2, 3], abs=0.05)


def test_replay_takes_a_gyro_that_carries_the_heading(tmp_path):
    write_euroc(tmp_path, swinging(), 50)
    cv2.imwrite(str(max((tmp_path / "cam0/data").iterdir())), np.zeros((240, 320), np.uint8))
    files = {"bag": "cam0", "depth": "depth", "imu": "imu0/data.csv"}
    words = ["replay.launch.py", "rate:=0.3", *(f"{k}:={tmp_path / v}" for k, v in files.items())]
    twist = messages_from("turned", words, lambda _: False, Odometry, "odom")[-1].twist
    assert twist.covariance[0] == 9999 and abs(twist.twist.angular.y) == pytest.approx(6.3, abs=1)


@pytest.mark.parametrize(
    ("camera", "topics"),
    [
        (
            "realsense",
            [
                "/camera/camera/color/camera_info",
                "/camera/camera/aligned_depth_to_color/image_raw",
                "/camera/camera/imu",
            ],
        ),
        (
            "zed",
            [
                "/zed/zed_node/rgb/color/rect/camera_info",
                "/zed/zed_node/depth/depth_registered",
                "/zed/zed_node/imu/data",
            ],
        ),
        ("oak_d", ["/oak/rgb/image_rect", "/oak/stereo/image_raw", "/oak/imu/data"]),
        (
            "orbbec",
            ["/camera/color/camera_info", "/camera/depth/image_raw", "/camera/gyro_accel/sample"],
        ),
    ],
)
def test_a_preset_listens_to_its_drivers_topics(camera, topics):
    with ros_context() as context, launched("tracker.launch.py", f"camera:={camera}") as process:
        node, deadline = (
            rclpy.create_node("driver", context=context),
            time.monotonic() + START_TIMEOUT_S,
        )
        while not all(map(node.count_subscribers, topics)):
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.1)
        node.destroy_node()


def test_a_presets_gyro_can_be_left_out():
    words = "tracker.launch.py", "camera:=oak_d", "imu:=none"
    with ros_context() as context, launched(*words) as process:
        node = rclpy.create_node("driver", context=context)
        deadline = time.monotonic() + START_TIMEOUT_S
        while not node.count_publishers("/odom"):
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.1)
        time.sleep(1)
        heard = node.get_subscriber_names_and_types_by_node("tracker_node", "/")
        kinds = [kind for _, kinds in heard for kind in kinds]
        assert "sensor_msgs/msg/Image" in kinds and "sensor_msgs/msg/Imu" not in kinds
        node.destroy_node()


def test_the_odometry_can_leave_the_wheels_topic():
    words = "tracker.launch.py", "depth_image:=/depth", "odom:=/visual_odom"
    with ros_context() as context, launched(*words) as process:
        node = rclpy.create_node("navigator", context=context)
        deadline = time.monotonic() + START_TIMEOUT_S
        while not node.count_publishers("/visual_odom"):
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.1)
        assert not node.count_publishers("/odom")
        node.destroy_node()


def test_the_demo_shows_bodies():
    def shows_a_body(received):
        return received and max(received[-1].labels) > 0

    assert shows_a_body(messages_from("shown", ["demo.launch.py"], shows_a_body))


def test_a_parameter_is_an_argument():
    words = ["demo.launch.py", "max_features:=20"]
    assert 10 < len(messages_from("few", words, lambda received: received)[-1].ids) <= 20


@pytest.mark.parametrize("file", ["tracker", "replay", "demo"])
def test_an_unknown_argument_is_refused(file):
    command = ["ros2", "launch", "mbtrack_ros", f"{file}.launch.py", "publishtf:=true"]
    run = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert run.returncode and "did you mean 'publish_tf'" in run.stdout + run.stderr


def test_ctrl_c_is_no_error(frames, tmp_path):
    for index, frame in enumerate(frames):
        cv2.imwrite(str(tmp_path / f"{index}.png"), frame)
    command = ["ros2", "launch", "mbtrack_ros", "replay.launch.py", f"bag:={tmp_path}", "loop:=1"]
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, start_new_session=True, **output) as process:
        assert any("receiving" in line for line in process.stdout)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        assert "ERROR" not in process.communicate(timeout=60)[0]
