"""ROS 1 bags and MCAP files with no index, read from front to back.

The index is written last, so a recorder that is killed leaves none, and rosbags refuses the file.
The layouts are those of wiki.ros.org/Bags/Format/2.0 and mcap.dev/spec.

The `mcap` package reads no ROS 1 bag, and drops a chunk that is cut, which is unpacked here as far
as it goes. A chunk can hold some seconds of compressed images.
"""

import struct
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from mbtrack_ros.io.bags.storage.compression import decompress
from mbtrack_ros.io.bags.storage.records import MAX_RECORD_BYTES, Record, Topic

ROS1_MAGIC = b"#ROSBAG V2.0\n"
MCAP_MAGIC = b"\x89MCAP0\r\n"

_ROS1_MESSAGE, _ROS1_HEADER, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x03", b"\x05", b"\x07"
_MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK, _MCAP_DATA_END = 3, 4, 5, 6, 15


class ScannedStorage:
    """The messages that `scan` finds before the file ends or stops making sense."""

    def __init__(self, path: Path, scan: Callable[[BinaryIO], Iterator[Record]]) -> None:
        self._path = path
        self._scan = scan
        self.damage = ""
        self.counts: dict[Topic, int] = Counter(record.topic for record in self._all())

    def records(self, topics: Collection[Topic]) -> Iterator[Record]:
        return (record for record in self._all() if record.topic in topics)

    def close(self) -> None:
        """The file is open only while it is read."""

    def _all(self) -> Iterator[Record]:
        with self._path.open("rb") as file:
            try:
                yield from self._scan(file)
            except (EOFError, KeyError, struct.error):
                self.damage = "it is cut off or has no index"
            except ValueError as error:
                self.damage = str(error)


def scan_ros1(file: BinaryIO) -> Iterator[Record]:
    file.seek(len(ROS1_MAGIC))
    yield from _ros1_records(file, {})
    raise EOFError  # The format has no end marker, and a whole file would have an index.


def scan_mcap(file: BinaryIO) -> Iterator[Record]:
    file.seek(len(MCAP_MAGIC))
    return _mcap_records(file, {0: ""}, {})


def _ros1_records(
    file: BinaryIO, topics: dict[bytes, Topic], in_chunk: bool = False
) -> Iterator[Record]:
    while length := file.read(4):
        header = _ros1_fields(_exactly(file, int.from_bytes(length, "little")))
        size = _integer(file, 4)
        if header["op"] == _ROS1_CHUNK and not in_chunk:
            codec = header["compression"].decode()
            if size == 0 and codec == "none":
                continue  # The size is filled in when a chunk is closed; its records follow.
            chunk = decompress(_at_most(file, size or MAX_RECORD_BYTES), codec)
            yield from _ros1_records(BytesIO(chunk), topics, in_chunk=True)
            continue
        data = _exactly(file, size)
        if header["op"] == _ROS1_HEADER and header.get("encryptor"):
            raise ValueError("it is encrypted")
        if header["op"] == _ROS1_CONNECTION:
            type_name = _ros1_fields(data)["type"].decode()
            topics[header["conn"]] = Topic.of(header["topic"].decode(), type_name)
        elif header["op"] == _ROS1_MESSAGE:
            seconds, nanoseconds = struct.unpack("<II", header["time"])
            yield Record(topics[header["conn"]], seconds * 10**9 + nanoseconds, data)


def _ros1_fields(data: bytes) -> dict[str, bytes]:
    file, fields = BytesIO(data), {}
    while file.tell() < len(data):
        name, equals, value = _exactly(file, _integer(file, 4)).partition(b"=")
        if not equals:
            raise ValueError("a record's header is corrupt")
        fields[name.decode("latin-1")] = value
    return fields


def _mcap_records(
    file: BinaryIO, types: dict[int, str], topics: dict[int, Topic], in_chunk: bool = False
) -> Iterator[Record]:
    # Zero is no opcode: it is space that the file system gave and nothing was written to.
    while (opcode := int.from_bytes(file.read(1), "little")) not in (0, _MCAP_DATA_END):
        size = _integer(file, 8)
        if opcode == _MCAP_CHUNK and not in_chunk:
            chunk = BytesIO(_at_most(file, size))
            chunk.seek(28)  # two times, the unpacked size and a checksum
            codec = _text(chunk)
            unpacked = decompress(_at_most(chunk, _integer(chunk, 8)), codec)
            yield from _mcap_records(BytesIO(unpacked), types, topics, in_chunk=True)
            continue
        record = BytesIO(_exactly(file, size))
        if opcode == _MCAP_SCHEMA:
            schema = _integer(record, 2)
            types[schema] = _text(record)
        elif opcode == _MCAP_CHANNEL:
            channel, schema = struct.unpack("<HH", record.read(4))
            topics[channel] = Topic.of(_text(record), types[schema])
        elif opcode == _MCAP_MESSAGE:
            channel, _, recorded_ns, _ = struct.unpack("<HIQQ", record.read(22))
            yield Record(topics[channel], recorded_ns, record.read())
    if opcode != _MCAP_DATA_END and not in_chunk:
        raise EOFError


def _at_most(file: BinaryIO, size: int) -> bytes:
    if size > MAX_RECORD_BYTES:
        raise ValueError(f"a record claims {size:,} bytes, past the limit of {MAX_RECORD_BYTES:,}")
    return file.read(size)


def _exactly(file: BinaryIO, size: int) -> bytes:
    data = _at_most(file, size)
    if len(data) < size:
        raise EOFError
    return data


def _integer(file: BinaryIO, size: int) -> int:
    return int.from_bytes(_exactly(file, size), "little")


def _text(file: BinaryIO) -> str:
    return _exactly(file, _integer(file, 4)).decode(errors="replace")
