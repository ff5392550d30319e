"""A bag's topics other than images: IMU samples, poses and static transforms."""

import difflib
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from mbtrack_ros.io.bags.bag import Bag
from mbtrack_ros.io.streams.frame_tree import FrameTree
from mbtrack_ros.io.text import listed


def messages_on(path: Path, name: str, types: Collection[str]) -> Iterator[Any]:
    """Yield the messages on the topic `name`. Raises ValueError unless it has one of `types`."""
    with closing(Bag(path)) as bag:
        named = [topic for topic in bag.counts if topic.name.lstrip("/") == name.strip().strip("/")]
        suitable = sorted(topic.name for topic in bag.counts if topic.type in types)
        hint = f"such topics are {listed(suitable)}" if suitable else "the bag has no such topic"
        if not named:
            nearest = difflib.get_close_matches(name, suitable, n=1)
            hint = f"did you mean {nearest[0]}?" if nearest else hint
            raise ValueError(f"{name} is no file, and no topic of {path}; {hint}")
        topic = named[0]
        if topic.type not in types:
            raise ValueError(f"{topic.name} holds {topic.type}, not {' or '.join(types)}; {hint}")
        if not bag.counts[topic]:
            raise ValueError(f"{path} has no message on {topic.name}")
        yield from bag.deserialised(topic)


def static_frames(path: Path) -> FrameTree:
    """Return the transforms on the bag's /tf_static."""
    with closing(Bag(path)) as bag:
        return bag.static_frames()


def stamp_of(message: Any) -> float:
    """Return the stamp of the message's header, in seconds."""
    return message.header.stamp.sec + message.header.stamp.nanosec * 1e-9
