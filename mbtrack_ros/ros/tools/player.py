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
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.validate_topic_name import validate_topic_name
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, Imu

from mbtrack_ros.io.calibration.camera_info import camera_info_topic, is_rectified
from mbtrack_ros.io.images.decode import ImageDecoder
from mbtrack_ros.ros.context import ros_context
from mbtrack_ros.ros.messages import image_message
from mbtrack_ros.ros.tools.listeners import Listeners
from mbtrack_ros.ros.tools.recording import Recording, Shot

logger = logging.getLogger(__name__)

_QOS = QoSProfile(depth=30, reliability=ReliabilityPolicy.RELIABLE)
_GYRO_QOS = QoSProfile(depth=2000, reliability=ReliabilityPolicy.RELIABLE)
_DELIVERY = Duration(seconds=5)
# Delivery is quick, but its acknowledgement can wait seconds for a heartbeat.
_HEAD_START = Duration(seconds=0.5)
_LONGEST_PAUSE = 2.0
_WARM_UP_SECONDS = 300.0
# Discovery has no end that one could wait for.
_DISCOVERY_SECONDS = 0.5


class _Outlet:
    """The topics of one camera. A compressed image is also offered decoded, as grey."""

    def __init__(self, node: Node, topic: str, recorded: str, is_compressed: bool) -> None:
        self._raw = node.create_publisher(Image, topic, _QOS)
        self._packed = None
        if is_compressed:
            self._packed = node.create_publisher(CompressedImage, f"{topic}/compressed", _QOS)
        self.publishers = [publisher for publisher in (self._raw, self._packed) if publisher]
        self._info = node.create_publisher(CameraInfo, camera_info_topic(topic), _QOS)
        self._hides_rectified = is_rectified(recorded) and not is_rectified(topic)
        self._decoder = ImageDecoder()
        self._has_sent_info = False

    def send(self, shot: Shot) -> None:
        if shot.info:
            self._info.publish(_rectified(shot.info) if self._hides_rectified else shot.info)
            # Topics keep no order between them, and the first image needs its calibration.
            if not self._has_sent_info:
                self._info.wait_for_all_acked(_HEAD_START)
            self._has_sent_info = True
        (self._packed or self._raw).publish(shot.image)
        if self._packed and self._raw.get_subscription_count():
            try:
                grey = self._decoder.compressed(shot.image.data, shot.image.format)
                self._raw.publish(image_message(grey, shot.image.header))
            except ValueError as error:
                logger.warning("an image cannot be decoded: %s", error)


def _rectified(info: CameraInfo) -> CameraInfo:
    """The calibration of a rectified image, for a topic whose name does not say that it is."""
    info = copy.copy(info)
    if info.p[0]:
        info.k, info.d = np.reshape(info.p, (3, 4))[:, :3].ravel(), []
        info.distortion_model, info.r = "plumb_bob", np.eye(3).ravel()
    return info


class Player:
    """Publishes on each of `topics`, which are absolute; with `clock`, the stamps on /clock too.

    Partners go to `partner_topics`, and the gyro to `gyro_topics`.
    """

    def __init__(
        self,
        node: Node,
        topics: Sequence[str],
        partner_topics: Sequence[str],
        gyro_topics: Sequence[str],
        recording: Recording,
        clock: bool,
    ) -> None:
        self._outlets = [_Outlet(node, t, recording.topic, recording.compressed) for t in topics]
        self._partner_outlets = [_Outlet(node, topic, "", False) for topic in partner_topics]
        self._gyros = [node.create_publisher(Imu, topic, _GYRO_QOS) for topic in gyro_topics]
        self._publishers = [each for outlet in self._outlets for each in outlet.publishers]
        self.topics = [publisher.topic_name for publisher in self._publishers]
        self._clock = node.create_publisher(Clock, "/clock", 1) if clock else None
        self._listeners = Listeners(node, self.topics)

    def wait_for_subscriber(self, seconds: float) -> bool:
        """Wait so long for one, and beyond that for any tracker that is still starting."""
        start = time.monotonic()
        _wait_until(self._subscribers, seconds)
        _wait_until(lambda: not self._listeners.one_is_starting(), _WARM_UP_SECONDS)
        if time.monotonic() - start > seconds:
            _wait_until(self._subscribers, _DISCOVERY_SECONDS)
        if not self._subscribers():
            return False
        _wait_until(self._listeners.are_known, _DELIVERY.nanoseconds * 1e-9)
        time.sleep(_DISCOVERY_SECONDS)
        return True

    def play(self, recording: Recording, rate: float, patient: bool) -> Iterator[Shot]:
        """Send each shot at `rate` times its pace; if `patient`, no faster than trackers answer."""
        sent, previous, subscribers = 0.0, None, -1
        for shot in recording.shots:
            if previous is not None:
                pause = min((shot.recorded_ns - previous) * 1e-9, _LONGEST_PAUSE) / rate
                time.sleep(max(sent + pause - time.monotonic(), 0))
            if patient and subscribers != self._subscribers() and self._listeners.are_known():
                subscribers = self._subscribers()
            sent, previous = time.monotonic(), shot.recorded_ns
            self._listeners.expect_answers()
            if self._clock:
                self._clock.publish(Clock(clock=shot.image.header.stamp))
            for gyro, sample in product(self._gyros, shot.samples):
                gyro.publish(sample)
            for outlet in self._partner_outlets:
                if shot.partner:
                    outlet.send(shot.partner)
            for outlet in self._outlets:
                outlet.send(shot)
            self._listeners.wait_for_answers()
            yield shot

    def finish(self) -> None:
        """Wait until the last images have been delivered; they would be lost with the process."""
        for outlet in (*self._outlets, *self._partner_outlets):
            for publisher in outlet.publishers:
                publisher.wait_for_all_acked(_DELIVERY)

    def close(self) -> None:
        self._listeners.close()

    def _subscribers(self) -> int:
        return sum(publisher.get_subscription_count() for publisher in self._publishers)


@contextmanager
def open_player(recording: Recording, to: str | None, clock: bool = False) -> Iterator[Player]:
    """A player on the topic `to`; by default on the recorded topic and on /image.

    Partners go to right/image or depth/image beside that, and the gyro to imu; by default also to
    their recorded topics.

    Raises:
        ValueError: `to` is no topic name.
    """
    if to is not None and not _is_topic(to):
        raise ValueError(f"{to!r} is not a valid topic name")
    topics = _absolute([to] if to else [recording.topic, "image"])

    def beside(name: str, recorded: str) -> list[str]:
        return _absolute([f"{topics[-1].rpartition('/')[0]}/{name}"] if to else [recorded, name])

    partner_topics = beside(*recording.partner_names) if recording.partner_names else []
    gyro_topics = [] if recording.gyro_topic is None else beside("imu", recording.gyro_topic)
    with ros_context() as context:
        node = Node("mbtrack_play", context=context, start_parameter_services=False)
        player = Player(node, topics, partner_topics, gyro_topics, recording, clock)
        try:
            yield player
        finally:
            player.close()
            node.destroy_node()


def _absolute(names: list[str]) -> list[str]:
    """Each valid one once."""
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
