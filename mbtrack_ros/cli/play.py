"""Publish a bag's images and their CameraInfo, or a video or a folder of images.

It plays at the recorded rate, but no faster than a listening tracker_node answers, so that the node
tracks every image.
"""

import argparse
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from mbtrack_ros.cli.console import counted, progress_bar, say
from mbtrack_ros.cli.inputs import add_input_flags, opening_images, read_gyro
from mbtrack_ros.cli.options import add_option_flags, add_quiet_flag, user_path
from mbtrack_ros.config import NodeConfig

if TYPE_CHECKING:
    from mbtrack_ros.ros.tools.player import Player
    from mbtrack_ros.ros.tools.recording import Recording

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=user_path, metavar="BAG", help="A bag, a video or a folder of images.")
    add_input_flags(parser)
    add_option_flags(parser, ["pair_tolerance", "depth_scale"])
    parser.set_defaults(pair_tolerance=NodeConfig.pair_tolerance, depth_scale=0.0)
    add("--to", metavar="T", help="Publish on this topic. Default: the recorded one, and /image.")
    add("--rate", type=float, default=1.0, metavar="X", help="Playback speed factor. Default: 1.")
    add("--loop", action="store_true", help="Start again at the end.")
    add("--clock", action="store_true", help="Publish the stamps on /clock.")
    text = (
        "How long to wait for a first subscriber. With 0, the tracker's answers are not waited for "
        "either. Default: 10."
    )
    add("--wait", type=float, default=10.0, metavar="SECONDS", help=text)
    add_quiet_flag(parser)


def run(args: argparse.Namespace) -> int:
    if not 0.001 <= args.rate <= 1e6:
        raise ValueError(f"--rate must be from 0.001 to 1000000, not {args.rate:g}")
    if not args.wait >= 0:
        raise ValueError(f"--wait must be 0 or more, not {args.wait:g}")

    from mbtrack_ros.ros.tools.player import open_player

    with _opening(args) as recording, open_player(recording, args.to, args.clock) as player:
        if not args.quiet:
            say(f"Playing {args.input} on {' and '.join(player.topics)}.")
        if args.wait and not player.wait_for_subscriber(args.wait):
            logger.warning("nobody has subscribed after %g s; playing anyway", args.wait)
        count = _play(player, recording, args)
        while args.loop:
            with _opening(args) as again:
                _play(player, again, args)
        player.finish()
    if not args.quiet:
        say(f"Published {counted(count, 'image')}.")
    return 0


@contextmanager
def _opening(args: argparse.Namespace) -> Iterator["Recording"]:
    from mbtrack_ros.ros.tools.recording import recording_of, with_gyro

    with opening_images(args) as (source, second):
        recording = recording_of(source, second, args.pair_tolerance, args.depth_scale)
        gyro = read_gyro(args)[0]
        yield with_gyro(recording, gyro) if gyro else recording


def _play(player: "Player", recording: "Recording", args: argparse.Namespace) -> int:
    """Publish the `recording` once, and return the number of its images."""
    count = 0
    with progress_bar(recording.length, args.quiet) as bar:
        for _ in player.play(recording, args.rate, waits_for_results=args.wait > 0):
            count += 1
            bar.update()
    if not count:
        raise ValueError(f"{args.input} has no usable image")
    return count
