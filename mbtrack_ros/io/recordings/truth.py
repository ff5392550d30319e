"""A ground-truth trajectory: a file in TUM's, KITTI's or EuRoC's format, or a bag's topic."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.rigid import from_quaternion, is_rotation, transform
from mbtrack_ros.io.recordings.recorded import RecordedImage
from mbtrack_ros.io.streams.frame_tree import FrameTree, pose_of
from mbtrack_ros.io.tables.stamps import (
    MAX_FRAME_INTERVAL_S,
    MAX_SERIES_ROWS,
    STAMP_HEADINGS,
    read_time_series,
)
from mbtrack_ros.io.tables.table import TableFormat, TableReader, are_numbers

_MESSAGE_TYPES = (
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "geometry_msgs/msg/TransformStamped",
)
_TUM_WIDTH = 8  # A stamp, a position and a quaternion.
_KITTI_WIDTH = 12  # A 3×4 pose.
_MAX_POSITION_M = 1e8  # Further than from any origin on Earth.
_QUATERNION_NORM_TOLERANCE = 0.1  # Allows for rounding, but not for zeros or other columns.

_POSITION_HEADING = r"(.*position|.*translation|pos|p|p_rs_r|t)?_?{}(_?[(\[].*)?"
_QUATERNION_HEADING = r"(.*orientation|.*rotation|quat|q|q_rs)_?{}(_?[(\[].*)?"
_POSE_COLUMNS = {
    **{f"t{axis}": [_POSITION_HEADING.format(axis)] for axis in "xyz"},
    **{f"q{axis}": [_QUATERNION_HEADING.format(axis)] for axis in "xyzw"},
}
_FORMAT = TableFormat(
    "poses",
    "ground truth has 8 columns (TUM), 12 (KITTI) or 17 (EuRoC)",
    {"stamp": STAMP_HEADINGS, **_POSE_COLUMNS},
    MAX_SERIES_ROWS,
    is_first_row=lambda cells: len(cells) > 1 and are_numbers(cells[:_TUM_WIDTH]),
    is_time_series=True,
)


class Truth(NamedTuple):
    """A ground-truth trajectory.

    Attributes:
        poses: (N, 4, 4) transforms to the world's frame, in metres.
        stamps: (N,) ascending seconds, or None if there is a pose for each frame.
        child: the TF frame whose poses these are, if that is known.
        is_of_body: whether they are poses of the rig's body frame, as EuRoC's are.
    """

    poses: np.ndarray
    stamps: np.ndarray | None
    child: str = ""
    is_of_body: bool = False


def truth_of_file(path: Path) -> Truth:
    """Read a file in TUM's, KITTI's or EuRoC's format. Raises ValueError if it is in none."""
    table = TableReader(path, _FORMAT)
    width = len(table.headings)
    if table.columns:
        return _read_quaternion_poses(table, [table.columns[name] for name in _POSE_COLUMNS])
    if width == _KITTI_WIDTH:
        return _read_kitti_poses(table)
    if width < _TUM_WIDTH:
        raise table.format_error(f"it has {width} columns")
    # EuRoC puts the quaternion's w first, and adds velocities and biases.
    w_first, w_last = (re.search(r"(^|_|q)w($|[\W_])", table.headings[index]) for index in (4, 7))
    if w_first or (width > _KITTI_WIDTH and not w_last):
        return _read_quaternion_poses(table, [1, 2, 3, 5, 6, 7, 4])
    return _read_quaternion_poses(table, [1, 2, 3, 4, 5, 6, 7])


def _read_kitti_poses(table: TableReader) -> Truth:
    poses = []
    for row in table:
        cells = row[:_KITTI_WIDTH]
        matrix = np.reshape([table.number(cell, "an entry of the pose") for cell in cells], (3, 4))
        if not ((np.abs(matrix) < _MAX_POSITION_M).all() and is_rotation(matrix[:, :3])):
            raise table.error("it is no pose in KITTI's format")
        poses.append(transform(matrix[:, :3], matrix[:, 3]))
    return Truth(np.array(poses), None)


def _read_quaternion_poses(table: TableReader, indices: list[int]) -> Truth:
    """Read TUM's or EuRoC's format, given the `indices` of tx, ty, tz, qx, qy, qz and qw."""
    columns = dict(zip(_POSE_COLUMNS, indices, strict=True))
    is_euroc = columns["qw"] < columns["qx"]
    unit = "nanoseconds" if is_euroc and len(table.headings) > _KITTI_WIDTH else "seconds"
    stamps, rows = read_time_series(table, columns, MAX_FRAME_INTERVAL_S, unit)
    # Motion capture writes zeros or NaN while it has lost the markers.
    valid = (np.abs(rows) < _MAX_POSITION_M).all(axis=1)
    valid[valid] = np.abs(np.linalg.norm(rows[valid, 3:], axis=1) - 1) < _QUATERNION_NORM_TOLERANCE
    if 2 * valid.sum() <= len(rows):
        raise ValueError(f"{table.path} holds no poses: its rotations are no unit quaternions")
    poses = np.array([from_quaternion(row[3:], row[:3]) for row in rows[valid]])
    stamps, order = np.unique(stamps[valid], return_index=True)
    return Truth(poses[order], stamps, is_of_body=is_euroc)


def truth_of_topic(bag: Path, topic: str) -> Truth:
    """Read a topic of poses or odometry. Raises ValueError if it has no usable pose."""
    # Loading rosbags takes longer than tracking a short clip.
    from mbtrack_ros.io.bags.topics import messages_on, stamp_of

    poses, stamps, child = [], [], ""
    for message in messages_on(bag, topic, _MESSAGE_TYPES):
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
    unique_stamps, order = np.unique(stamps, return_index=True)
    return Truth(np.array(poses)[order], unique_stamps, child)


def of_camera(truth: Truth, frame: RecordedImage, tree: FrameTree) -> Truth:
    """Convert `truth` to poses of the optical frame, if the calibration or `tree` locates it."""
    extrinsics = frame.imu_mount if truth.is_of_body else None
    if truth.child:
        extrinsics = tree.pose(frame.frame_id, truth.child)
    return truth if extrinsics is None else Truth(truth.poses @ extrinsics, truth.stamps)
