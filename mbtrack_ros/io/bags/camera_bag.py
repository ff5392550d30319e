"""One camera's messages in a ROS 1 or ROS 2 bag."""

import difflib
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

from rosbags.typesys import Stores, get_typestore

from mbtrack_ros.io.bags import realsense
from mbtrack_ros.io.bags.storage.compression import ZSTD_MAGIC, decompress
from mbtrack_ros.io.bags.storage.files import BagFiles
from mbtrack_ros.io.bags.storage.records import Record, Topic
from mbtrack_ros.io.bags.topics import static_frames_in
from mbtrack_ros.io.calibration.camera_info import camera_info_topic
from mbtrack_ros.io.images.decode import MAX_IMAGE_BYTES
from mbtrack_ros.io.streams.frame_tree import FrameTree

IMAGE = "sensor_msgs/msg/Image"
COMPRESSED_IMAGE = "sensor_msgs/msg/CompressedImage"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"

_MAX_TOPICS_LISTED = 100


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


class CameraBag:
    """The images on one topic of a bag, with their CameraInfo. Use it in a `with` block.

    Args:
        path: a ROS 2 bag's folder, or a .mcap, .db3 or .bag file.
        topic: needed only if the bag has several image topics.
        is_depth: the topic holds depths.
        other_topic: one to leave out if there is a choice.

    Attributes:
        image_topic: the chosen topic, with `name` and `type`.
        info_topic: the CameraInfo topic beside it, or None.
        depth_unit: the metres in a unit of its depths, or 0 if the bag does not say.
        count: the number of images.
        files: the bag's files.

    Raises:
        ValueError: there is no such topic; the message lists those that there are.
    """

    def __init__(
        self,
        path: str | Path,
        topic: str | None = None,
        is_depth: bool = False,
        other_topic: str | None = None,
    ) -> None:
        self._path = Path(path)
        self._bag = BagFiles(self._path)
        self.files = self._bag.paths
        try:
            self.image_topic = self._choose(topic, is_depth, other_topic)
        except ValueError:
            self.close()
            raise
        self.count = self._bag.counts[self.image_topic]
        name = self.image_topic.name
        self._is_realsense = self._bag.is_ros1 and bool(realsense.info_topic(name))
        info = Topic(realsense.info_topic(name) or camera_info_topic(name), CAMERA_INFO)
        self.depth_unit = realsense.depth_unit(self._bag, name) if is_depth else 0.0
        self.info_topic = info if self._bag.counts.get(info) else None
        self._types = get_typestore(Stores.ROS1_NOETIC if self._bag.is_ros1 else Stores.ROS2_JAZZY)

    def messages(self) -> Iterator[BagMessage]:
        """The messages in the order of recording, but with the first CameraInfo before all."""
        topics = [self.image_topic]
        first_info = None
        if self.info_topic:
            topics.append(self.info_topic)
            first_info = next(self._bag.records([self.info_topic]), None)
        for place, record in enumerate(self._bag.records(topics)):
            if place == 0 and first_info and record.topic != self.info_topic:
                yield self._deserialised(first_info._replace(recorded_ns=record.recorded_ns))
            yield self._deserialised(record)

    def static_frames(self) -> FrameTree:
        return static_frames_in(self._bag)

    def error(self, cause: str) -> ValueError:
        """An error that gives `cause` and lists the bag's topics."""
        lines = [
            f"  {topic.name}  {topic.type}  {count} message{'s' * (count != 1)}"
            for topic, count in sorted(self._bag.counts.items())
        ]
        if len(lines) > _MAX_TOPICS_LISTED:
            lines.sort(key=lambda line: "Image" not in line)
            lines[_MAX_TOPICS_LISTED:] = [f"  and {len(lines) - _MAX_TOPICS_LISTED} more"]
        heading = "The bag's topics are:" if lines else "The bag has no topics."
        return ValueError("\n".join([f"{cause}. {heading}", *lines]))

    def close(self) -> None:
        self._bag.close()

    def __enter__(self) -> "CameraBag":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _choose(self, name: str | None, is_depth: bool, other: str | None) -> Topic:
        images = [topic for topic in self._bag.counts if topic.type in (IMAGE, COMPRESSED_IMAGE)]
        if name:
            images = [self._named(name, images)]
        elif other and len(images) > 1:
            images.remove(self._named(other, images))
        if not images:
            raise self.error(f"{self._path} has no image topic")
        filled = [topic for topic in images if self._bag.counts[topic]]
        if not filled:
            raise self.error(f"{self._path} has no message on {images[0].name}")
        pictures = [
            topic for topic in filled if is_depth or not topic.name.endswith("/compressedDepth")
        ]
        if not pictures:
            raise self.error(f"{filled[0].name} is compressedDepth: distances, not a picture")
        if len(pictures) > 1:
            raise self.error(f"{self._path} has several image topics; choose one with --topic")
        return pictures[0]

    def _named(self, name: str, images: list[Topic]) -> Topic:
        """The topic `name`, with or without its first slash and its transport."""
        wanted = name.strip().strip("/")
        names = [wanted, f"{wanted}/compressed", f"{wanted}/compressedDepth"]
        if found := [topic for topic in images if topic.name.lstrip("/") in names]:
            # A recorder that takes every transport leaves the unsuitable ones empty.
            return min(found, key=lambda topic: (not self._bag.counts[topic], len(topic.name)))
        for topic in self._bag.counts:
            if topic.name.lstrip("/") == wanted:
                raise self.error(f"{topic.name} holds {topic.type}, not images")
        nearest = difflib.get_close_matches(name, [topic.name for topic in images], n=1)
        hint = f" (did you mean {nearest[0]}?)" if nearest else ""
        raise self.error(f"{self._path} has no topic {name}{hint}")

    def _deserialised(self, record: Record) -> BagMessage:
        kind = record.topic.type
        try:
            message = self._message(record.data, kind)
        except Exception as error:  # rosbags' generated readers fail in many ways
            reason = f"the message is corrupt ({str(error) or type(error).__name__})"
            return BagMessage(kind, record.recorded_ns, 0, "", SimpleNamespace(), reason)
        stamp = message.header.stamp
        stamp_ns = int(stamp.sec) * 10**9 + int(stamp.nanosec)
        frame_id = "" if self._is_realsense else message.header.frame_id
        return BagMessage(kind, record.recorded_ns, stamp_ns, frame_id, _fields(message))

    def _message(self, data: bytes, kind: str) -> Any:
        if self._is_realsense and kind == IMAGE:
            data = realsense.without_depth_unit(data)
        if self._bag.is_ros1:
            return self._types.deserialize_ros1(data, kind)
        # CDR starts with a zero, so this needs no word from metadata.yaml.
        if data.startswith(ZSTD_MAGIC):
            data = decompress(data, "zstd", MAX_IMAGE_BYTES)
        return self._types.deserialize_cdr(data, kind)


def _fields(message: Any) -> SimpleNamespace:
    """The fields but for the header. ROS 1 spells D, K, R and P in capitals."""
    return SimpleNamespace(
        **{
            name.lower(): _fields(value) if name == "roi" else value
            for name in message.__dataclass_fields__
            if name != "header" and not name.startswith("_")
            for value in [getattr(message, name)]
        }
    )
