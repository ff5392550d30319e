"""Depth that is coarse, slow or stopped, and streams without stamps."""

import time

import cv2
import numpy as np
import pytest
from harness import Rig, calibrate, private_tracker
from nav_msgs.msg import Odometry
from rigs import footage, indoors, millimetres, true_path
from sensor_msgs.msg import Image

from mbtrack_ros.geometry.rigid import OPTICAL_TO_BODY
from mbtrack_ros.ros.inputs.camera import Arrival
from mbtrack_ros.ros.messages import image_message, time_message
from mbtrack_ros.ros.tools.recording import frame_capture
from mbtrack_ros.ros.tools.stereo_client import pose_of
from mbtrack_ros.ros.worker import _images_to_keep

WITH_DEPTH = "-p", "depth_source:=image", "-p", "image_timeout:=60.0"


@pytest.mark.slow
def test_depth_of_half_the_size_gives_the_path_and_keeps_its_size():
    frames = footage(False).frames
    with private_tracker(*WITH_DEPTH) as client:
        rig, depths = Rig(client), client.connect("depth/image")
        odometry, static_depths = (
            rig.subscribe(Odometry, "odom")[0],
            rig.subscribe(Image, "still_depth")[0],
        )
        calibrate(rig, frame_capture(frames[0]))
        for frame in frames:
            image = frame_capture(frame).image
            half = millimetres(1 / cv2.resize(1 / frame.depth, None, fx=0.5, fy=0.5))
            depths.publish(image_message(half, image.header))
            client.track(rig.images, image)
        client.wait_for(lambda: len(odometry) == len(static_depths) == len(frames), "all results")
    np.testing.assert_allclose(pose_of(odometry[-1]), OPTICAL_TO_BODY @ true_path()[-1], atol=0.04)
    static = np.frombuffer(static_depths[-1].data, np.uint16).reshape(half.shape)
    assert ((static == half) | (static == 0)).all() and 0.01 < np.mean(static != half) < 0.3


@pytest.mark.slow
def test_when_depth_stops_images_no_longer_wait_and_a_warning_says_so():
    captures = [frame_capture(frame) for frame in indoors("swinging", 0, 21).frames]
    with private_tracker(*WITH_DEPTH) as client:
        rig, depths = Rig(client), client.connect("depth/image")
        calibrate(rig, captures[0])
        for capture in captures[:6]:
            depths.publish(capture.secondary.image)
            client.track(rig.images, capture.image)
        for capture in captures[6:12]:
            client.track(rig.images, capture.image)
        rig.wait_for_log("no depth: nothing comes from")
        # One that waited for its depth would take half a second.
        client.track(rig.images, captures[12].image)
        client.wait_for(lambda: 0 < client.diagnostics.get("latency_ms", 0) < 500, "no wait")
        for capture in captures[13:]:
            depths.publish(capture.secondary.image)
            depths.wait_for_all_acked()
            client.track(rig.images, capture.image)
        client.wait_for(lambda: client.diagnostics.get("with_depth", 0) >= 13, "depth again")


def test_short_of_time_images_with_depth_go_first():
    def kept(waiting, new):
        arrivals = [Arrival(name, 0, name.isupper()) for name in waiting + new]
        chosen = _images_to_keep(arrivals[: len(waiting)], arrivals[len(waiting) :])
        return "".join(arrival.image for arrival in chosen)

    assert [kept("", "aB"), kept("aB", "cD"), kept("A", "BcDe")] == ["B", "D", "BDe"]
    assert [kept("Ab", "c"), kept("ab", "c")] == ["Ac", "c"]


@pytest.mark.slow
def test_streams_without_stamps_get_back_in_step():
    captures = [frame_capture(frame) for frame in footage(False).frames]
    with private_tracker(*WITH_DEPTH, "-p", "every_frame:=true") as client:
        rig, depths = Rig(client), client.connect("depth/image")
        odometry = rig.subscribe(Odometry, "odom")[0]
        calibrate(rig, captures[0])
        for index, capture in enumerate(captures):
            capture.image.header.stamp = capture.secondary.image.header.stamp = time_message(0)
            depths.publish(capture.secondary.image)
            if index != 4:
                rig.images.publish(capture.image)
            time.sleep(0.4)
        client.wait_for(lambda: len(odometry) == 9, "every pose")
        assert rig.log.count("times of arrival") == 1
    np.testing.assert_allclose(pose_of(odometry[-1]), OPTICAL_TO_BODY @ true_path()[-1], atol=0.04)
