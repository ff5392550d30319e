"""ROS 1 bags and MCAP files that were closed properly, read through their index by rosbags."""

from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

from mbtrack_ros.io.bags.storage.records import Record, Topic


class IndexedStorage:
    """Wraps a rosbags reader, which is opened here and raises if the index is unusable."""

    def __init__(self, reader: Any) -> None:
        reader.open()
        self._reader = reader
        self._topics = {c.id: Topic.of(c.topic, c.msgtype) for c in reader.connections}
        self.counts: dict[Topic, int] = Counter()
        for connection in reader.connections:
            self.counts[self._topics[connection.id]] += connection.msgcount
        self.damage = ""

    def records(self, topics: Collection[Topic]) -> Iterator[Record]:
        connections = [c for c in self._reader.connections if self._topics[c.id] in topics]
        if not connections:  # rosbags would take that for all
            return
        try:
            for connection, recorded_ns, data in self._reader.messages(connections):
                yield Record(self._topics[connection.id], recorded_ns, data)
        except Exception as error:  # rosbags lets through whatever its decompressors raise
            raise ValueError(str(error) or type(error).__name__) from error

    def close(self) -> None:
        self._reader.close()
