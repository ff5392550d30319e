import cv2
import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from harness import Rig, points, private_tracker
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy, qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from std_msgs.msg import Header

from mbtrack_ros import Camera
from mbtrack_ros.ros.messages import camera_info_message
from mbtrack_ros.ros.tools.child import frame_message

pytestmark = pytest.mark.slow

MATRIX = [[200, 0, 160], [0, 205, 120], [0, 0, 1]]
CAMERAS = [
    Camera(MATRIX, [-0.2, 0.05, 0.001, 0.002, 0], "plumb_bob"),
    Camera(MATRIX, [0.1, 0.01, 0, 0, 0, 0.3, 0.02, 0], "rational_polynomial"),
    Camera(MATRIX, [0.02, -0.01, 0, 0], "equidistant"),
]


def stream_until(client, publisher, message, condition=lambda tracks: True):
    """Publish as a camera does, which may lose images, until new tracks meet `condition`."""
    client.tracks.clear()
    timer = client.node.create_timer(0.05, lambda: publisher.publish(message))
    client.wait_for(lambda: client.tracks and condition(client.tracks[-1]), "such tracks")
    client.node.destroy_timer(timer)
    return client.tracks[-1]


def subscribed_as(client, reliability):
    infos = client.node.get_subscriptions_info_by_topic(client.node.resolve_topic_name("image"))
    return [info.qos_profile.reliability for info in infos] == [reliability]


def test_reliability_follows_publishers_that_come_and_go_and_can_be_overridden(frames):
    message = frame_message(frames[0], 0)
    with private_tracker("-p", "image_timeout:=0.1") as client:
        rig = Rig(client)
        client.node.destroy_publisher(rig.images)
        for qos in (qos_profile_sensor_data, QoSProfile(depth=5), qos_profile_sensor_data):
            publisher = client.node.create_publisher(Image, "image", qos)
            client.wait_for(lambda qos=qos: subscribed_as(client, qos.reliability), "a match")
            assert stream_until(client, publisher, message).ids
            client.node.destroy_publisher(publisher)
        client.connect(qos=qos_profile_sensor_data)
        rig.set(reliability="reliable")
        client.wait_for(lambda: subscribed_as(client, ReliabilityPolicy.RELIABLE), "the override")
        rig.wait_for_log("its publisher is best effort")


def test_compressed_images_and_calibration_follow_a_remapping(frames):
    with private_tracker("-r", "image:=left/image_raw", "-p", "image_transport:=compressed") as c:
        publisher = c.connect("left/image_raw/compressed", CompressedImage)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        infos = c.node.create_publisher(CameraInfo, "left/camera_info", latched)
        infos.publish(camera_info_message(CAMERAS[0], (320, 240), Header()))
        message = CompressedImage(format="png", data=cv2.imencode(".png", frames[0])[1].tobytes())
        assert stream_until(c, publisher, message, lambda tracks: tracks.normalised_x).ids


def test_each_calibration_gives_normalised_points_and_a_useless_one_does_no_harm(rig, frames):
    infos = rig.client.connect("camera_info", CameraInfo)
    message = rig.stamped(frames[0])

    def tracks_with(info, condition):
        infos.publish(info)
        return stream_until(rig.client, rig.images, message, condition)

    useless = [
        CameraInfo(),
        camera_info_message(CAMERAS[0], (640, 480), Header()),
        CameraInfo(k=np.ravel(MATRIX).astype(float), d=[0.1], distortion_model="mirror"),
    ]
    for camera, info in zip(CAMERAS, useless, strict=True):
        good = camera_info_message(camera, (320, 240), Header())
        tracks = tracks_with(good, lambda tracks: tracks.normalised_x)
        found = np.column_stack([tracks.normalised_x, tracks.normalised_y])
        np.testing.assert_allclose(found, camera.normalise(points(tracks)), atol=1e-4)
        assert tracks_with(info, lambda tracks: not tracks.normalised_x).ids
    assert "640x480" in rig.log and "'mirror'" in rig.log


