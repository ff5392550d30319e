"""The recordings that a command reads: its input, and a right or depth recording beside it."""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from mbtrack_ros.cli.options import user_path
from mbtrack_ros.io.recorded import Source
from mbtrack_ros.io.sources import is_bag, open_source


def add_recording_flags(parser: argparse.ArgumentParser) -> None:
    add, either = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add("--topic", metavar="T", help="The image topic, if a bag has several.")
    like = "a recording like the input, or a topic of its bag."
    either("--right", metavar="RIGHT", help=f"The right camera's images: {like}")
    either("--depth", metavar="DEPTH", help=f"Depth images, registered to the camera: {like}")
    for flag, text in {
        "--calibration": "The camera's calibration, or both cameras', as ROS, Kalibr, OpenCV, "
        "EuRoC or KITTI save it. It overrides the recording's own.",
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
            path, taken = _partners_place(args.input, name)
            partners = stack.enter_context(open_source(path, taken, is_depth=args.right is None))
        source = stack.enter_context(open_source(args.input, args.topic, other_topic=taken))
        if args.calibration:
            source.calibrate(args.calibration)
        if partners and not partners.is_depth:
            partners.calibrate_as_right(args.calibration, args.right_calibration)
        yield source, partners


def _partners_place(recording: Path, name: str) -> tuple[Path, str | None]:
    """A path of their own, or else a topic of the `recording`."""
    if not name.strip():
        raise ValueError("the name of the right or depth images is empty")
    path = user_path(name)
    return (recording, name) if is_bag(recording) and not path.exists() else (path, None)
