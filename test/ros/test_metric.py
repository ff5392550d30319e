import copy
import struct
from dataclasses import replace

import cv2
import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from harness import Rig, calibrate, play, private_tracker
from mbtrack_ros.msg import Bodies
from nav_msgs.msg import Odometry
from rigs import approaching_board, drive, footage, millimetres, true_path, write_kitti
from sensor_msgs.msg import CompressedImage, Image, PointCloud, PointCloud2
from sensors import noisy
from visualization_msgs.msg import Marker, MarkerArray

from mbtrack_ros.geometry.rigid import OPTICAL_TO_BODY, inverse, moved
from mbtrack_ros.ros.messages import image_message, sequence
from mbtrack_ros.ros.tools.recording import frame_capture
from mbtrack_ros.ros.tools.stereo_client import pose_of

pytestmark = pytest.mark.slow

TOPICS = {
    "odom": Odometry,
    "bodies": Bodies,
    "world_bodies": Bodies,
    "points": PointCloud2,
    "moving_points": PointCloud2,
    "world_markers": MarkerArray,
    "point_cloud": PointCloud,
}
IMAGES = {"moving_mask": Image, "still_depth": Image}


def listen(rig, topics):
    return {topic: rig.subscribe((TOPICS | IMAGES)[topic], topic)[0] for topic in topics}


def xyz(cloud):
    assert [(f.name, f.offset, f.datatype) for f in cloud.fields[:3]] == [
        (name, 4 * index, 7) for index, name in enumerate("xyz")
    ]
    return np.ndarray((cloud.width, 3), "<f4", cloud.data, strides=(cloud.point_step, 4))


def test_a_stereo_pair_in_either_order_gives_what_python_gives():
    history, captures = footage(True).tracked(), [frame_capture(f) for f in footage(True).frames]
    words = ["-p", "depth_source:=stereo", "-p", "point_cloud_layout:=vins_fusion"]
    with private_tracker(*words) as client:
        rig = Rig(client)
        rights, got = client.connect("right/image"), listen(rig, TOPICS)
        calibrate(rig, captures[0])
        for index, capture in enumerate(captures):
            capture.secondary.image.header.stamp.nanosec += 3_000_000
            sends = [(rig.images, capture.image), (rights, capture.secondary.image)]
            for publisher, message in sends[:: 1 if index % 2 else -1]:
                publisher.publish(message)
            client.wait_for(lambda n=index: len(got["world_markers"]) > n, "a frame's results")
        client.wait_for(
            lambda: all(len(got[t]) == len(captures) - (t == "point_cloud") for t in got), "all"
        )
    last, tracks, header = {t: got[t][-1] for t in got}, history[-1], captures[-1].image.header
    odometry, has_depth = last["odom"], ~np.isnan(tracks.positions[:, 2])
    assert (odometry.header.frame_id, odometry.child_frame_id) == ("odom", header.frame_id)
    np.testing.assert_allclose(pose_of(odometry), OPTICAL_TO_BODY @ tracks.odometry.pose, atol=1e-6)
    assert odometry.twist.twist.linear.z == pytest.approx(9, abs=0.2)
    assert last["bodies"].header == last["points"].header == last["moving_points"].header == header
    assert len(tracks.bodies) == 2 and got["moving_points"][0].width == 0
    for message, body in zip(last["bodies"].bodies, tracks.bodies, strict=True):
        for name in message.get_fields_and_field_types():
            value = np.ravel(getattr(body, name))
            np.testing.assert_allclose(getattr(message, name), value, atol=1e-5)
    np.testing.assert_allclose(xyz(last["points"]), tracks.positions[has_depth], 1e-5)
    moving = [
        tracks.positions[has_depth & (tracks.labels > 0)],
        *(b.points for b in tracks.bodies),
    ]
    np.testing.assert_allclose(xyz(last["moving_points"]), np.vstack(moving), 1e-5, 1e-5)
    shown = {(m.ns, m.id): m for m in last["world_markers"].markers if m.action == Marker.ADD}
    assert shown["path", 0].points[-1] == odometry.pose.pose.position
    start, tip = shown["arrows", tracks.bodies[0].label].points
    assert tip.x - start.x == pytest.approx(tracks.bodies[0].velocity[2], abs=0.1)
    assert shown["boxes", tracks.bodies[0].label].pose.position.x == pytest.approx(start.x)
    assert last["world_bodies"].header == odometry.header
    for message, body in zip(last["world_bodies"].bodies, tracks.bodies, strict=True):
        np.testing.assert_allclose(message.centre, moved(pose_of(odometry), body.centre), atol=1e-4)
        assert message.label == body.label
        assert message.velocity[0] == pytest.approx(body.velocity[2], abs=0.1)
    assert_in_vins_fusions_layout(last["point_cloud"], tracks)