def test_silence_is_reported_with_the_image_topics_in_sight():
    with private_tracker("-p", "image_timeout:=0.1") as client:
        camera = client.node.create_publisher(Image, "front/image_raw", 1)
        client.wait_for(lambda: camera.topic_name in client.child.log, "a warning", 600)
        client.wait_for(lambda: client.status and camera.topic_name in client.status.message, "it")
        assert client.status.level == DiagnosticStatus.WARN
        assert client.node.resolve_topic_name("overlay") not in client.status.message
        client.node.create_publisher(CompressedImage, "image/compressed", 1)
        client.wait_for(lambda: "set image_transport" in client.status.message, "the remedy")


def test_a_calibration_file_takes_the_place_of_camera_info(rig, frames, tmp_path):
    lines = ["intrinsics: [200, 205, 160, 120]", "distortion_model: radial-tangential"]
    lines += ["distortion_coefficients: [-0.2, 0.05, 0.001, 0.002]", "camera_model: pinhole"]
    for width in (320, 640):
        (tmp_path / f"{width}.yaml").write_text("\n".join([*lines, f"resolution: [{width}, 240]"]))
    infos = rig.client.connect("camera_info", CameraInfo)
    infos.publish(camera_info_message(CAMERAS[2], (320, 240), Header()))
    rig.track(frames[0])
    assert "640x240" in rig.set(calibration=str(tmp_path / "640.yaml"))
    assert "none.yaml" in rig.set(calibration=str(tmp_path / "none.yaml"))
    assert rig.set(calibration=str(tmp_path / "320.yaml")) == ""
    tracks = rig.track(frames[1])
    found = np.column_stack([tracks.normalised_x, tracks.normalised_y])
    np.testing.assert_allclose(found, CAMERAS[0].normalise(points(tracks)), atol=1e-4)


def test_two_cameras_on_one_topic_are_named_and_a_replacement_is_not(rig, frames):
    def send(frame_id):
        message = rig.stamped(frames[0])
        message.header.frame_id = frame_id
        rig.client.track(rig.images, message)

    for frame_id in ["camera", "old", "old", "new", "new"]:
        send(frame_id)
    assert "two cameras" not in rig.log
    for frame_id in ["left", "right"] * 4:
        send(frame_id)
    rig.client.wait_for(lambda: "two cameras" in getattr(rig.client.status, "message", ""), "it")
    assert rig.client.status.level == DiagnosticStatus.WARN
    assert rig.log.count("two cameras, 'left' and 'right'") == 1
    for _ in range(70):
        send("left")
    rig.client.wait_for(lambda: rig.client.status.level == DiagnosticStatus.OK, "recovery")


def test_counts_stay_true_as_publishers_come_and_go(frames):
    with private_tracker() as client:
        sent = 0

        def send(publisher, count):
            nonlocal sent
            for sent in range(sent + 1, sent + 1 + count):  # noqa: B020
                client.track(publisher, frame_message(frames[0], sent))

        first = client.connect()
        send(first, 20)
        second = client.connect()
        send(second, 2)
        client.node.destroy_publisher(second)
        send(first, 2)
        client.node.destroy_publisher(first)
        send(client.connect(), 3)
        client.wait_for(lambda: client.diagnostics.get("processed") == sent, "the count")
        assert [client.diagnostics[key] for key in ("dropped", "skipped", "resets")] == [0, 0, 0]


def test_images_sent_before_the_node_listened_do_not_count_as_dropped(frames):
    with private_tracker() as client:
        rig = Rig(client)
        rig.set(image_transport="compressed")
        client.wait_for(lambda: not rig.images.get_subscription_count(), "the node to leave")
        for _ in range(50):
            rig.images.publish(rig.stamped(frames[0]))
        rig.set(image_transport="raw")
        stream_until(client, rig.images, rig.stamped(frames[0]))
        client.wait_for(lambda: client.diagnostics.get("processed"), "a report")
        assert client.diagnostics["dropped"] < 10
