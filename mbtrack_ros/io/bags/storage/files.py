"""A bag as the list of its files, each opened by what it holds.

metadata.yaml is used for nothing but the files' names. It may be missing, and it may disagree with
them: given a folder, rosbags drops every topic whose QoS profile differs between the two, as it
does in a bag that was converted to MCAP.
"""

import logging
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory

from rosbags import rosbag1, rosbag2

from mbtrack_ros.io.bags.storage import is_bag_file
from mbtrack_ros.io.bags.storage.compression import ZSTD_MAGIC, unpack_file
from mbtrack_ros.io.bags.storage.indexed import IndexedStorage
from mbtrack_ros.io.bags.storage.records import Record, Storage, Topic
from mbtrack_ros.io.bags.storage.scanned import (
    MCAP_MAGIC,
    ROS1_MAGIC,
    ScannedStorage,
    scan_mcap,
    scan_ros1,
)
from mbtrack_ros.io.bags.storage.sqlite import SQLITE_MAGIC, open_sqlite
from mbtrack_ros.io.text import natural_key
from mbtrack_ros.io.yaml_files import read_yaml

logger = logging.getLogger(__name__)


class BagFiles:
    """Every file of the bag at `path`, a file or a folder, read as one.

    Attributes:
        paths: the files, in order.
        counts: the number of messages on each topic.
        is_ros1: whether the messages are serialised as in ROS 1, not as CDR.
    """

    def __init__(self, path: Path) -> None:
        self.paths = _files_of(path) if path.is_dir() else [path]
        self.counts: dict[Topic, int] = Counter()
        self.is_ros1 = False
        self._storages: dict[Path, Storage] = {}
        self._warned: set[Path] = set()
        with ExitStack() as self._resources:
            self._open_all()
            self._resources = self._resources.pop_all()

    def records(self, topics: Collection[Topic]) -> Iterator[Record]:
        """The messages on `topics`. Damage is logged, and reading goes on with the next file."""
        for path, storage in self._storages.items():
            try:
                yield from storage.records(topics)
            except ValueError as error:
                storage.damage = f"it is damaged ({error})"
            self._warn_of_damage(path)

    def close(self) -> None:
        self._resources.close()

    def _open_all(self) -> None:
        failures = []
        for path in self.paths:
            try:
                storage = self._resources.enter_context(closing(self._open(path)))
            except ValueError as error:
                failures.append(f"cannot read {path}: {error}")
                continue
            self._storages[path] = storage
            self.counts.update(storage.counts)
            self._warn_of_damage(path)
        if not self._storages:
            raise ValueError(failures[0])
        for failure in failures:
            logger.warning("%s", failure)

    def _open(self, path: Path) -> Storage:
        start = _first_bytes(path)
        if start.startswith(ZSTD_MAGIC):
            folder = self._resources.enter_context(TemporaryDirectory(prefix="mbtrack-"))
            packed, path = path, Path(folder, path.stem)
            unpack_file(packed, path)
            start = _first_bytes(path)
        if start.startswith(SQLITE_MAGIC):
            return open_sqlite(path)
        if start.startswith((ROS1_MAGIC, MCAP_MAGIC)):
            # `mcap convert` keeps a ROS 1 bag's serialisation, and says so in the file's header.
            self.is_ros1 = start.startswith(ROS1_MAGIC) or b"\x04\0\0\0ros1" in start
            return _open_chunked(path, is_mcap=start.startswith(MCAP_MAGIC))
        raise ValueError("it is no ROS 1 bag, MCAP or SQLite file" if start else "it is empty")

    def _warn_of_damage(self, path: Path) -> None:
        damage = self._storages[path].damage
        if damage and path not in self._warned:
            self._warned.add(path)
            logger.warning("reading what is left of %s: %s", path, damage)


def _open_chunked(path: Path, is_mcap: bool) -> Storage:
    try:
        return IndexedStorage(rosbag2.Reader(path) if is_mcap else rosbag1.Reader(path))
    except Exception:  # a damaged index fails in many ways, from struct.error to AssertionError
        return ScannedStorage(path, scan_mcap if is_mcap else scan_ros1)


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(32)


def _files_of(folder: Path) -> list[Path]:
    # `ros2 bag play` leaves an unpacked copy beside a compressed file.
    found = {
        path.name.removesuffix(".zstd"): path
        for path in sorted(folder.iterdir())
        if is_bag_file(path)
    }
    if not found:
        raise ValueError(f"{folder} holds no .mcap, .db3 or .bag file")
    listed = _listed_names(folder / "metadata.yaml")
    if found.keys() & listed:
        for name in listed:
            if name not in found:
                logger.warning("%s is missing from the bag", folder / name)
        # A recorder that was killed may not have listed its last files.
        stems = {_without_numbers(name) for name in listed}
        found = {name: path for name, path in found.items() if _without_numbers(name) in stems}
    elif len({_without_numbers(name) for name in found}) > 1:
        raise ValueError(f"{folder} holds several bags; name one of {', '.join(found)}")
    return [found[name] for name in sorted(found, key=natural_key)]


def _listed_names(metadata: Path) -> list[str]:
    try:
        paths = read_yaml(metadata)["rosbag2_bagfile_information"]["relative_file_paths"]
        return [Path(path).name.removesuffix(".zstd") for path in paths]
    except (OSError, ValueError, LookupError, TypeError):
        return []


def _without_numbers(name: str) -> str:
    """What the files of a split bag have in common: ROS 1 adds a date and time to the number."""
    return re.sub(r"(_?\d{4}(-\d\d){5})?_\d+(?=\.\w+(\.active)?$)|\.active$", "", name)
