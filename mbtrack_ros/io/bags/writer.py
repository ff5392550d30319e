"""Results as a ROS 2 bag that carries our message definitions, so any viewer can read it."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from copy import copy
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from mbtrack_ros.config import ROBOT_ODOM
from mbtrack_ros.geometry.rigid import quaternion
from mbtrack_ros.io.bags.bag import Bag
from mbtrack_ros.io.message_fields import OutputFrames, body_fields, motion_fields, tracks_fields
from mbtrack_ros.io.recordings.recorded import RecordedImage
from mbtrack_ros.results import Odometry, Tracks

_TRACKS = "mbtrack_ros/msg/Tracks"
_MOTIONS = "mbtrack_ros/msg/Motions"
_MOTION = "mbtrack_ros/msg/Motion"
_BODIES = "mbtrack_ros/msg/Bodies"
_BODY = "mbtrack_ros/msg/Body"
_ODOMETRY = "nav_msgs/msg/Odometry"
_HEADER = "std_msgs/msg/Header"
_TIME = "builtin_interfaces/msg/Time"
_DEPENDENCIES = {
    _TRACKS: (_HEADER, _TIME),
    _MOTIONS: (_MOTION, _HEADER, _TIME),
    _BODIES: (_BODY, _HEADER, _TIME),
}
_ROS_DEFINITIONS = {
    _HEADER: "builtin_interfaces/Time stamp\nstring frame_id\n",
    _TIME: "int32 sec\nuint32 nanosec\n",
}
# Version 9 changed how QoS is written, which rosbag2 before Jazzy cannot parse.
_METADATA_VERSION: Any = 8
_SIGNATURE = ("written_by", "mbtrack")


class TracksBag:
    """Writes /tracks and /motions as the node does, and with depth /odom and /bodies too."""

    def __init__(self, writer: Writer, has_depth: bool) -> None:
        self._writer = writer
        self._store = get_typestore(Stores.ROS2_JAZZY)
        for name in (_MOTION, _MOTIONS, _TRACKS, _BODY, _BODIES):
            self._store.register(get_types_from_msg(_definition(name), name))
        topics = {"/tracks": _TRACKS, "/motions": _MOTIONS}
        if has_depth:
            topics["/bodies"] = _BODIES
        self._connections = {
            name: writer.add_connection(
                topic, name, msgdef=_full_definition(name), rihs01=self._store.hash_rihs01(name)
            )
            for topic, name in topics.items()
        }
        if has_depth:
            self._connections[_ODOMETRY] = writer.add_connection(
                "/odom", _ODOMETRY, typestore=self._store
            )

    def write(self, frame: RecordedImage, tracks: Tracks) -> None:
        types: dict[str, Any] = self._store.types
        # Without stamps, velocities are per frame. Frames one second apart keep that unit true.
        stamp_ns = frame.index * 10**9 if frame.stamp_ns is None else frame.stamp_ns
        seconds, nanoseconds = divmod(stamp_ns, 10**9)
        if seconds >= 2**31:
            raise ValueError(f"the stamp of frame {frame.index} is too late for a ROS header")
        header = types[_HEADER](types[_TIME](seconds, nanoseconds), frame.frame_id)
        fields = tracks_fields(tracks, *frame.image.shape[::-1])
        fields = {name: copy(value) for name, value in fields.items()}  # rosbags takes no views.
        motions = [types[_MOTION](**motion_fields(motion)) for motion in tracks.motions]
        # With the images' own recording times, the input and output bags can be played together.
        recorded_ns = stamp_ns if frame.recorded_ns is None else frame.recorded_ns
        messages = [types[_TRACKS](header=header, **fields), types[_MOTIONS](header, motions)]
        if tracks.odometry:
            bodies = [types[_BODY](**body_fields(body)) for body in tracks.bodies]
            messages += [types[_BODIES](header, bodies), self._odometry(header, tracks.odometry)]
        for message in messages:
            data = self._store.serialize_cdr(message, message.__msgtype__)
            self._writer.write(self._connections[message.__msgtype__], recorded_ns, data)

    def _odometry(self, header: Any, result: Odometry) -> Any:
        types: dict[str, Any] = self._store.types

        def part(name: str, *values: Any) -> Any:
            return types[f"geometry_msgs/msg/{name}"](*values)

        odometry = OutputFrames.of(None).transformed(result)
        position = part("Point", *odometry.pose[:3, 3])
        pose = part("Pose", position, part("Quaternion", *quaternion(odometry.pose)))
        twist = part("Twist", *(part("Vector3", *half) for half in odometry.twist.reshape(2, 3)))
        return types[_ODOMETRY](
            types[_HEADER](header.stamp, ROBOT_ODOM),
            header.frame_id,
            part("PoseWithCovariance", pose, odometry.pose_covariance.ravel()),
            part("TwistWithCovariance", twist, odometry.twist_covariance.ravel()),
        )


@contextmanager
def writing_bag(path: Path, name: str, has_depth: bool = False) -> Iterator[TracksBag]:
    """Fill `path`, an empty folder or a .mcap or .db3 file; a folder's file is called `name`."""
    plugin = StoragePlugin.SQLITE3 if path.suffix.lower() == ".db3" else StoragePlugin.MCAP
    # rosbags writes only new folders, and hands SQLite the name unescaped in a URI.
    with TemporaryDirectory(prefix=".mbtrack-", dir=path.parent) as staging:
        if plugin == StoragePlugin.SQLITE3 and re.search("[?#%]", staging):
            raise ValueError(f"cannot write {path}: SQLite takes no ?, # or % in a folder's name")
        folder = Path(staging, re.sub(r"[^\w-]", "_", name))
        writer = Writer(folder, version=_METADATA_VERSION, storage_plugin=plugin)
        writer.set_custom_data(*_SIGNATURE)
        try:
            with writer:
                yield TracksBag(writer, has_depth)
        except sqlite3.Error as error:
            raise OSError(f"cannot write {path}: {error}") from None
        if path.is_dir():
            folder.replace(path)
        else:
            next(file for file in folder.iterdir() if file.suffix != ".yaml").replace(path)


def is_replaceable(folder: Path) -> bool:
    """Return whether `folder` is empty, or holds a bag that we wrote and nothing else."""
    names = sorted(path.suffix for path in folder.iterdir())
    if names != [".mcap", ".yaml"]:
        return not names
    metadata = folder / "metadata.yaml"
    return metadata.is_file() and ": ".join(_SIGNATURE).encode() in metadata.read_bytes()


def holds_only_results(path: Path) -> bool:
    """Return whether the bag file at `path` has our messages, and none of a sensor's."""
    try:
        with closing(Bag(path)) as bag:
            packages = {topic.type.partition("/")[0] for topic in bag.counts}
    except ValueError:
        return False
    return "mbtrack_ros" in packages and packages <= {"mbtrack_ros", "nav_msgs"}


def _definition(name: str) -> str:
    if name in _ROS_DEFINITIONS:
        return _ROS_DEFINITIONS[name]
    package = Path(__file__).parents[2]
    file = f"msg/{name.rpartition('/')[2]}.msg"
    # A checkout has msg/ beside the package, and an installation within it.
    path = package / file if (package / file).is_file() else package.parent / file
    return path.read_text(encoding="utf-8")


def _full_definition(name: str) -> str:
    """Join a definition with its dependencies as rosbag2 does. rosbags would drop the comments."""
    parts = (
        f"{'=' * 80}\nMSG: {part.replace('/msg/', '/')}\n{_definition(part)}"
        for part in _DEPENDENCIES[name]
    )
    return "".join([_definition(name), *parts])
