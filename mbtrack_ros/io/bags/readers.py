"""One storage file of a bag: ROS 1 and MCAP through rosbags, and SQLite through sqlite3.

A file is read through its index. If that is missing, as when the recorder was killed, or if the
library refuses the file, it is scanned from the start up to the first record that cannot be read.
The libraries report damage with exceptions of any class, so `Exception` is what is caught.
"""

import logging
import sqlite3
import sys
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from functools import cached_property
from io import BytesIO
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO, NamedTuple

from rosbags import rosbag1, rosbag2
from rosbags.rosbag1 import reader as ros1_format
from rosbags.rosbag2 import storage_mcap

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

logger = logging.getLogger(__name__)

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_MCAP_MAGIC = b"\x89MCAP0\r\n"
_ROS1_MAGIC = b"#ROSBAG V2.0\n"
_SQLITE_MAGIC = b"SQLite format 3\0"
# `mcap convert` keeps the serialisation of a ROS 1 bag, and puts this profile in the header.
_MCAP_ROS1_PROFILE = b"\x04\0\0\0ros1"


class Topic(NamedTuple):
    """A topic's name, and its type as ROS 2 spells it, such as sensor_msgs/msg/Image."""

    name: str
    type: str

    @classmethod
    def of(cls, name: str, type: str) -> "Topic":
        """Accept a type without "/msg" too, as ROS 1 and early ROS 2 spell it."""
        return cls(name, type.replace("/", "/msg/") if type.count("/") == 1 else type)


class SerialisedMessage(NamedTuple):
    """A message as it is stored, with the time at which the recorder received it."""

    topic: Topic
    recorded_ns: int
    data: bytes


class StorageReader(ABC):
    """Reads the file at `path`. Warnings name `original`, from which it may be decompressed.

    Attributes:
        counts: the number of messages on each topic.
        is_ros1: whether the messages are serialised as in ROS 1, and not as CDR.

    Raises:
        ValueError: the file is damaged before its first message.
    """

    recovery_tool: str

    def __init__(self, path: Path, original: Path, resources: ExitStack) -> None:
        self._path, self._original, self._resources = path, original, resources
        self._size, start = path.stat().st_size, _first_bytes(path)
        self.is_ros1 = start.startswith(_ROS1_MAGIC) or _MCAP_ROS1_PROFILE in start
        self._has_warned = False
        self._has_index = True
        self.counts: Counter[Topic] = Counter()
        try:
            self.counts = self._open_index()
        except Exception as index_error:
            self._has_index = False
            try:
                self.counts.update(message.topic for message in self._scan())
            except Exception as error:
                if not self.counts:
                    raise ValueError(self._damage(index_error)) from None
                self._warn_once(error)

    def messages(self, topics: Collection[Topic]) -> Iterator[SerialisedMessage]:
        """Yield the messages on `topics` in the order of recording. Stop and warn at any damage."""
        if not any(self.counts[topic] for topic in topics):
            return
        try:
            if self._has_index:
                yield from self._read_index(topics)
            else:
                yield from (message for message in self._scan() if message.topic in topics)
        except Exception as error:
            self._warn_once(error)

    @abstractmethod
    def _open_index(self) -> Counter[Topic]:
        """Open the file, and return the number of messages on each topic."""

    @abstractmethod
    def _read_index(self, topics: Collection[Topic]) -> Iterator[SerialisedMessage]:
        """Yield the messages on `topics`, after `_open_index` has succeeded."""

    @abstractmethod
    def _scan(self) -> Iterator[SerialisedMessage]:
        """Yield every message in the file's order, and then raise if the file is incomplete."""

    def _damage(self, error: Exception) -> str:
        cause = str(error).rstrip(".") or type(error).__name__
        return f"it is cut off or damaged ({cause}); `{self.recovery_tool}` may recover more"

    def _warn_once(self, error: Exception) -> None:
        if not self._has_warned:
            logger.warning("reading what is left of %s: %s", self._original, self._damage(error))
        self._has_warned = True