def assert_in_vins_fusions_layout(cloud, tracks):
    ids, cameras, u, v, *rest = np.array([channel.values for channel in cloud.channels])
    assert len(rest) == 5 and cameras.tolist() == sorted(cameras) and cameras.sum() > 50
    assert set(ids[cameras == 1]) <= set(ids[cameras == 0])
    rows = np.searchsorted(tracks.ids, ids[cameras == 1])
    disparities = drive().camera_matrix[0, 0] * 0.3 / tracks.positions[rows, 2]
    expected = tracks.points[rows] - np.outer(disparities, (1, 0))
    np.testing.assert_allclose(np.column_stack([u, v])[cameras == 1], expected, atol=0.01)


def test_a_depth_camera_and_its_faults():
    captures = [frame_capture(frame) for frame in footage(False).frames]
    with private_tracker("-p", "depth_source:=image") as client:
        rig = Rig(client)
        depths, got = client.connect("depth/image"), listen(rig, ["odom", "points", *IMAGES])
        calibrate(rig, captures[0])

        def track(capture, message):
            depths.publish(message)
            return client.track(rig.images, capture.image)

        for capture in captures[:3]:
            track(capture, capture.secondary.image)
        client.track(rig.images, captures[3].image)
        wrong = image_message(np.ones((60, 80), np.uint16), captures[4].image.header)
        track(captures[4], wrong)
        rig.wait_for_log("no depth: the depth image is not registered")
        rig.set(depth_transport="compressed")
        depths = client.connect("depth/image/compressedDepth", CompressedImage)
        for capture, frame in zip(captures[5:], footage(False).frames[5:], strict=True):
            data = (
                struct.pack("<iff", 0, 0, 0)
                + cv2.imencode(".png", millimetres(frame.secondary.image))[1].tobytes()
            )
            header = copy.copy(capture.image.header)
            header.frame_id, capture.image.header.frame_id = "depth_optical", "colour_optical"
            track(
                capture,
                CompressedImage(
                    header=header, format="16UC1; compressedDepth", data=sequence(data)
                ),
            )
        client.wait_for(lambda: client.diagnostics.get("with_depth") == 8, "the counts")
        # Pictures follow the tracks from another thread.
        client.wait_for(
            lambda: all(got[t] and got[t][-1].header.stamp == header.stamp for t in got), "the last"
        )
        assert rig.log.count("may not be registered") == rig.log.count("is not registered") == 1
    assert (len(got["odom"]), len(got["points"])) == (10, 8)
    mask, static = (got[topic][-1] for topic in IMAGES)
    moving, sent = np.array(mask.data) > 0, millimetres(frame.secondary.image).ravel()
    assert (static.header, static.encoding) == (header, "16UC1") and sent[moving].mean() > 5000
    np.testing.assert_array_equal(np.frombuffer(static.data, np.uint16), sent * ~moving)
    path = [(inverse(OPTICAL_TO_BODY) @ pose_of(message))[:3, 3] for message in got["odom"]]
    np.testing.assert_allclose(path, true_path()[:, :3, 3], atol=0.05)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("holes", "depth image is empty"), ("dark", "blank, dark"), ("hang", "repeats its last")],
)
def test_a_blind_camera_sends_no_cloud_and_says_why_once(fault, cause):
    frames, rng = list(footage(False).frames), np.random.default_rng(0)
    for index in range(4, len(frames)):
        frame = frames[index]
        if fault == "holes":
            frames[index] = replace(frame, secondary=replace(frame, image=0 * frame.depth))
        else:
            dark = noisy(np.full(frame.image.shape, 8), 2, rng)
            frames[index] = replace(frame, image=dark if fault == "dark" else frames[3].image)
    captures = [frame_capture(frame) for frame in frames]
    # Subscribing to them all takes as long as the usual timeout.
    with private_tracker("-p", "depth_source:=image", "-p", "image_timeout:=30.0") as client:
        rig = Rig(client)
        topics = ["odom", "points", "moving_points", "point_cloud"]
        depths, got = client.connect("depth/image"), listen(rig, topics)
        reports = rig.subscribe(DiagnosticArray, "/diagnostics")[0]
        calibrate(rig, captures[0])
        for index, capture in enumerate(captures):
            depths.publish(capture.secondary.image)
            client.track(rig.images, capture.image)
            if index == 3:
                client.wait_for(lambda: client.diagnostics.get("processed") == 4, "the counts")
                assert client.diagnostics["inliers"] > 100
                assert 0.5 < client.diagnostics["depth_share"] < 1
        client.wait_for(lambda: client.diagnostics.get("processed") == 10, "the counts")
        client.wait_for(lambda: reports and cause in reports[-1].status[0].message, "the warning")
        assert reports[-1].status[0].level == DiagnosticStatus.WARN
        assert client.diagnostics["depth_share"] == 0
        assert rig.log.count("[WARN]") == rig.log.count(cause) == 1
    assert (len(got["odom"]), len(got["points"]), len(got["moving_points"])) == (10, 4, 4)
    assert len(got["point_cloud"]) == (9 if fault == "holes" else 3)
    assert (got["odom"][-1].twist.covariance[0] == 9999) == (fault != "holes")


