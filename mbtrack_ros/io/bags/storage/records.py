"""What every kind of bag file gives."""

from collections.abc import Collection, Iterator
from typing import NamedTuple, Protocol

# Past this, a length is damage or no image of ours, and is not allocated.
MAX_RECORD_BYTES = 2**30


class Topic(NamedTuple):
    name: str
    type: str  # as ROS 2 writes it: sensor_msgs/msg/Image

    @classmethod
    def of(cls, name: str, type: str) -> "Topic":
        """ROS 1 and early ROS 2 leave "/msg" out of a type's name."""
        return cls(name, type.replace("/", "/msg/") if type.count("/") == 1 else type)


class Record(NamedTuple):
    topic: Topic
    recorded_ns: int
    data: bytes


class Storage(Protocol):
    """One open file of a bag."""

    counts: dict[Topic, int]
    # Why the file gives only a part of what was recorded, or "".
    damage: str

    def records(self, topics: Collection[Topic]) -> Iterator[Record]:
        """The serialised messages on `topics`, in the order of recording."""

    def close(self) -> None: ...
