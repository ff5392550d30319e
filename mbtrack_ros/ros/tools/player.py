"""Publishing a recording as a camera would, but so that a tracker misses nothing of it."""

import copy
import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from typing import Any

import numpy as np
from rclpy.duration import Duration
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.validate_topic_name import validate_topic_name
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, Imu

from mbtrack_ros.io.calibration.camera_info import camera_info_topic, is_rectified
from mbtrack_ros.io.images.decode import ImageDecoder
from mbtrack_ros.ros.context import ros_context
from mbtrack_ros.ros.inputs.camera import IMAGE_QUEUE_DEPTH
from mbtrack_ros.ros.inputs.gyro import IMU_QUEUE_DEPTH
from mbtrack_ros.ros.messages import image_message
from mbtrack_ros.ros.tools.flow_control import FlowControl
from mbtrack_ros.ros.tools.recording import Capture, Recording

logger = logging.getLogger(__name__)

DELIVERY_TIMEOUT_S = 5.0  # Delivery is quick, but its acknowledgement can wait for a heartbeat.
SETTLING_S = 0.5  # Time for discovery or for one delivery, whose end cannot be observed promptly.
MAX_PAUSE_S = 2.0  # Longer gaps in the recording are shortened.
WARM_UP_TIMEOUT_S = 300.0  # A tracker may have to compile its kernels.


class _CameraPublisher:
    """The topics of one camera. A compressed image is also offered decoded, as grey."""

    def __init__(self, node: Node, topic: str, recorded: str, is_compressed: bool) -> None:
        self._raw = node.create_publisher(Image, topic, IMAGE_QUEUE_DEPTH)
        self._compressed = None
        if is_compressed:
            subtopic = f"{topic}/compressed"
            self._compressed = node.create_publisher(CompressedImage, subtopic, IMAGE_QUEUE_DEPTH)
        self.publishers = [publisher for publisher in (self._raw, self._compressed) if publisher]
        self._info = node.create_publisher(CameraInfo, camera_info_topic(topic), IMAGE_QUEUE_DEPTH)
        self._hides_rectified = is_rectified(recorded) and not is_rectified(topic)
        self._decoder = ImageDecoder()
        self._has_sent_info = False

    def send(self, capture: Capture) -> None:
        if capture.info:
            self._info.publish(_rectified(capture.info) if self._hides_rectified else capture.info)
            # Topics keep no order between them, and the first image needs its calibration.
            if not self._has_sent_info:
                self._info.wait_for_all_acked(Duration(seconds=SETTLING_S))
            self._has_sent_info = True
        (self._compressed or self._raw).publish(capture.image)
        if self._compressed and self._raw.get_subscription_count():
            try:
                grey = self._decoder.compressed(capture.image.data, capture.image.format)
                self._raw.publish(image_message(grey, capture.image.header))
            except ValueError as error:
                logger.warning("an image cannot be decoded: %s", error)


def _rectified(info: CameraInfo) -> CameraInfo:
    """Return a rectified image's calibration for a topic whose name does not say `rect`."""
    info = copy.copy(info)
    if info.p[0]:
        info.k, info.d = np.reshape(info.p, (3, 4))[:, :3].ravel(), []
        info.distortion_model, info.r = "plumb_bob", np.eye(3).ravel()
    return info


