"""One camera's messages in a ROS 1 or ROS 2 bag."""

import difflib
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

from mbtrack_ros.io.bags import realsense
from mbtrack_ros.io.bags.bag import Bag
from mbtrack_ros.io.bags.readers import SerialisedMessage, Topic
from mbtrack_ros.io.calibration.camera_info import camera_info_topic

IMAGE = "sensor_msgs/msg/Image"
COMPRESSED_IMAGE = "sensor_msgs/msg/CompressedImage"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"

_MAX_TOPICS_LISTED = 100  # A whole robot's bag can have a thousand, which would bury the error.


class BagMessage(NamedTuple):
    """An Image, CompressedImage or CameraInfo.

    Attributes:
        type: IMAGE, COMPRESSED_IMAGE or CAMERA_INFO.
        recorded_ns: when the recorder received it.
        stamp_ns, frame_id: its header.
        fields: its other fields as attributes, under their ROS 2 names; arrays are NumPy's.
        error: why it cannot be deserialised, in which case it has no fields; else "".
    """

    type: str
    recorded_ns: int
    stamp_ns: int
    frame_id: str
    fields: SimpleNamespace
    error: str = ""


class CameraBag(Bag):
    """The images on one topic of a bag, with their CameraInfo. Close it after use.

    Args:
        path: a ROS 2 bag's folder, or a .mcap, .db3 or .bag file.
        topic: needed only if the bag has several image topics.
        is_depth: the topic holds depths.
        other_topic: the topic of the right or depth images, which is not chosen by default.

    Attributes:
        image_topic: the chosen topic, with `name` and `type`.
        info_topic: the CameraInfo topic beside it, or None.
        depth_unit: the metres per unit of its depth images, or 0 if the bag does not say.
        count: the number of images.

    Raises:
        ValueError: there is no such topic; the message lists those that there are.
    """

    def __init__(
        self,
        path: Path,
        topic: str | None = None,
        is_depth: bool = False,
        other_topic: str | None = None,
    ) -> None:
        super().__init__(path)
        try:
            self.image_topic = self._choose(topic, is_depth, other_topic)
        except ValueError:
            self.close()
            raise
        self.count = self.counts[self.image_topic]
        name = self.image_topic.name
        self._is_realsense = self.is_ros1 and bool(realsense.info_topic(name))
        info = Topic(realsense.info_topic(name) or camera_info_topic(name), CAMERA_INFO)
        self.info_topic = info if self.counts[info] else None
        self.depth_unit = realsense.depth_unit(self, name) if is_depth else 0.0

    def messages(self) -> Iterator[BagMessage]:
        """Yield the messages in the order of recording, with the first CameraInfo before all."""
        info_topics = [self.info_topic] if self.info_topic else []
        first_info = next(self.serialised(info_topics), None)
        for index, message in enumerate(self.serialised([self.image_topic, *info_topics])):
            if index == 0 and first_info and message.topic != self.info_topic:
                yield self._bag_message(first_info._replace(recorded_ns=message.recorded_ns))
            yield self._bag_message(message)

    def error(self, cause: str) -> ValueError:
        """Return an error that gives `cause` and lists the bag's topics."""
        lines = [
            f"  {topic.name}  {topic.type}  {count} {'message' if count == 1 else 'messages'}"
            for topic, count in sorted(self.counts.items())
        ]
        if len(lines) > _MAX_TOPICS_LISTED:
            lines.sort(key=lambda line: "Image" not in line)
            lines[_MAX_TOPICS_LISTED:] = [f"  and {len(lines) - _MAX_TOPICS_LISTED} more"]
        heading = "The bag's topics are:" if lines else "The bag has no topics."
        return ValueError("\n".join([f"{cause}. {heading}", *lines]))

    def _choose(self, name: str | None, is_depth: bool, other: str | None) -> Topic:
        images = [topic for topic in self.counts if topic.type in (IMAGE, COMPRESSED_IMAGE)]
        if name:
            images = [self._named(name, images)]
        elif other and len(images) > 1:
            images.remove(self._named(other, images))
        if not images:
            raise self.error(f"{self.path} has no image topic")
        non_empty = [topic for topic in images if self.counts[topic]]
        if not non_empty:
            raise self.error(f"{self.path} has no message on {images[0].name}")
        pictures = [
            topic for topic in non_empty if is_depth or not topic.name.endswith("/compressedDepth")
        ]
        if not pictures:
            raise self.error(f"{non_empty[0].name} is compressedDepth: distances, not a picture")
        if len(pictures) > 1:
            raise self.error(f"{self.path} has several image topics; choose one with --topic")
        return pictures[0]

    def _named(self, name: str, images: list[Topic]) -> Topic:
        """Find the topic `name`, which may lack its leading slash and its transport's suffix."""
        wanted = name.strip().strip("/")
        names = [wanted, f"{wanted}/compressed", f"{wanted}/compressedDepth"]
        if found := [topic for topic in images if topic.name.lstrip("/") in names]:
            # A recorder that takes every transport leaves the unsuitable ones empty.
            return min(found, key=lambda topic: (not self.counts[topic], len(topic.name)))
        for topic in self.counts:
            if topic.name.lstrip("/") == wanted:
                raise self.error(f"{topic.name} holds {topic.type}, not images")
        nearest = difflib.get_close_matches(name, [topic.name for topic in images], n=1)
        hint = f" (did you mean {nearest[0]}?)" if nearest else ""
        raise self.error(f"{self.path} has no topic {name}{hint}")

    def _bag_message(self, serialised: SerialisedMessage) -> BagMessage:
        topic, recorded_ns, data = serialised
        if self._is_realsense and topic.type == IMAGE:
            data = realsense.without_depth_unit(data)
        try:
            message = self.deserialise(data, topic.type)
        except ValueError as error:
            return BagMessage(topic.type, recorded_ns, 0, "", SimpleNamespace(), str(error))
        stamp_ns = int(message.header.stamp.sec) * 10**9 + int(message.header.stamp.nanosec)
        frame_id = "" if self._is_realsense else message.header.frame_id
        return BagMessage(topic.type, recorded_ns, stamp_ns, frame_id, _fields(message))


def _fields(message: Any) -> SimpleNamespace:
    """Return all fields but the header, in lower case: ROS 1 spells D, K, R and P in capitals."""
    fields = {}
    for name in message.__dataclass_fields__:
        if name != "header" and not name.startswith("_"):
            value = getattr(message, name)
            fields[name.lower()] = _fields(value) if name == "roi" else value
    return SimpleNamespace(**fields)
