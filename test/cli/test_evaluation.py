"""`--imu`, `--plot` and `--truth`, and the odometry in a bag."""

import re
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import pytest
from drivers import header, image, links, message, pose_fields, write_bag
from rigs import EPOCH_NS, GYRO_MOUNTING, swinging, true_path, write_euroc, write_kitti
from rosbags.highlevel import AnyReader

from mbtrack_ros.geometry.rigid import OPTICAL_TO_BODY, inverse, transform

EUROC = ["cam0", "--depth", "depth"]
STEREO = ["image_0", "--right", "image_1", "--calibration", "calib.txt"]


def errors_in(text):
    return [float(value) for value in re.findall(r"(?:ATE|RPE) ([0-9.]+) m", text)]


def test_a_table_gives_the_gyro_and_the_truth_of_a_body_is_moved_to_the_camera(mbtrack, tmp_path):
    write_euroc(tmp_path, swinging())
    words = ["--imu", "imu0/data.csv", "--truth", "truth.csv", "--plot", "plot.png"]
    status, output, messages = mbtrack("track", *EUROC, *words)
    assert status == 0 and "found the gyro's rotation" in messages and "warning" not in messages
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


def write_run(path, footage, frames, imu_rotation):
    """Images, depths, a gyro, and the odometry of a base whose x is ahead."""

    def add(topic, seconds, frame_id, make, *fields):
        time = round(seconds * 1e9) + EPOCH_NS
        topics.setdefault(topic, []).append((time, make(header(frame_id, time), *fields)))

    odometry, imu = (partial(message, kind) for kind in ("nav_msgs/Odometry", "sensor_msgs/Imu"))
    zero, topics = message("geometry_msgs/Vector3", 0, 0, 0), {}
    twist = message("geometry_msgs/Twist", zero, zero)
    twist = message("geometry_msgs/TwistWithCovariance", twist, np.zeros(36))
    for frame, pose in zip(footage.frames[:frames], footage.poses, strict=False):
        add("/image", frame.stamp, "optical", image, frame.image)
        add("/depth", frame.stamp, "optical", image, frame.depth)
        base = message("geometry_msgs/Pose", *pose_fields(pose @ inverse(OPTICAL_TO_BODY), "Point"))
        base = message("geometry_msgs/PoseWithCovariance", base, np.zeros(36))
        add("/truth", frame.stamp, "map", odometry, "base", base, twist)
    orientation = message("geometry_msgs/Quaternion", 0, 0, 0, 1), np.zeros(9)
    for stamp, *rates in footage.gyro:
        rate = message("geometry_msgs/Vector3", *rates)
        add("/imu", stamp, "imu", imu, *orientation, rate, np.zeros(9), zero, np.zeros(9))
    if imu_rotation is not None:
        topics["/tf_static"] = links("base", optical=OPTICAL_TO_BODY)
        topics["/tf_static"] += links("optical", imu=transform(imu_rotation, (0, 0, 0)))
    write_bag(path, topics)


@pytest.mark.parametrize(
    ("imu_rotation", "warning"),
    [(GYRO_MOUNTING, ""), (np.eye(3), "contradicts"), (None, "axes are not the optical frame's")],
)
def test_a_bag_gives_the_gyro_the_truth_and_their_frames(mbtrack, tmp_path, imu_rotation, warning):
    write_run(write_euroc(tmp_path, swinging(), 1) / "bag", swinging(), 40, imu_rotation)
    Path("camera.yaml").write_text(Path("cam0/sensor.yaml").read_text().split("T_BS")[0])
    words = ["bag", "--depth", "/depth", "--calibration", "camera.yaml", "-q"]
    status, output, messages = mbtrack("track", *words, "--imu", "imu", "--truth", "/truth")
    assert status == 0 and warning in messages and len(messages.splitlines()) == bool(warning)
    assert max(errors_in(output)[: 1 if imu_rotation is None else 3]) < 0.02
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
