"""The recordings that a command reads: its images, and the streams recorded with them."""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from mbtrack_ros.cli.options import add_path_flag, user_path
from mbtrack_ros.io.recordings.imu import RecordedGyro, gyro_of_table, gyro_of_topic
from mbtrack_ros.io.recordings.recorded import Source
from mbtrack_ros.io.recordings.sources import is_bag, open_source


def add_input_flags(parser: argparse.ArgumentParser) -> None:
    add, add_exclusive = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add("--topic", metavar="T", help="The image topic, if a bag has several.")
    where = "a recording like the input, or a topic of its bag."
    add_exclusive("--right", help=f"The right camera's images: {where}")
    add_exclusive("--depth", help=f"Depth images, registered to the camera: {where}")
    add("--imu", help="A gyro: a topic of the bag, or a table such as EuRoC's imu0/data.csv.")
    text = (
        "The calibration of the camera, or of both, as ROS, Kalibr, OpenCV, EuRoC, KITTI, "
        "ORB-SLAM, stella_vslam or VINS save it. It overrides the recording's own."
    )
    add_path_flag(parser, "--calibration", text)
    add_path_flag(parser, "--right-calibration", "The right camera's, if it is a separate file.")


@contextmanager
def opening_images(args: argparse.Namespace) -> Iterator[tuple[Source, Source | None]]:
    """Open the input, and the right or depth images if there are any, with their calibrations."""
    if args.right_calibration and args.right is None:
        raise ValueError("--right-calibration needs --right")
    with ExitStack() as stack:
        second, topic = None, None
        if (name := args.depth if args.right is None else args.right) is not None:
            path, topic = locate(args.input, name, "the right or depth images")
            second = stack.enter_context(open_source(path, topic, is_depth=args.right is None))
        source = stack.enter_context(open_source(args.input, args.topic, other_topic=topic))
        if args.calibration:
            source.calibrate(args.calibration)
        if second and not second.is_depth:
            second.calibrate_as_right(args.calibration, args.right_calibration)
        yield source, second


def read_gyro(args: argparse.Namespace) -> tuple[RecordedGyro | None, Path | None]:
    """Return the samples of `--imu` and their file, or None for both without that flag."""
    if args.imu is None:
        return None, None
    path, topic = locate(args.input, args.imu, "the gyro")
    if topic:
        return gyro_of_topic(path, topic), path
    return gyro_of_table(table_in(path)), table_in(path)


def locate(recording: Path, name: str, what: str) -> tuple[Path, str | None]:
    """Return the path and topic of a stream: `name` is a path, or a topic of the `recording`."""
    if not name.strip():
        raise ValueError(f"the name of {what} is empty")
    path = user_path(name)
    return (recording, name) if is_bag(recording) and not path.exists() else (path, None)


def table_in(path: Path) -> Path:
    """EuRoC keeps each sensor's table in a folder of its own, which users name in its place."""
    return path / "data.csv" if path.is_dir() else path
