"""Where the ROS 1 bags of RealSense's own recorder depart from ROS's conventions."""

import re
import struct

from mbtrack_ros.io.bags.storage.files import BagFiles

_IMAGE_TOPIC = re.compile(r"(/device_\d+/sensor_\d+)(/\w+)/image/data")
_FLOAT = struct.Struct("<f")


def info_topic(image_topic: str) -> str:
    """The topic of the stream's CameraInfo, or "" if the images are not that recorder's."""
    match = _IMAGE_TOPIC.fullmatch(image_topic)
    return f"{match[1]}{match[2]}/info/camera_info" if match else ""


def without_depth_unit(image: bytes) -> bytes:
    """A serialised Image, less the float that follows it if its frame id is the version "1"."""
    has_unit = image[12:17] == b"\x01\x00\x00\x001"  # after the sequence number and the stamp
    return image[: -_FLOAT.size] if has_unit else image


def depth_unit(bag: BagFiles, image_topic: str) -> float:
    """The metres in a unit of that stream's depth, or 0 if the bag does not say."""
    if not (bag.is_ros1 and (match := _IMAGE_TOPIC.fullmatch(image_topic))):
        return 0.0
    for name in (image_topic, f"{match[1]}/option/Depth Units/value"):
        record = next(bag.records([topic for topic in bag.counts if topic.name == name]), None)
        if record and (
            len(record.data) == _FLOAT.size or without_depth_unit(record.data) != record.data
        ):
            (unit,) = _FLOAT.unpack(record.data[-_FLOAT.size :])
            if 0 < unit <= 1:
                return float(f"{unit:.6g}")  # as it was typed, without float32's rounding
    return 0.0
