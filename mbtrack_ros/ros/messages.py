"""Conversions between our values and ROS messages."""

import array
from collections.abc import Iterable

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, Quaternion, TransformStamped, Vector3
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Header

from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.geometry.rigid import quaternion
from mbtrack_ros.io.message_fields import body_fields, motion_fields, tracks_fields
from mbtrack_ros.msg import Bodies, Body, Motion, Motions, Tracks
from mbtrack_ros.results import Body as BodyResult
from mbtrack_ros.results import Tracks as Result

_TYPE_CODES = {np.dtype(code): code for code in "Bifqd"}
_ENCODINGS = {(1, 1): "mono8", (1, 3): "bgr8", (2, 1): "16UC1", (4, 1): "32FC1", (8, 1): "64FC1"}


def time_message(nanoseconds: int) -> Time:
    sec, nanosec = divmod(nanoseconds, 10**9)
    if not -(2**31) <= sec < 2**31:
        raise ValueError(f"a stamp of {sec} s does not fit in a ROS 2 header")
    return Time(sec=sec, nanosec=nanosec)


def seconds(stamp: Time) -> float:
    return stamp.sec + stamp.nanosec * 1e-9


def nanoseconds(stamp: Time) -> int:
    return stamp.sec * 10**9 + stamp.nanosec


def sequence(values: np.ndarray | bytes) -> array.array:
    """rclpy takes an `array.array` as it is, and checks anything else value by value."""
    if isinstance(values, bytes):
        return array.array("B", values)
    result = array.array(_TYPE_CODES[values.dtype])
    result.frombytes(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)
    return result


def tracks_message(header: Header, tracks: Result, size: tuple[int, int]) -> Tracks:
    fields = {
        name: sequence(value) if isinstance(value, np.ndarray) else value
        for name, value in tracks_fields(tracks, *size).items()
    }
    return Tracks(header=header, **fields)


def motions_message(header: Header, tracks: Result) -> Motions:
    return Motions(header=header, motions=[Motion(**motion_fields(m)) for m in tracks.motions])


def bodies_message(header: Header, bodies: Iterable[BodyResult]) -> Bodies:
    return Bodies(header=header, bodies=[Body(**body_fields(body)) for body in bodies])


def point_messages(points: np.ndarray) -> list[Point]:
    return [Point(x=x, y=y, z=z) for x, y, z in points.reshape(-1, 3).tolist()]


def vector_message(vector: np.ndarray) -> Vector3:
    x, y, z = vector.tolist()
    return Vector3(x=x, y=y, z=z)


def pose_message(pose: np.ndarray) -> Pose:
    x, y, z, w = quaternion(pose).tolist()
    (position,) = point_messages(pose[None, :3, 3])
    return Pose(position=position, orientation=Quaternion(x=x, y=y, z=z, w=w))


def image_message(pixels: np.ndarray, header: Header) -> Image:
    """Wrap `pixels`, which are uint8 grey or BGR, or depths."""
    height, width = pixels.shape[:2]
    return Image(
        header=header,
        height=height,
        width=width,
        encoding=_ENCODINGS[pixels.itemsize, pixels[0, 0].size],
        is_bigendian=int(pixels.dtype.byteorder == ">"),
        step=pixels[0].nbytes,
        data=sequence(np.ascontiguousarray(pixels).view(np.uint8)),
    )


def camera_info_message(
    camera: Camera, size: tuple[int, int], header: Header, mount: np.ndarray | None = None
) -> CameraInfo:
    """For one of a stereo pair, `mount` is its 4×4 pose in the rectified left camera."""
    mount = np.eye(4) if mount is None else mount
    return CameraInfo(
        header=header,
        width=size[0],
        height=size[1],
        distortion_model=camera.model,
        d=camera.distortion.tolist(),
        k=camera.matrix.ravel(),
        r=mount[:3, :3].ravel(),
        p=(camera.matrix @ np.column_stack([np.eye(3), -mount[:3, 3]])).ravel(),
    )


def transform_message(header: Header, child: str, pose: Pose) -> TransformStamped:
    link, position = TransformStamped(header=header, child_frame_id=child), pose.position
    link.transform.translation = Vector3(x=position.x, y=position.y, z=position.z)
    link.transform.rotation = pose.orientation
    return link
