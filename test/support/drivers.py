"""The rendered drive as a bag, as various drivers would record it."""

import numpy as np
from rigs import drive, footage
from rosbags import rosbag2
from rosbags.typesys import Stores, get_typestore

from mbtrack_ros.geometry.rigid import quaternion

STORE = get_typestore(Stores.ROS2_JAZZY)
ENCODINGS = {"uint8": "mono8", "uint16": "16UC1", "float32": "32FC1"}


def message(kind, *fields):
    return STORE.types[kind.replace("/", "/msg/")](*fields)


def header(frame_id, stamp_ns=0):
    return message(
        "std_msgs/Header", message("builtin_interfaces/Time", *divmod(stamp_ns, 10**9)), frame_id
    )


def images(frames, frame_id, has_stamps=True):
    """Pairs of the time of recording and the message. An image of None is dropped."""
    times = [frame.stamp_ns for frame in footage(True).frames]
    return [
        (time, image(header(frame_id, time if has_stamps else 0), np.ascontiguousarray(pixels)))
        for time, pixels in zip(times, frames, strict=True)
        if pixels is not None
    ]


def image(head, pixels):
    layout = ENCODINGS[pixels.dtype.name], 0, pixels.strides[0]
    return message("sensor_msgs/Image", head, *pixels.shape, *layout, pixels.view(np.uint8).ravel())


def info(baseline=0.0, shrink=1, zoom=1):
    """With -fx times `baseline` in P[3]."""
    matrix = drive().camera_matrix / [[shrink], [shrink], [1]] * [zoom, zoom, 1]
    height, width = np.floor_divide(footage(True).frames[0].image.shape, shrink).tolist()
    p = matrix @ np.column_stack((np.eye(3), (-baseline, 0, 0)))
    roi = message("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
    lens = "plumb_bob", np.zeros(5), matrix.ravel(), np.eye(3).ravel(), p.ravel()
    return [(0, message("sensor_msgs/CameraInfo", header(""), height, width, *lens, 0, 0, roi))]


def pose_fields(pose, translation_type="Vector3"):
    translation = message(f"geometry_msgs/{translation_type}", *pose[:3, 3])
    return translation, message("geometry_msgs/Quaternion", *quaternion(pose))


def links(parent, **children):
    def link(child, pose):
        transform = message("geometry_msgs/Transform", *pose_fields(pose))
        return message("geometry_msgs/TransformStamped", header(parent), child, transform)

    return [(0, message("tf2_msgs/TFMessage", [link(*child) for child in children.items()]))]


def write_bag(folder, topics):
    with rosbag2.Writer(folder, version=8) as writer:
        for name, timed in topics.items():
            kind = timed[0][1].__msgtype__
            connection = writer.add_connection(name, kind, typestore=STORE)
            for time, each in timed:
                writer.write(connection, time, STORE.serialize_cdr(each, kind))
    return folder
