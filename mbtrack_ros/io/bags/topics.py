"""The small messages of a bag, read whole: a gyro's, poses, and the frames that are fixed."""

import difflib
import logging
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from mbtrack_ros.io.bags.storage.compression import ZSTD_MAGIC, decompress
from mbtrack_ros.io.bags.storage.files import BagFiles
from mbtrack_ros.io.bags.storage.records import Topic
from mbtrack_ros.io.streams.frame_tree import FrameTree
from mbtrack_ros.io.text import listed

logger = logging.getLogger(__name__)

_TF = "tf2_msgs/msg/TFMessage"
_MAX_BYTES = 2**26


def messages_on(path: Path, name: str, kinds: Collection[str]) -> Iterator[Any]:
    """Those of the topic `name`. Raises ValueError unless it has messages of one of `kinds`."""
    with closing(BagFiles(path.parent if path.name == "metadata.yaml" else path)) as bag:
        named = [topic for topic in bag.counts if topic.name.lstrip("/") == name.strip().strip("/")]
        suitable = sorted(topic.name for topic in bag.counts if topic.type in kinds)
        hint = f"such topics are {listed(suitable)}" if suitable else "the bag has no such topic"
        if not named:
            nearest = difflib.get_close_matches(name, suitable, n=1)
            hint = f"did you mean {nearest[0]}?" if nearest else hint
            raise ValueError(f"{name} is no file, and no topic of {path}; {hint}")
        if named[0].type not in kinds:
            raise ValueError(
                f"{named[0].name} holds {named[0].type}, not {' or '.join(kinds)}; {hint}"
            )
        if not bag.counts[named[0]]:
            raise ValueError(f"{path} has no message on {named[0].name}")
        yield from _messages(bag, named[0])


def static_frames(path: Path) -> FrameTree:
    """What the bag's /tf_static says."""
    with closing(BagFiles(path.parent if path.name == "metadata.yaml" else path)) as bag:
        return static_frames_in(bag)


def static_frames_in(bag: BagFiles) -> FrameTree:
    tree = FrameTree()
    for topic in bag.counts:
        if topic.type == _TF and topic.name.endswith("tf_static"):
            for message in _messages(bag, topic):
                tree.add(message.transforms)
    return tree


def stamp_of(message: Any) -> float:
    return message.header.stamp.sec + message.header.stamp.nanosec * 1e-9


def _messages(bag: BagFiles, topic: Topic) -> Iterator[Any]:
    store, corrupt = get_typestore(Stores.ROS1_NOETIC if bag.is_ros1 else Stores.ROS2_JAZZY), 0
    if _TF not in store.types:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", _TF))
    for record in bag.records([topic]):
        try:
            if bag.is_ros1:
                message = store.deserialize_ros1(record.data, topic.type)
            else:
                is_packed = record.data.startswith(ZSTD_MAGIC)
                data = decompress(record.data, "zstd", _MAX_BYTES) if is_packed else record.data
                message = store.deserialize_cdr(data, topic.type)
        except Exception:  # rosbags' generated readers fail in many ways
            corrupt += 1
        else:
            yield message
    if corrupt:
        logger.warning("skipped corrupt messages on %s: %d", topic.name, corrupt)