def send_all(client, rig, footage, got):
    captures, depths = (
        [frame_capture(frame) for frame in footage.frames],
        client.connect("depth/image"),
    )
    calibrate(rig, captures[0])
    for capture in captures:
        depths.publish(capture.secondary.image)
        client.track(rig.images, capture.image)
    last = captures[-1].image.header.stamp
    client.wait_for(lambda: all(m and m[-1].header.stamp == last for m in got), "the last results")


def test_detections_are_the_bodies_in_the_odometrys_frame():
    vision_msgs = pytest.importorskip("vision_msgs.msg", reason="needs vision_msgs")
    with private_tracker("-p", "depth_source:=image") as client:
        rig = Rig(client)
        bodies = listen(rig, ["world_bodies"])["world_bodies"]
        detections = rig.subscribe(vision_msgs.Detection3DArray, "detections")[0]
        send_all(client, rig, footage(False), [bodies, detections])
    assert detections[-1].header == bodies[-1].header and len(bodies[-1].bodies) == 2
    for detection, body in zip(detections[-1].detections, bodies[-1].bodies, strict=True):
        centre, size, (result,) = (
            detection.bbox.center.position,
            detection.bbox.size,
            detection.results,
        )
        assert detection.id == str(body.label) and result.pose.pose == detection.bbox.center
        assert [centre.x, centre.y, centre.z, size.x, size.y, size.z] == [
            *body.centre,
            *body.extent,
        ]


def test_a_body_that_covers_the_sensor_stays_in_the_cloud_and_nothing_is_cleared():
    with private_tracker("-p", "depth_source:=image") as client:
        rig = Rig(client)
        moving, clearing = (
            rig.subscribe(PointCloud2, t)[0] for t in ("moving_points", "clearing_points")
        )
        send_all(client, rig, approaching_board(width=0.9, seconds=3), [moving])
    assert len(moving) == 45 and len(clearing) < 33
    assert all(cloud.width > 500 and xyz(cloud)[:, 2].max() < 0.8 for cloud in moving[30:])


def test_a_silent_right_camera_is_named_and_the_images_are_tracked(frames):
    with private_tracker("-p", "depth_source:=stereo") as client:
        rig = Rig(client)
        for frame in frames:
            tracks = rig.track(frame)
        rig.wait_for_log("/right/image: it has no publisher; remap `right/image`")
        assert max(tracks.ages) == len(frames) - 1 and rig.log.count("no depth") == 1


@pytest.mark.parametrize(("flag", "source"), [("--right", "stereo"), ("--depth", "image")])
def test_play_sends_pairs_with_their_calibration(tmp_path, flag, source):
    secondaries = write_kitti(tmp_path) / ("image_1" if source == "stereo" else "depth")
    with private_tracker("-p", f"depth_source:={source}") as client:
        odometry = listen(Rig(client), ["odom"])["odom"]
        words = [flag, secondaries, "--calibration", tmp_path / "calib.txt"]
        play(client, tmp_path / "image_0", *words, "--to", f"{client.node.get_namespace()}/image")
        client.wait_for(lambda: len(odometry) == 10, "every pose")
    np.testing.assert_allclose(pose_of(odometry[-1]), OPTICAL_TO_BODY @ true_path()[-1], atol=0.03)
