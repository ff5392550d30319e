"""Recordings as their makers save them: their depth units, and the files that lie among them."""

import struct
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from rigs import drive, footage, true_path, write_kitti
from rosbags import rosbag1
from rosbags.typesys import Stores, get_typestore

COLOUR, DEPTH = "/device_0/sensor_1/Color_0", "/device_0/sensor_0/Depth_0"
STEREO = "set/image_0", "--right", "set/image_1", "--calibration", "set/calib.txt", "-q"


def in_units(depth, unit):
    return np.uint16(np.where(depth < 65_000 * unit, np.rint(depth / unit), 0))


def assert_true_path():
    np.testing.assert_allclose(np.loadtxt("path.txt")[:, 1:4], true_path()[:, :3, 3], atol=0.04)


@pytest.mark.slow
def test_tums_layout_has_its_own_depth_unit(mbtrack):
    write_kitti(Path("kitti"))
    for name in ("rgb", "depth"):
        Path("tum", name).mkdir(parents=True)
        for frame in footage(False).frames:
            pixels = frame.image if name == "rgb" else in_units(frame.depth, 0.0002)
            cv2.imwrite(f"tum/{name}/{frame.index}.png", pixels)
        rows = (f"{frame.stamp} {name}/{frame.index}.png\n" for frame in footage(False).frames)
        Path(f"tum/{name}.txt").write_text("".join(rows))
    words = "--depth", "tum/depth", "--calibration", "kitti/calib.txt", "--trajectory", "path.txt"
    assert mbtrack("track", "tum", *words, "-q") == (0, "", "")
    assert_true_path()


def write_realsense(version, unit, depth_zoom=1):
    store = get_typestore(Stores.ROS1_NOETIC)

    def write(topic, time, kind, *fields, tail=b""):
        if topic not in connections:
            connections[topic] = bag.add_connection(topic, kind, typestore=store)
        data = bytes(store.serialize_ros1(store.types[kind](*fields), kind))
        bag.write(connections[topic], time, data + tail)

    time = store.types["builtin_interfaces/msg/Time"](0, 0)
    header, connections = store.types["std_msgs/msg/Header"](0, time, version), {}
    roi = store.types["sensor_msgs/msg/RegionOfInterest"](0, 0, 0, 0, False)
    with rosbag1.Writer("camera.bag") as bag:
        if version == "0":
            write("/device_0/sensor_0/option/Depth Units/value", 1, "std_msgs/msg/Float32", unit)
        for stream, zoom in ((COLOUR, 1), (DEPTH, depth_zoom)):
            lens = (
                "Inverse Brown Conrady",
                np.zeros(5),
                (drive().camera_matrix * [zoom, zoom, 1]).ravel(),
            )
            info = header, 320, 480, *lens, np.zeros(9), np.zeros(12), 0, 0, roi
            write(f"{stream}/info/camera_info", 1, "sensor_msgs/msg/CameraInfo", *info)
            for frame in footage(False).frames:
                pixels = frame.image if stream == COLOUR else in_units(frame.depth, unit)
                sec, nanosec = divmod(frame.stamp_ns, 10**9)
                stamped = replace(header, stamp=replace(time, sec=sec, nanosec=nanosec))
                layout = (
                    f"mono{8 * pixels.itemsize}",
                    0,
                    pixels.strides[0],
                    pixels.view("u1").ravel(),
                )
                tail = struct.pack("<f", unit) if version == "1" else b""
                image = "sensor_msgs/msg/Image", stamped, *pixels.shape, *layout
                write(f"{stream}/image/data", frame.stamp_ns, *image, tail=tail)
    return "camera.bag", "--topic", f"{COLOUR}/image/data", "--depth", f"{DEPTH}/image/data"


@pytest.mark.parametrize("version", ["0", "1"])
def test_realsenses_recorder_gives_the_calibration_and_the_depth_unit(mbtrack, version):
    words = write_realsense(version, 0.0005)
    assert mbtrack("track", *words, "--trajectory", "path.txt", "-q") == (0, "", "")
    assert_true_path()


def test_depth_of_the_images_size_but_of_another_view_is_refused(mbtrack):
    status, _, messages = mbtrack("track", *write_realsense("1", 0.001, 0.7), "-q")
    assert status == 1 and "another field of view" in messages


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flag", "name"),
    [
        ("--trajectory", "set/groundtruth.txt"),
        ("--bodies", "set/image_1/labels.csv"),
        ("-o", "set/poses.csv"),
        ("-o", "set/run.mcap"),
        ("--video", "set/preview.mp4"),
        ("--plot", "set/map.pdf"),
    ],
)
def test_only_our_own_files_are_replaced_in_a_data_set(mbtrack, flag, name):
    write_kitti(Path("set"))
    theirs = " ".join(f"{value:.9f}" for value in (1, 0, 0, 0, 0, 0, 0, 1)) + "\n"
    Path(name).write_text(theirs)
    status, _, messages = mbtrack("track", *STEREO, flag, name)
    assert status == 1 and "not written by mbtrack" in messages
    assert Path(name).read_text() == theirs
    Path(name).unlink()
    assert [mbtrack("track", *STEREO, flag, name)[0] for _ in range(2)] == [0, 0]