class Player:
    """Publishes on each of `topics`, which are absolute; with `clock`, the stamps on /clock too.

    Right or depth images go to `secondary_topics`, and the gyro to `gyro_topics`.
    """

    def __init__(
        self,
        node: Node,
        topics: Sequence[str],
        secondary_topics: Sequence[str],
        gyro_topics: Sequence[str],
        recording: Recording,
        clock: bool,
    ) -> None:
        self._cameras = [
            _CameraPublisher(node, t, recording.topic, recording.compressed) for t in topics
        ]
        self._secondary_cameras = [
            _CameraPublisher(node, topic, "", False) for topic in secondary_topics
        ]
        self._gyros = [node.create_publisher(Imu, topic, IMU_QUEUE_DEPTH) for topic in gyro_topics]
        self._publishers = [each for camera in self._cameras for each in camera.publishers]
        self.topics = [publisher.topic_name for publisher in self._publishers]
        self._clock = node.create_publisher(Clock, "/clock", 1) if clock else None
        self._flow_control = FlowControl(node, self.topics)

    def wait_for_subscriber(self, seconds: float) -> bool:
        """Wait `seconds` for one, and beyond that for any tracker that is loading its kernels."""
        start = time.monotonic()
        _wait_until(self._subscribers, seconds)
        _wait_until(lambda: not self._flow_control.is_tracker_starting(), WARM_UP_TIMEOUT_S)
        if time.monotonic() - start > seconds:
            _wait_until(self._subscribers, SETTLING_S)
        if not self._subscribers():
            return False
        _wait_until(self._flow_control.discover, DELIVERY_TIMEOUT_S)
        time.sleep(SETTLING_S)
        return True

    def play(self, recording: Recording, rate: float, waits_for_results: bool) -> Iterator[Capture]:
        """Publish at `rate` times real time; if `waits_for_results`, at the trackers' rate."""
        sent, previous, subscribers = 0.0, None, -1
        for capture in recording.captures:
            if previous is not None:
                pause = min((capture.recorded_ns - previous) * 1e-9, MAX_PAUSE_S) / rate
                time.sleep(max(sent + pause - time.monotonic(), 0))
            if (
                waits_for_results
                and subscribers != self._subscribers()
                and self._flow_control.discover()
            ):
                subscribers = self._subscribers()
            sent, previous = time.monotonic(), capture.recorded_ns
            self._flow_control.expect_results()
            if self._clock:
                self._clock.publish(Clock(clock=capture.image.header.stamp))
            for gyro, sample in product(self._gyros, capture.samples):
                gyro.publish(sample)
            if capture.secondary:
                for camera in self._secondary_cameras:
                    camera.send(capture.secondary)
            for camera in self._cameras:
                camera.send(capture)
            self._flow_control.wait_for_results()
            yield capture

    def finish(self) -> None:
        """Wait until the last images have been delivered; they would be lost with the process."""
        for camera in (*self._cameras, *self._secondary_cameras):
            for publisher in camera.publishers:
                publisher.wait_for_all_acked(Duration(seconds=DELIVERY_TIMEOUT_S))

    def close(self) -> None:
        self._flow_control.close()

    def _subscribers(self) -> int:
        return sum(publisher.get_subscription_count() for publisher in self._publishers)


@contextmanager
def open_player(recording: Recording, to: str | None, clock: bool = False) -> Iterator[Player]:
    """Run a player on the topic `to`, or by default on the recorded topic and on /image.

    Right and depth images go to right/image or depth/image beside that, and the gyro to imu. By
    default they also go to their recorded topics.

    Raises:
        ValueError: `to` is no topic name.
    """
    if to is not None and not _is_topic(to):
        raise ValueError(f"{to!r} is not a valid topic name")
    topics = _absolute([to] if to else [recording.topic, "image"])

    def beside(name: str, recorded: str) -> list[str]:
        return _absolute([f"{topics[-1].rpartition('/')[0]}/{name}"] if to else [recorded, name])

    secondary_topics = beside(*recording.secondary_topics) if recording.secondary_topics else []
    gyro_topics = [] if recording.gyro_topic is None else beside("imu", recording.gyro_topic)
    with ros_context() as context:
        node = Node("mbtrack_play", context=context, start_parameter_services=False)
        player = Player(node, topics, secondary_topics, gyro_topics, recording, clock)
        try:
            yield player
        finally:
            player.close()
            node.destroy_node()


def _absolute(names: list[str]) -> list[str]:
    """Return each valid name once, as an absolute name without the transport."""
    valid = filter(_is_topic, names)
    return list(dict.fromkeys("/" + n.lstrip("/").removesuffix("/compressed") for n in valid))


def _is_topic(name: str) -> bool:
    try:
        return bool(validate_topic_name(name)) and not set(name) & set("~{}")
    except InvalidTopicNameException:
        return False


def _wait_until(condition: Callable[[], Any], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