def open_storage(original: Path, resources: ExitStack) -> StorageReader:
    """Open a file by its content, until `resources` are closed. Raises ValueError if it cannot."""
    path = original
    if _first_bytes(original).startswith(ZSTD_MAGIC):
        path = Path(resources.enter_context(TemporaryDirectory(prefix="mbtrack-")), original.stem)
        # If the file is cut off, so is its decompressed copy, and the reader of that one warns.
        damage = suppress(EOFError, zstd.ZstdError)
        with zstd.open(original) as source, path.open("wb") as copy, damage:
            copy.writelines(iter(source.read1, b""))
    start = _first_bytes(path)
    if start.startswith(_ROS1_MAGIC):
        return _Ros1Reader(path, original, resources)
    if start.startswith(_MCAP_MAGIC):
        return _McapReader(path, original, resources)
    if start.startswith(_SQLITE_MAGIC):
        return _SqliteReader(path, original, resources)
    raise ValueError("it is not a ROS 1 bag, MCAP or SQLite file" if start else "it is empty")


class _RosbagsReader(StorageReader):
    reader_class: Any

    def _open_index(self) -> Counter[Topic]:
        self._reader = self._resources.enter_context(self.reader_class(self._path))
        counts: Counter[Topic] = Counter()
        for connection in self._reader.connections:
            counts[_topic_of(connection)] += connection.msgcount
        return counts

    def _read_index(self, topics: Collection[Topic]) -> Iterator[SerialisedMessage]:
        connections = [each for each in self._reader.connections if _topic_of(each) in topics]
        for connection, recorded_ns, data in self._reader.messages(connections):
            yield SerialisedMessage(_topic_of(connection), recorded_ns, data)


class _Ros1Reader(_RosbagsReader):
    """rosbags opens no ROS 1 bag without an index, so the scan calls its record parser."""

    reader_class = rosbag1.Reader
    recovery_tool = "rosbag reindex"

    def _scan(self) -> Iterator[SerialisedMessage]:
        with self._path.open("rb") as file:
            file.seek(len(_ROS1_MAGIC))
            yield from self._scan_records(file, self._size, {})
        raise EOFError("there is no usable index")

    def _scan_records(
        self, file: BinaryIO, end: int, topics: dict[bytes, Topic]
    ) -> Iterator[SerialisedMessage]:
        while file.tell() < end:
            header, size = ros1_format.Header.read(file), ros1_format.read_uint32(file)
            kind = header.get_uint8("op")
            if kind == ros1_format.RecordType.CHUNK and header["compression"] == b"none":
                continue  # Its records follow, even if the recorder never filled in its size.
            start, data = file.tell(), ros1_format.read_bytes(file, size)
            if kind == ros1_format.RecordType.CHUNK:
                chunk = ros1_format.decompressors[header.get_string("compression")](data)
                yield from self._scan_records(BytesIO(chunk), len(chunk), topics)
            elif kind == ros1_format.RecordType.CONNECTION:
                file.seek(start - 4)  # Its data, with their length, are laid out as a header.
                type_name = ros1_format.Header.read(file).get_string("type")
                topics[header["conn"]] = Topic.of(header.get_string("topic"), type_name)
            elif kind == ros1_format.RecordType.MSGDATA:
                yield SerialisedMessage(topics[header["conn"]], header.get_time("time"), data)


class _SchemaNames(dict[int, Any]):
    """Drops each schema's encoding, which we do not need: rosbags refuses ros1msg or protobuf."""

    def __setitem__(self, key: int, schema: Any) -> None:
        super().__setitem__(key, schema._replace(encoding=""))


