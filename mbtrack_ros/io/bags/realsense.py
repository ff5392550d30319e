"""Where the ROS 1 bags of RealSense's own recorder depart from ROS's conventions."""

import re
import struct

from mbtrack_ros.io.bags.bag import Bag

_IMAGE_TOPIC = re.compile(r"(/device_\d+/sensor_\d+)(/\w+)/image/data")
_FLOAT = struct.Struct("<f")


def info_topic(image_topic: str) -> str:
    """Return the stream's CameraInfo topic, or "" if another recorder wrote the images."""
    match = _IMAGE_TOPIC.fullmatch(image_topic)
    return f"{match[1]}{match[2]}/info/camera_info" if match else ""


def without_depth_unit(image: bytes) -> bytes:
    """Strip the float that follows a serialised Image whose frame_id is the format version "1"."""
    has_unit = image[12:17] == b"\x01\x00\x00\x001"  # It follows the header's seq and stamp.
    return image[: -_FLOAT.size] if has_unit else image


def depth_unit(bag: Bag, image_topic: str) -> float:
    """Return the metres per unit of the stream's depth images, or 0 if the bag does not say."""
    if not (bag.is_ros1 and (match := _IMAGE_TOPIC.fullmatch(image_topic))):
        return 0.0
    for name in (image_topic, f"{match[1]}/option/Depth Units/value"):
        message = next(bag.serialised([topic for topic in bag.counts if topic.name == name]), None)
        data = message.data if message else b""
        if len(data) == _FLOAT.size or without_depth_unit(data) != data:
            (unit,) = _FLOAT.unpack(data[-_FLOAT.size :])
            if 0 < unit <= 1:
                return float(f"{unit:.6g}")  # This undoes the rounding to float32.
    return 0.0
