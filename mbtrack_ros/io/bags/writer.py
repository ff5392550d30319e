"""Results as a ROS 2 bag that carries our message definitions, so any viewer can read it."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from mbtrack_ros.config import ROBOT_ODOM
from mbtrack_ros.geometry.rigid import quaternion
from mbtrack_ros.io.bags.storage.files import BagFiles
from mbtrack_ros.io.message_fields import Placing, body_fields, motion_fields, tracks_fields
from mbtrack_ros.io.recordings.recorded import RecordedImage
from mbtrack_ros.results import Odometry, Tracks

_TRACKS, _MOTIONS, _MOTION = (f"mbtrack_ros/msg/{name}" for name in ("Tracks", "Motions", "Motion"))
_BODIES, _BODY, _ODOMETRY = (
    "mbtrack_ros/msg/Bodies",
    "mbtrack_ros/msg/Body",
    "nav_msgs/msg/Odometry",
)
_HEADER, _TIME = "std_msgs/msg/Header", "builtin_interfaces/msg/Time"
_PARTS = {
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
_MARK = ("written_by", "mbtrack")


class TracksBag:
    """Writes /tracks and /motions, and `in_metres` /odom and /bodies, as the node does."""

    def __init__(self, writer: Writer, in_metres: bool) -> None:
        self._writer = writer
        self._store = get_typestore(Stores.ROS2_JAZZY)
        for name in (_MOTION, _MOTIONS, _TRACKS, _BODY, _BODIES):
            self._store.register(get_types_from_msg(_definition(name), name))
        topics = {"/tracks": _TRACKS, "/motions": _MOTIONS} | (
            {"/bodies": _BODIES} if in_metres else {}
        )
        self._connections = {
            name: writer.add_connection(
                topic, name, msgdef=_full_definition(name), rihs01=self._store.hash_rihs01(name)
            )
            for topic, name in topics.items()
        }
        if in_metres:
            self._connections[_ODOMETRY] = writer.add_connection(
                "/odom", _ODOMETRY, typestore=self._store
            )

    def write(self, frame: RecordedImage, tracks: Tracks) -> None:
        types: dict[str, Any] = self._store.types
        # Without stamps velocities are per frame, so a second a frame keeps their unit true.
        stamp_ns = frame.index * 10**9 if frame.stamp_ns is None else frame.stamp_ns
        seconds, nanoseconds = divmod(stamp_ns, 10**9)
        if seconds >= 2**31:
            raise ValueError(f"the stamp of frame {frame.index} is too late for a ROS header")
        header = types[_HEADER](types[_TIME](seconds, nanoseconds), frame.frame_id)
        fields = tracks_fields(tracks, *frame.image.shape[::-1])
        fields = {k: v.copy() if hasattr(v, "copy") else v for k, v in fields.items()}
        motions = [types[_MOTION](**motion_fields(motion)) for motion in tracks.motions]
        # At the images' own times of recording, the two bags play side by side.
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

        placed = Placing.of(None).placed(result)
        pose = part(
            "Pose", part("Point", *placed.pose[:3, 3]), part("Quaternion", *quaternion(placed.pose))
        )
        twist = part("Twist", *(part("Vector3", *half) for half in placed.twist.reshape(2, 3)))
        return types[_ODOMETRY](
            types[_HEADER](header.stamp, ROBOT_ODOM),
            header.frame_id,
            part("PoseWithCovariance", pose, placed.pose_covariance.ravel()),
            part("TwistWithCovariance", twist, placed.twist_covariance.ravel()),
        )


@contextmanager
def writing_bag(path: Path, name: str, in_metres: bool = False) -> Iterator[TracksBag]:
    """Fill `path`, an empty folder or a .mcap or .db3 file; a folder's file is called `name`."""
    plugin = StoragePlugin.SQLITE3 if path.suffix.lower() == ".db3" else StoragePlugin.MCAP
    # rosbags writes only new folders, and hands SQLite the name unescaped in a URI.
    with TemporaryDirectory(prefix=".mbtrack-", dir=path.parent) as staging:
        if plugin == StoragePlugin.SQLITE3 and re.search("[?#%]", staging):
            raise ValueError(f"cannot write {path}: SQLite takes no ?, # or % in a folder's name")
        folder = Path(staging, re.sub(r"[^\w-]", "_", name))
        writer = Writer(folder, version=_METADATA_VERSION, storage_plugin=plugin)
        writer.set_custom_data(*_MARK)
        try:
            with writer:
                yield TracksBag(writer, in_metres)
        except sqlite3.Error as error:
            raise OSError(f"cannot write {path}: {error}") from None
        if path.is_dir():
            folder.replace(path)
        else:
            next(file for file in folder.iterdir() if file.suffix != ".yaml").replace(path)


def is_replaceable(folder: Path) -> bool:
    """Whether `folder` is empty, or holds a bag written here and nothing else."""
    names = sorted(path.suffix for path in folder.iterdir())
    if names != [".mcap", ".yaml"]:
        return not names
    metadata = folder / "metadata.yaml"
    return metadata.is_file() and ": ".join(_MARK).encode() in metadata.read_bytes()


def holds_only_results(path: Path) -> bool:
    """Whether the bag file at `path` has our tracks, and none of the sensors' messages."""
    try:
        with closing(BagFiles(path)) as bag:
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
    """The definition with those that it uses, joined as rosbag2 joins them; comments are kept."""
    parts = (
        f"{'=' * 80}\nMSG: {part.replace('/msg/', '/')}\n{_definition(part)}"
        for part in _PARTS[name]
    )
    return "".join([_definition(name), *parts])
