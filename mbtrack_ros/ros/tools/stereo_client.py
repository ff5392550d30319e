"""Sends stereo frames to a child node, and collects what it publishes for each."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from sensor_msgs.msg import CameraInfo, Image, PointCloud2

from mbtrack_ros.geometry.rigid import OPTICAL_TO_BODY, from_quaternion, inverse
from mbtrack_ros.io.recordings.recorded import RecordedImage
from mbtrack_ros.msg import Bodies, Body, Tracks
from mbtrack_ros.ros.outputs.clouds import POINT
from mbtrack_ros.ros.tools.child import Client
from mbtrack_ros.ros.tools.recording import frame_capture

_TOPICS = {"overlay": Image, "odom": Odometry, "bodies": Bodies, "points": PointCloud2}


class StereoResult(NamedTuple):
    """One frame's results.

    `overlay` is BGR, `pose` is the 4×4 transform from the optical frame to the first one, and
    `background` has the (N, 3) static points in metres.
    """

    tracks: Tracks
    overlay: np.ndarray
    pose: np.ndarray
    bodies: Sequence[Body]
    background: np.ndarray


def track_stereo(client: Client, frames: Sequence[RecordedImage]) -> Iterator[StereoResult]:
    """The node must have `depth_source` stereo. The first frame's cameras hold for all."""
    received: dict[str, list[Any]] = {topic: [] for topic in _TOPICS}
    subscriptions = [
        client.node.create_subscription(kind, topic, received[topic].append, 2)
        for topic, kind in _TOPICS.items()
    ]
    lefts, rights = client.connect(), client.connect("right/image")
    client.wait_for(lambda: all(map(client.has_publisher, subscriptions)), "its topics")
    first = frame_capture(frames[0])
    for topic, capture in (("camera_info", first), ("right/camera_info", first.secondary)):
        infos = client.connect(topic, CameraInfo)
        infos.publish(capture and capture.info)
        infos.wait_for_all_acked(Duration(seconds=5))
    for capture in map(frame_capture, frames):
        rights.publish(capture.secondary and capture.secondary.image)
        tracks = client.track(lefts, capture.image)
        client.wait_for(lambda: all(received.values()), "an image's results")
        overlay, odometry, bodies, cloud = (messages.pop() for messages in received.values())
        picture = np.reshape(overlay.data, (overlay.height, overlay.width, 3))
        points = np.frombuffer(cloud.data, POINT)
        background = points["xyz"][points["label"] == 0]
        pose = inverse(OPTICAL_TO_BODY) @ pose_of(odometry)
        yield StereoResult(tracks, picture, pose, bodies.bodies, background)


def pose_of(odometry: Odometry) -> np.ndarray:
    q, t = odometry.pose.pose.orientation, odometry.pose.pose.position
    return from_quaternion((q.x, q.y, q.z, q.w), (t.x, t.y, t.z))
