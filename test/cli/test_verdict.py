"""`--imu`, `--plot` and `--truth`, and the odometry in a bag."""

import re
from pathlib import Path

import cv2
import numpy as np
import pytest
from rigs import EPOCH_NS, GYRO_MOUNTING, swinging, true_path, write_euroc, write_kitti
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from mbtrack_ros.geometry.rigid import OPTICAL_TO_BODY, inverse, quaternion, transform

EUROC = ["cam0", "--depth", "depth"]
STEREO = ["image_0", "--right", "image_1", "--calibration", "calib.txt"]
STORE = get_typestore(Stores.ROS2_JAZZY)


def errors_in(text):
    return [float(value) for value in re.findall(r"(?:ATE|RPE) ([0-9.]+) m", text)]


def test_a_table_gives_the_gyro_and_the_truth_of_a_body_is_moved_to_the_camera(mbtrack, tmp_path):
    write_euroc(tmp_path, swinging())
    words = ["--imu", "imu0/data.csv", "--truth", "truth.csv", "--plot", "plot.png"]
    status, output, messages = mbtrack("track", *EUROC, *words)
    assert status == 0 and "found the gyro's mounting" in messages and "warning" not in messages
    assert len(errors_in(output)) == 3 and max(errors_in(output)) < 0.02 and "45 poses" in output
    assert cv2.imread("plot.png").std() > 10


def test_kittis_truth_has_a_pose_for_each_frame_and_the_bodies_are_drawn(mbtrack, tmp_path):
    np.savetxt(write_kitti(tmp_path) / "poses.txt", true_path()[:, :3].reshape(-1, 12))
    status, rows, messages = mbtrack(
        "track", *STEREO, "--truth", "poses.txt", "--plot", "p.svg", "-o", "-", "-q"
    )
    assert status == 0 and rows.startswith("frame") and max(errors_in(messages)) < 0.03
    assert "bodies, by label" in Path("p.svg").read_text()


def test_a_truth_between_the_frames_is_interpolated(mbtrack, tmp_path):
    lines = (write_euroc(tmp_path, swinging(), 20) / "truth.csv").read_text().splitlines()
    Path("truth.csv").write_text("\n".join(lines[::2]))
    status, output, messages = mbtrack("track", *EUROC, "--truth", "truth.csv", "-q")
    assert status == 0 and "interpolated" in messages and max(errors_in(output)) < 0.02


def test_a_truth_of_another_time_is_an_error_that_costs_no_output(mbtrack, tmp_path):
    (write_kitti(tmp_path) / "truth.txt").write_text("50 0 0 0 0 0 0 1\n51 0 0 0 0 0 0 1")
    status, _, messages = mbtrack(
        "track", *STEREO, "--truth", "truth.txt", "--trajectory", "path.txt", "-q"
    )
    assert (
        status == 1 and "from 50.000 to 51.000 s" in messages and len(np.loadtxt("path.txt")) == 10
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["image_0", "--plot", "p.png"], "need --right or --depth"),
        ([*STEREO, "--plot", "p.jpg"], "a plot is one of"),
        ([*STEREO, "--truth", "none.txt"], "No such file"),
        ([*STEREO, "--imu", "calib.txt"], "holds no gyro"),
        ([*STEREO, "--imu", " "], "is empty"),
    ],
)
def test_mistakes_are_named(mbtrack, tmp_path, words, cause):
    write_kitti(tmp_path)
    status, _, messages = mbtrack("track", *words, "-q")
    assert status == 1 and cause in messages and len(messages.splitlines()) == 1


def made(name, *values):
    package = {
        "Imu": "sensor",
        "Image": "sensor",
        "Odometry": "nav",
        "TFMessage": "tf2",
        "Header": "std",
    }
    return STORE.types[f"{package.get(name, 'geometry')}_msgs/msg/{name}"](*values)


