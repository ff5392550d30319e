"""A bag, a video or a folder of images as the ROS messages that a camera would send."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, Imu, RegionOfInterest
from std_msgs.msg import Header

from mbtrack_ros.geometry.depth_map import is_reading
from mbtrack_ros.geometry.rigid import transform
from mbtrack_ros.geometry.stereo import rectifying_rotation
from mbtrack_ros.io.bags.camera_bag import (
    CAMERA_INFO,
    COMPRESSED_IMAGE,
    IMAGE,
    BagMessage,
    CameraBag,
)
from mbtrack_ros.io.bags.source import BagSource
from mbtrack_ros.io.calibration.camera_info import without_transport
from mbtrack_ros.io.images.video import DEFAULT_RATE
from mbtrack_ros.io.recordings.imu import RecordedGyro
from mbtrack_ros.io.recordings.recorded import RecordedImage, Source
from mbtrack_ros.io.recordings.synchronised import paired
from mbtrack_ros.ros.inputs.camera import DEPTH, RIGHT
from mbtrack_ros.ros.messages import (
    camera_info_message,
    image_message,
    seconds,
    sequence,
    time_message,
    vector_message,
)

logger = logging.getLogger(__name__)


class Capture(NamedTuple):
    """An image with its CameraInfo, its right or depth image, and the IMU messages before it."""

    recorded_ns: int
    image: Image | CompressedImage
    info: CameraInfo | None
    secondary: "Capture | None" = None
    samples: Sequence[Imu] = ()


class Recording(NamedTuple):
    """`topic` is the one recorded, without a transport's suffix, or "" if there was none.

    With right or depth images, `secondary_topics` are the node's name for their topic and the
    recorded one. With a gyro, `gyro_topic` is the recorded one, or "".
    """

    captures: Iterable[Capture]
    length: int | None = None
    topic: str = ""
    compressed: bool = False
    secondary_topics: tuple[str, str] | None = None
    gyro_topic: str | None = None


def recording_of(
    source: Source, secondaries: Source | None, tolerance: float, depth_scale: float
) -> Recording:
    """Return a bag's own messages, or decoded frames if they need pairing or calibrating."""
    topic = _topic(source)
    if secondaries:
        frames = paired(source, secondaries, tolerance)
        captures = (frame_capture(frame, depth_scale) for frame in frames)
        names = (DEPTH if secondaries.is_depth else RIGHT).image, _topic(secondaries)
        return Recording(captures, source.count, topic, secondary_topics=names)
    if isinstance(source, BagSource) and not source.calibration:
        is_compressed = source.bag.image_topic.type == COMPRESSED_IMAGE
        return Recording(_bag_captures(source.bag), source.count, topic, is_compressed)
    return Recording(map(frame_capture, source), source.count, topic)


def with_gyro(recording: Recording, gyro: RecordedGyro) -> Recording:
    def message(stamp: float, rates: np.ndarray) -> Imu:
        header = Header(stamp=time_message(round(stamp * 1e9)), frame_id=gyro.frame_id)
        imu = Imu(header=header, angular_velocity=vector_message(rates))
        imu.orientation_covariance[0] = imu.linear_acceleration_covariance[0] = -1
        return imu

    def with_samples(capture: Capture) -> Capture:
        rows = gyro.take(seconds(capture.image.header.stamp))
        return capture._replace(samples=[message(row[0], row[1:]) for row in rows])

    return recording._replace(captures=map(with_samples, recording.captures), gyro_topic=gyro.topic)


def frame_capture(frame: RecordedImage, depth_scale: float = 0.0) -> Capture:
    """A frame without a stamp gets one, at the usual rate of a video.

    Its right or depth image gets the same stamp. With a `depth_scale`, or one from the calibration,
    depths are sent as metres.
    """
    stamp, secondary = frame.stamp_ns, frame.secondary
    if stamp is None:
        stamp = round((1 + frame.index / DEFAULT_RATE) * 1e9)
    if secondary is None:
        return _capture(frame, stamp)
    if frame.depth is not None:
        if scale := depth_scale or frame.depth_unit * (frame.depth.dtype.kind != "f"):
            metres = np.where(is_reading(frame.depth), frame.depth * scale, 0)
            secondary = replace(secondary, image=metres.astype(np.float32))
        return _capture(frame, stamp)._replace(
            secondary=_capture(replace(secondary, camera=None), stamp)
        )
    # Without a calibration here, the node may have a file of its own.
    mounts: tuple[Any, Any] = None, None
    if frame.camera and secondary.camera and (right := frame.right_camera()):
        rectification = transform(rectifying_rotation(right), (0, 0, 0))
        mounts = rectification, rectification @ right.pose
    return _capture(frame, stamp, mounts[0])._replace(
        secondary=_capture(secondary, stamp, mounts[1])
    )


def _capture(frame: RecordedImage, stamp: int, mount: np.ndarray | None = None) -> Capture:
    header = Header(stamp=time_message(stamp), frame_id=frame.frame_id)
    size = (frame.image.shape[1], frame.image.shape[0])
    info = camera_info_message(frame.camera, size, header, mount) if frame.camera else None
    return Capture(stamp, image_message(frame.image, header), info)


def _topic(source: Source) -> str:
    name = source.bag.image_topic.name if isinstance(source, BagSource) else ""
    return without_transport(name)


def _bag_captures(bag: CameraBag) -> Iterator[Capture]:
    info = None
    for message in bag.messages():
        if message.error:
            logger.warning("skipped a %s: %s", message.type, message.error)
        elif message.type == CAMERA_INFO:
            info = _camera_info(message)
        else:
            kind = Image if message.type == IMAGE else CompressedImage
            fields = vars(message.fields) | {"data": sequence(message.fields.data)}
            yield Capture(message.recorded_ns, kind(header=_header(message), **fields), info)


def _camera_info(message: BagMessage) -> CameraInfo:
    fields: dict[str, Any] = {
        name: value.tolist() if isinstance(value, np.ndarray) else value
        for name, value in vars(message.fields).items()
    }
    fields["roi"] = RegionOfInterest(**vars(fields["roi"]))
    return CameraInfo(header=_header(message), **fields)


def _header(message: BagMessage) -> Header:
    return Header(stamp=time_message(message.stamp_ns), frame_id=message.frame_id)
