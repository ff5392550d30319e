"""A true path: a file in the format of TUM, KITTI or EuRoC, or a bag's poses or odometry."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.rigid import from_quaternion, is_rotation, transform
from mbtrack_ros.io.recordings.recorded import RecordedImage
from mbtrack_ros.io.streams.frame_tree import FrameTree, pose_of
from mbtrack_ros.io.tables.series import read_series

_KINDS = (
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "geometry_msgs/msg/TransformStamped",
)
# The columns of a row in each format; EuRoC's has velocities and biases too.
_TUM, _KITTI, _EUROC = 8, 12, 17
# Metres, further than from any origin on Earth.
_FURTHEST = 1e8


class Truth(NamedTuple):
    """(N, 4, 4) `poses` at ascending `stamps`, or else one for each frame.

    They are of the frame `child`, where that is known; EuRoC's are of the rig's body.
    """

    poses: np.ndarray
    stamps: np.ndarray | None
    child: str = ""
    is_of_body: bool = False


def truth_of_file(path: Path) -> Truth:
    """Raises ValueError if it is in none of the formats."""
    series = read_series(path)
    if series.width == _KITTI:
        rows = series.numbers(list(range(_KITTI))).reshape(-1, 3, 4)
        for row, matrix in zip(series.rows, rows, strict=True):
            if not ((np.abs(matrix) < _FURTHEST).all() and is_rotation(matrix[:, :3])):
                raise ValueError(f"{path}, line {row.line}: it is no pose in KITTI's format")
        return Truth(np.array([transform(row[:, :3], row[:, 3]) for row in rows]), None)
    if series.width < _TUM:
        raise ValueError(
            f"{path} has {series.width} columns, but a true path has {_TUM} (TUM), "
            f"{_KITTI} (KITTI) or {_EUROC} (EuRoC)"
        )
    # The heading of the quaternion's w says where that is.
    has_w = [
        bool(re.search(r"(^|[\W_]|q)w($|[\W_])", "".join(series.headings[c : c + 1])))
        for c in (4, 7)
    ]
    is_euroc = has_w[0] if any(has_w) else series.width > _KITTI
    rows = series.numbers([1, 2, 3, *((5, 6, 7, 4) if is_euroc else (4, 5, 6, 7))])
    # Motion capture marks the moments that it missed by zeros or NaN.
    known = (np.abs(rows) < _FURTHEST).all(axis=1)
    known[known] = np.abs(np.linalg.norm(rows[known, 3:], axis=1) - 1) < 0.1
    if 2 * known.sum() <= len(rows):
        raise ValueError(f"{path} holds no true path: its columns 5 to 8 are no unit quaternions")
    poses = np.array([from_quaternion(row[3:], row[:3]) for row in rows[known]])
    return _in_order(Truth(poses, series.seconds(0)[known], is_of_body=is_euroc))


def truth_of_topic(bag: Path, topic: str) -> Truth:
    """Raises ValueError if the bag has no poses there."""
    # Loading rosbags takes longer than tracking a short clip.
    from mbtrack_ros.io.bags.topics import messages_on, stamp_of

    poses, stamps, child = [], [], ""
    for message in messages_on(bag, topic, _KINDS):
        if link := getattr(message, "transform", None):
            pose = pose_of(link.translation, link.rotation)
        else:
            fields = getattr(message.pose, "pose", message.pose)
            pose = pose_of(fields.position, fields.orientation)
        if pose is not None:
            poses.append(pose)
            stamps.append(stamp_of(message))
            child = getattr(message, "child_frame_id", "")
    if not poses:
        raise ValueError(f"{topic} holds no usable pose")
    return _in_order(Truth(np.array(poses), np.array(stamps), child))


def of_camera(truth: Truth, frame: RecordedImage, tree: FrameTree) -> Truth:
    """`truth` for the optical frame of `frame`, if its calibration or `tree` says where that is."""
    mount = frame.imu_mount if truth.is_of_body else None
    if truth.child:
        mount = tree.pose(frame.frame_id, truth.child)
    return truth if mount is None else Truth(truth.poses @ mount, truth.stamps)


def _in_order(truth: Truth) -> Truth:
    assert truth.stamps is not None
    stamps, rows = np.unique(truth.stamps, return_index=True)
    return truth._replace(poses=truth.poses[rows], stamps=stamps)
