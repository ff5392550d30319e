"""The rendered drive as a bag, in the ways of various drivers."""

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


def images(pictures, frame_id, has_stamps=True):
    """Pairs of the time of recording and the message. A picture of None is missed."""
    times = [frame.stamp_ns for frame in footage(True).frames]
    return [
        (time, _image(np.ascontiguousarray(pixels), header(frame_id, time * has_stamps)))
        for time, pixels in zip(times, pictures, strict=True)
        if pixels is not None
    ]


def _image(pixels, head):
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


def links(parent, **children):
    def link(child, pose):
        shift = message("geometry_msgs/Vector3", *pose[:3, 3])
        place = message(
            "geometry_msgs/Transform", shift, message("geometry_msgs/Quaternion", *quaternion(pose))
        )
        return message("geometry_msgs/TransformStamped", header(parent), child, place)

    return [(0, message("tf2_msgs/TFMessage", [link(*child) for child in children.items()]))]


def write_bag(folder, topics):
    with rosbag2.Writer(folder, version=8) as writer:
        for name, timed in topics.items():
            kind = timed[0][1].__msgtype__
            connection = writer.add_connection(name, kind, typestore=STORE)
            for time, each in timed:
                writer.write(connection, time, STORE.serialize_cdr(each, kind))
    return folder