def write_bag(path, footage, frames, mounting):
    """Images, depths, a gyro, and the odometry of a base whose x is ahead."""

    def header(seconds, frame):
        stamp = divmod(round(seconds * 1e9) + EPOCH_NS, 10**9)
        return made("Header", STORE.types["builtin_interfaces/msg/Time"](*stamp), frame)

    def parts(pose, place="Vector3"):
        return made(place, *pose[:3, 3]), made("Quaternion", *quaternion(pose))

    still, topics = made("Vector3", 0, 0, 0), {}
    for frame, pose in zip(footage.frames[:frames], footage.poses, strict=False):
        for name, pixels, encoding in (
            ("/image", frame.image, "mono8"),
            ("/depth", frame.depth, "32FC1"),
        ):
            data = pixels.view(np.uint8).ravel()
            image = made(
                "Image",
                header(frame.stamp, "optical"),
                *pixels.shape,
                encoding,
                0,
                pixels.strides[0],
                data,
            )
            topics.setdefault(name, []).append(image)
        base = made(
            "PoseWithCovariance",
            made("Pose", *parts(pose @ inverse(OPTICAL_TO_BODY), "Point")),
            np.zeros(36),
        )
        twist = made("TwistWithCovariance", made("Twist", still, still), np.zeros(36))
        topics.setdefault("/truth", []).append(
            made("Odometry", header(frame.stamp, "map"), "base", base, twist)
        )
    unknown = made("Quaternion", 0, 0, 0, 1), np.zeros(9)
    topics["/imu"] = [
        made(
            "Imu",
            header(row[0], "imu"),
            *unknown,
            made("Vector3", *row[1:]),
            np.zeros(9),
            still,
            np.zeros(9),
        )
        for row in footage.gyro
    ]
    if mounting is not None:
        links = (
            ("base", "optical", OPTICAL_TO_BODY),
            ("optical", "imu", transform(mounting, (0, 0, 0))),
        )
        stamped = [
            made("TransformStamped", header(0, a), b, made("Transform", *parts(pose)))
            for a, b, pose in links
        ]
        topics["/tf_static"] = [made("TFMessage", stamped)]
    with Writer(path, version=8) as writer:
        for name, messages in topics.items():
            connection = writer.add_connection(name, messages[0].__msgtype__, typestore=STORE)
            for index, message in enumerate(messages):
                writer.write(
                    connection, EPOCH_NS + index, STORE.serialize_cdr(message, message.__msgtype__)
                )


@pytest.mark.parametrize(
    ("mounting", "warning"),
    [(GYRO_MOUNTING, ""), (np.eye(3), "contradicts"), (None, "axes are not the optical frame's")],
)
def test_a_bag_gives_the_gyro_the_truth_and_their_frames(mbtrack, tmp_path, mounting, warning):
    write_bag(write_euroc(tmp_path, swinging(), 1) / "bag", swinging(), 40, mounting)
    Path("camera.yaml").write_text(Path("cam0/sensor.yaml").read_text().split("T_BS")[0])
    words = ["bag", "--depth", "/depth", "--calibration", "camera.yaml", "-q"]
    status, output, messages = mbtrack("track", *words, "--imu", "imu", "--truth", "/truth")
    assert status == 0 and warning in messages and len(messages.splitlines()) == bool(warning)
    assert max(errors_in(output)[: 1 if mounting is None else 3]) < 0.02
    assert "did you mean /imu?" in mbtrack("track", *words, "--imu", "/imuu")[2]
    assert "holds sensor_msgs/msg/Imu, not" in mbtrack("track", *words, "--truth", "/imu")[2]


def test_the_output_bag_has_the_odometry_and_the_bodies(mbtrack, tmp_path):
    write_kitti(tmp_path)
    assert mbtrack("track", *STEREO, "-o", "out", "-q") == (0, "", "")
    with AnyReader([Path("out")]) as reader:
        last = {c.topic: reader.deserialize(data, c.msgtype) for c, _, data in reader.messages()}
        assert {c.msgcount for c in reader.connections} == {10}
    odometry = last["/odom"]
    assert (odometry.header.frame_id, odometry.child_frame_id) == ("odom", "camera")
    assert odometry.pose.pose.position.x == pytest.approx(true_path()[-1, 2, 3], abs=0.03)
    assert sorted(body.velocity[2] for body in last["/bodies"].bodies) == pytest.approx(
        [9, 12.6], abs=0.7
    )