class _McapReader(_RosbagsReader):
    """rosbags can scan an MCAP file, but opens only complete ones of ROS 2, so we open it here."""

    reader_class = rosbag2.Reader
    recovery_tool = "mcap recover"

    def _scan(self) -> Iterator[SerialisedMessage]:
        with self._path.open("rb") as file:
            for connection, recorded_ns, data in self._scanner(file).messages_scan(self._channels):
                yield SerialisedMessage(_topic_of(connection), recorded_ns, data)
            if file.read(len(_MCAP_MAGIC)) != _MCAP_MAGIC:
                raise EOFError("there is no footer")

    @cached_property
    def _channels(self) -> list[Any]:
        with self._path.open("rb") as file:
            scanner = self._scanner(file)
            with suppress(Exception):  # `_scan` will meet the same damage.
                scanner.meta_scan()
        return scanner.connections

    def _scanner(self, file: BinaryIO) -> Any:
        scanner = storage_mcap.McapReader(self._path)
        scanner.bio, scanner.schemas = file, _SchemaNames()
        scanner.data_start = len(_MCAP_MAGIC)
        scanner.data_end = self._size - len(_MCAP_MAGIC)
        return scanner


class _SqliteReader(StorageReader):
    """rosbags would miss the messages in the write-ahead log that a killed recorder leaves.

    Every version of rosbag2's schema has the columns that are read here.
    """

    recovery_tool = "sqlite3 FILE .recover"
    _COLUMNS = "topic_id, CAST(timestamp AS INTEGER), CAST(data AS BLOB)"

    def _open_index(self) -> Counter[Topic]:
        self._database = self._resources.enter_context(self._connect())
        self._topics = self._read_topics(self._database)
        (page_bytes,) = self._database.execute("PRAGMA page_size").fetchone()
        if self._size % page_bytes:
            raise EOFError("its last page is incomplete")
        counts = Counter(dict.fromkeys(self._topics.values(), 0))
        query = "SELECT topic_id, count(*) FROM messages GROUP BY topic_id"
        for key, count in self._database.execute(query):
            counts[self._topics[key]] += count
        return counts

    def _read_index(self, topics: Collection[Topic]) -> Iterator[SerialisedMessage]:
        keys = [key for key, topic in self._topics.items() if topic in topics]
        # Sorting whole rows would copy every image of a file that has no index on the time.
        marks = ",".join("?" * len(keys))
        in_order = f"SELECT id FROM messages WHERE topic_id IN ({marks}) ORDER BY timestamp, id"
        one_row = f"SELECT {self._COLUMNS} FROM messages WHERE id = ?"
        for row_id in self._database.execute(in_order, keys):
            key, recorded_ns, data = self._database.execute(one_row, row_id).fetchone()
            yield SerialisedMessage(self._topics[key], recorded_ns or 0, data or b"")

    def _scan(self) -> Iterator[SerialisedMessage]:
        with self._connect() as database:
            # This makes SQLite accept a file that is shorter than its header says.
            database.execute("PRAGMA writable_schema = ON")
            topics = self._read_topics(database)
            # SQLite pads an incomplete page with zeros, so the last readable row is left out.
            rows = database.execute(f"SELECT {self._COLUMNS} FROM messages")
            for (key, recorded_ns, data), _ in pairwise(rows):
                yield SerialisedMessage(topics[key], recorded_ns or 0, data or b"")
        raise EOFError("it is incomplete")

    def _connect(self) -> closing[sqlite3.Connection]:
        # Without "immutable", SQLite creates files beside a bag, whose folder may be read-only.
        mode = "mode=ro" if Path(f"{self._path}-wal").exists() else "immutable=1"
        return closing(sqlite3.connect(f"{self._path.resolve().as_uri()}?{mode}", uri=True))

    @staticmethod
    def _read_topics(database: sqlite3.Connection) -> dict[int, Topic]:
        rows = database.execute("SELECT id, name, type FROM topics")
        return {key: Topic.of(str(name), str(kind)) for key, name, kind in rows}


def _topic_of(connection: Any) -> Topic:
    return Topic.of(connection.topic, connection.msgtype)


def _first_bytes(path: Path) -> bytes:
    """Return enough of a file to hold its magic number and an MCAP file's profile."""
    with path.open("rb") as file:
        return file.read(32)
