"""All the files of a bag, read as one."""

import logging
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from mbtrack_ros.io.bags.readers import ZSTD_MAGIC, SerialisedMessage, Topic, open_storage, zstd
from mbtrack_ros.io.bags.storage import storage_paths
from mbtrack_ros.io.images.decode import MAX_IMAGE_BYTES
from mbtrack_ros.io.streams.frame_tree import FrameTree

logger = logging.getLogger(__name__)

_TF_MESSAGE = "tf2_msgs/msg/TFMessage"


class Bag:
    """The ROS 1 or ROS 2 bag at `path`, which is a file or a folder. Close it after use.

    Attributes:
        files: the storage files, in order. One that cannot be read is skipped with a warning.
        counts: the number of messages on each topic.
        is_ros1: whether the messages are serialised as in ROS 1, and not as CDR.

    Raises:
        ValueError: none of the files can be read.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.files = path, storage_paths(path)
        self._readers, failures = [], []
        with ExitStack() as resources:
            for file in self.files:
                try:
                    self._readers.append(open_storage(file, resources))
                except ValueError as error:
                    failures.append(f"cannot read {file}: {error}")
            if not self._readers:
                raise ValueError(failures[0])
            self._resources = resources.pop_all()
        for failure in failures:
            logger.warning("%s", failure)
        self.is_ros1 = self._readers[0].is_ros1
        self.counts: Counter[Topic] = Counter()
        for reader in self._readers:
            self.counts.update(reader.counts)

    def serialised(self, topics: Collection[Topic]) -> Iterator[SerialisedMessage]:
        """Yield the messages on `topics`. After damage, reading continues with the next file."""
        for reader in self._readers:
            yield from reader.messages(topics)

    def deserialise(self, data: bytes, type_name: str) -> Any:
        """Return the message that `data` holds. Raises ValueError if it is corrupt."""
        try:
            if self.is_ros1:
                return self._typestore.deserialize_ros1(data, type_name)
            if data.startswith(ZSTD_MAGIC):  # CDR starts with a zero, so this is unambiguous.
                data = zstd.ZstdDecompressor().decompress(data, MAX_IMAGE_BYTES)
            return self._typestore.deserialize_cdr(data, type_name)
        except Exception as error:  # The code that rosbags generates fails in many ways.
            cause = str(error) or type(error).__name__
            raise ValueError(f"the message is corrupt ({cause})") from None

    def deserialised(self, topic: Topic) -> Iterator[Any]:
        """Yield the messages on `topic`, and then warn if any were skipped as corrupt."""
        corrupt_count = 0
        for message in self.serialised([topic]):
            try:
                yield self.deserialise(message.data, topic.type)
            except ValueError:
                corrupt_count += 1
        if corrupt_count:
            logger.warning("skipped corrupt messages on %s: %d", topic.name, corrupt_count)

    def static_frames(self) -> FrameTree:
        """Return the transforms on /tf_static."""
        tree = FrameTree()
        for topic in self.counts:
            if topic.type == _TF_MESSAGE and topic.name.endswith("tf_static"):
                for message in self.deserialised(topic):
                    tree.add(message.transforms)
        return tree

    def close(self) -> None:
        self._resources.close()

    @cached_property
    def _typestore(self) -> Any:
        store = get_typestore(Stores.ROS1_NOETIC if self.is_ros1 else Stores.ROS2_JAZZY)
        if _TF_MESSAGE not in store.types:
            definition = "geometry_msgs/TransformStamped[] transforms"
            store.register(get_types_from_msg(definition, _TF_MESSAGE))
        return store
