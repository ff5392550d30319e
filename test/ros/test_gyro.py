import cv2
import numpy as np
import pytest
from harness import Rig, play, private_tracker
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rigs import swinging, write_euroc
from sensor_msgs.msg import CameraInfo, Imu
from std_msgs.msg import Header

from mbtrack_ros.geometry.rigid import OPTICAL_TO_BODY, inverse, sizes
from mbtrack_ros.ros.messages import time_message
from mbtrack_ros.ros.tools.recording import frame_capture
from mbtrack_ros.ros.tools.stereo_client import pose_of

pytestmark = pytest.mark.slow


def test_the_player_sends_a_gyro_that_carries_the_node_through_a_blackout(tmp_path):
    write_euroc(tmp_path, swinging(), 60)
    for path in sorted((tmp_path / "cam0/data").iterdir())[42:]:
        cv2.imwrite(str(path), np.zeros((240, 320), np.uint8))
    with private_tracker("-p", "depth_source:=image", "-p", "use_imu:=true") as client:
        got = Rig(client).subscribe(Odometry, "odom")[0]
        words = ["--depth", tmp_path / "depth", "--imu", tmp_path / "imu0"]
        play(client, tmp_path / "cam0", *words, "--to", f"{client.node.get_namespace()}/image")
        client.wait_for(lambda: len(got) == 60, "every frame's odometry")
        assert "found the gyro's rotation" in client.child.log
    truth = OPTICAL_TO_BODY @ inverse(swinging().poses[0]) @ swinging().poses[59]
    assert np.degrees(sizes(inverse(truth) @ pose_of(got[-1]))[1]) < 2
    assert got[-1].twist.covariance[0] == 9999 and got[-1].twist.covariance[35] < 1


def test_a_best_effort_gyro_on_another_clock_is_named_and_holds_up_no_image():
    with private_tracker("-p", "use_imu:=true") as client:
        rig, captures = Rig(client), [frame_capture(frame) for frame in swinging().frames]
        gyro = client.connect("imu", Imu, qos_profile_sensor_data)
        client.connect("camera_info", CameraInfo).publish(captures[0].info)
        for index, capture in enumerate(captures[:30]):
            gyro.publish(Imu(header=Header(stamp=time_message(10**15 + index * 10**7))))
            tracks = client.track(rig.images, capture.image)
        rig.wait_for_log("another clock")
    assert max(tracks.ages) > 25
