"""The recordings that a command reads: its input, and what was recorded beside it."""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from mbtrack_ros.cli.options import user_path
from mbtrack_ros.io.recordings.imu import RecordedGyro, gyro_of_table, gyro_of_topic
from mbtrack_ros.io.recordings.recorded import Source
from mbtrack_ros.io.recordings.sources import is_bag, open_source
from mbtrack_ros.io.recordings.truth import Truth, truth_of_file, truth_of_topic
from mbtrack_ros.io.streams.frame_tree import FrameTree


def add_recording_flags(parser: argparse.ArgumentParser) -> None:
    add, either = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add("--topic", metavar="T", help="The image topic, if a bag has several.")
    like = "a recording like the input, or a topic of its bag."
    either("--right", metavar="RIGHT", help=f"The right camera's images: {like}")
    either("--depth", metavar="DEPTH", help=f"Depth images, registered to the camera: {like}")
    gyro = "A gyro: a topic of the bag, or a table such as EuRoC's imu0/data.csv."
    add("--imu", metavar="IMU", help=gyro)
    for flag, text in {
        "--calibration": "The camera's calibration, or both cameras', as ROS, Kalibr, OpenCV, "
        "EuRoC, KITTI, ORB-SLAM, stella_vslam or VINS save it. It overrides the recording's own.",
        "--right-calibration": "The right camera's, if it is in a file of its own.",
    }.items():
        add(flag, type=user_path, metavar="FILE", help=text)


@contextmanager
def opening_recordings(args: argparse.Namespace) -> Iterator[tuple[Source, Source | None]]:
    """The input, and the recording of its partners if there is one, both calibrated."""
    if args.right_calibration and args.right is None:
        raise ValueError("--right-calibration needs --right")
    with ExitStack() as stack:
        partners, taken = None, None
        if (name := args.depth if args.right is None else args.right) is not None:
            path, taken = _place(args.input, name, "the right or depth images")
            partners = stack.enter_context(open_source(path, taken, is_depth=args.right is None))
        source = stack.enter_context(open_source(args.input, args.topic, other_topic=taken))
        if args.calibration:
            source.calibrate(args.calibration)
        if partners and not partners.is_depth:
            partners.calibrate_as_right(args.calibration, args.right_calibration)
        yield source, partners


def read_gyro(args: argparse.Namespace) -> tuple[RecordedGyro | None, list[Path]]:
    """That of `--imu`, if it is given, and the files that it is read from."""
    if args.imu is None:
        return None, []
    path, topic = _place(args.input, args.imu, "the gyro")
    path = path / "data.csv" if path.is_dir() and not topic else path
    return gyro_of_topic(path, topic) if topic else gyro_of_table(path), [path]


def read_truth(args: argparse.Namespace) -> tuple[Truth | None, FrameTree, list[Path]]:
    """That of `--truth`, if it is given, the frames that its bag joins, and its files."""
    if args.truth is None:
        return None, FrameTree(), []
    path, topic = _place(args.input, args.truth, "the truth")
    if not topic:
        path = path / "data.csv" if path.is_dir() else path
        return truth_of_file(path), FrameTree(), [path]
    from mbtrack_ros.io.bags.topics import static_frames

    return truth_of_topic(path, topic), static_frames(path), [path]


def _place(recording: Path, name: str, what: str) -> tuple[Path, str | None]:
    """A path of its own, or else a topic of the `recording`."""
    if not name.strip():
        raise ValueError(f"the name of {what} is empty")
    path = user_path(name)
    return (recording, name) if is_bag(recording) and not path.exists() else (path, None)
