"""Track features through a recording, and label the motion that each belongs to."""

import argparse
import logging
import sys
from typing import TYPE_CHECKING, Any

import cv2
import numpy as np

from mbtrack_ros.cli.console import counted, progress_bar, say
from mbtrack_ros.cli.destinations import (
    STANDARD_OUTPUT,
    Destinations,
    TracksWriter,
    opening_destinations,
)
from mbtrack_ros.cli.feed import Feed
from mbtrack_ros.cli.interrupts import Interrupts, handling_interrupts
from mbtrack_ros.cli.options import add_node_flag, add_tracker_flags, tracker_options, user_path
from mbtrack_ros.cli.pictures import Pictures
from mbtrack_ros.cli.recordings import (
    add_recording_flags,
    opening_recordings,
    read_gyro,
    read_truth,
)
from mbtrack_ros.cli.summary import Summary
from mbtrack_ros.cli.verdict import Verdict
from mbtrack_ros.config import NodeConfig, TrackerConfig, usable_threads
from mbtrack_ros.io.images.mask import read_mask
from mbtrack_ros.io.options.parameters import read_parameters
from mbtrack_ros.io.output import check_apart, is_stream
from mbtrack_ros.io.ownership import check_replaceable
from mbtrack_ros.io.recordings.recorded import RecordedImage
from mbtrack_ros.io.tables.metric_writers import BodiesCsv, Trajectory
from mbtrack_ros.io.tables.points import read_points

if TYPE_CHECKING:
    from mbtrack_ros.tracker import FrameLoop

logger = logging.getLogger(__name__)

_NODE_OPTIONS = ("mask_margin", "overlay_mask", "pair_tolerance")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT [-o OUT] [--right RIGHT | --depth DEPTH] [options]"
    add = parser.add_argument
    add(
        "input",
        type=user_path,
        metavar="INPUT",
        help="A ROS 2 bag (folder, .mcap or .db3), a ROS 1 .bag, a video or a folder of images.",
    )
    add(
        "-o",
        "--output",
        type=user_path,
        metavar="OUT",
        help="A .csv file, - for standard output, or a ROS 2 bag: .mcap, .db3 or a new folder. "
        "With no output at all, CSV goes to standard output unless that is a terminal.",
    )
    for flag, text in {
        "--video": "Also write the annotated images, as .mp4, .mov, .mkv or .avi.",
        "--points": "A CSV with columns x,y: track just these from frame 0, with ids from 0.",
        "--mask": "An image of the frames' size that is black where no feature may be.",
        "--trajectory": "With --right or --depth: the camera's path, in TUM's format.",
        "--bodies": "With --right or --depth: a CSV of the bodies' places and velocities.",
        "--plot": "With --right or --depth: a .png, .pdf or .svg of the path and the bodies.",
        "--params": "A YAML file of options, such as the node's. Flags override it.",
    }.items():
        add(flag, type=user_path, metavar="FILE", help=text)
    truth = "With --right or --depth: print the ATE and RPE against a topic of poses or odometry, "
    add("--truth", metavar="TRUTH", help=truth + "or a file in TUM's, KITTI's or EuRoC's format.")
    masks = "Write a PNG for each frame, black where something moves, as COLMAP reads it."
    add("--write-masks", type=user_path, metavar="FOLDER", help=masks)
    frames = "Write a video's or a bag's frames as PNG too, under the names that the masks take."
    add("--write-frames", type=user_path, metavar="FOLDER", help=frames)
    add_recording_flags(parser)
    for name in _NODE_OPTIONS:
        add_node_flag(parser, name)
    add("-q", "--quiet", action="store_true", help="Print only warnings and errors.")
    add_tracker_flags(parser.add_argument_group("tracker options"))


def run(args: argparse.Namespace) -> int:
    parameters = read_parameters(args.params) if args.params else {}
    _take_from_parameters(args, parameters)
    mask = read_mask(args.mask) if args.mask else None
    points = read_points(args.points) if args.points else None
    with opening_recordings(args) as (source, partners):
        _check_metres(args, partners is not None)
        if args.write_frames and source.file_names:
            raise ValueError("--write-frames is for a video or a bag, not a folder of images")
        (gyro, gyro_files), (truth, frames, truth_files) = read_gyro(args), read_truth(args)
        inputs = [args.points, args.params, args.mask, *source.files, *gyro_files, *truth_files]
        inputs += partners.files if partners else []
        outputs = [
            args.output,
            args.video,
            args.trajectory,
            args.bodies,
            args.write_masks,
            args.write_frames,
            args.plot,
        ]
        check_apart(filter(None, outputs), filter(None, inputs))
        folders = [args.input, source.root, partners.root if partners else None]
        check_replaceable(filter(None, outputs), filter(None, folders))
        # A truth often lies beside a bag or a video, and is the one table that looks like ours.
        check_replaceable(filter(None, [args.trajectory]), [args.input.parent])
        with handling_interrupts() as interrupts, opening_destinations() as destinations:
            verdict = Verdict(args.plot and destinations.plot(args.plot), truth, frames)
            writers = _writers(args, destinations, partners is not None, verdict)
            tracker = _tracker(tracker_options(args, parameters), points, mask)
            tracker.inform = logger.info if args.quiet else say
            feed = Feed(tracker, source, partners, args.pair_tolerance, gyro)
            summary = _track(feed, points, writers, interrupts, args.quiet)
            verdict.finish()
            if interrupts.number:
                destinations.mark_incomplete()
    if source.skipped:
        logger.warning("skipped %s in all", counted(source.skipped, "unusable image"))
    if interrupts.number or not args.quiet:
        say(
            summary.text(
                "Interrupted after" if interrupts.number else "Tracked", destinations.paths
            )
        )
    has_data = any(path and is_stream(path) for path in outputs)
    for line in verdict.lines:
        print(line, file=sys.stderr if has_data else sys.stdout)
    if verdict.fault and not interrupts.number:
        raise ValueError(verdict.fault)
    return interrupts.exit_status


def _check_metres(args: argparse.Namespace, has_depth: bool) -> None:
    if not has_depth and (args.trajectory or args.bodies):
        raise ValueError("--trajectory and --bodies are in metres, and need --right or --depth")
    if not has_depth and (args.plot or args.truth):
        raise ValueError("--plot and --truth are for a path in metres, and need --right or --depth")


def _take_from_parameters(args: argparse.Namespace, parameters: dict[str, Any]) -> None:
    """Give the flags that were left out the node's parameters of the same names."""
    for name in ("mask", "calibration", *(["right_calibration"] if args.right else [])):
        if not getattr(args, name) and parameters.get(name):
            setattr(args, name, user_path(parameters[name]))
    for name in _NODE_OPTIONS:
        if getattr(args, name) is None:
            setattr(args, name, parameters.get(name, getattr(NodeConfig, name)))


def _writers(
    args: argparse.Namespace, destinations: Destinations, in_metres: bool, verdict: Verdict
) -> list[TracksWriter]:
    writers: list[TracksWriter] = [verdict] if args.plot or args.truth else []
    if args.output:
        writers.append(destinations.tracks(args.output, in_metres))
    if args.video or args.write_masks or args.write_frames:
        video = args.video and destinations.video(args.video)
        frames = args.write_frames and destinations.pictures(args.write_frames, "frames")
        masks = args.write_masks and destinations.pictures(args.write_masks, "masks")
        writers.append(Pictures(video, frames, masks, args.mask_margin, args.overlay_mask))
    if args.trajectory:
        writers.append(Trajectory(destinations.text(args.trajectory)))
    if args.bodies:
        writers.append(BodiesCsv(destinations.text(args.bodies)))
    if not writers and sys.stdout.isatty():
        logger.warning("nothing is saved; add -o tracks.csv or --video tracks.mp4")
    elif not writers:
        writers.append(destinations.tracks(STANDARD_OUTPUT, in_metres))
    return writers


def _tracker(options: dict, points: np.ndarray | None, mask: np.ndarray | None) -> "FrameLoop":
    # Loaded this late so that help and mistakes in the arguments need not wait for Numba.
    from mbtrack_ros.tracker import FrameLoop

    tracker = FrameLoop(TrackerConfig().changed(**options), points)
    tracker.set_mask(mask)
    cv2.setNumThreads(usable_threads(tracker.config.threads))
    return tracker


def _track(
    feed: Feed,
    points: np.ndarray | None,
    writers: list[TracksWriter],
    interrupts: Interrupts,
    quiet: bool,
) -> Summary:
    from mbtrack_ros.cli.compiling import announcing_compilation

    summary, source = Summary(), feed.source
    with announcing_compilation(quiet), progress_bar(source.count, quiet) as bar:
        for frame in feed.frames():
            if points is not None and not summary.frames:
                _check_points(points, frame)
            tracks = interrupts.compute(feed.track, frame)
            if tracks is None:
                break
            for writer in writers:
                writer.write(frame, tracks)
            summary.add(tracks.labels)
            bar.update(frame.index + 1 - bar.n)
    return summary


def _check_points(points: np.ndarray, frame: RecordedImage) -> None:
    if frame.index:
        raise ValueError("--points are for frame 0, which is unusable")
    height, width = frame.image.shape
    outside = int(((points < -0.5) | (points > (width - 0.5, height - 0.5))).any(axis=1).sum())
    if outside:
        logger.warning("%d of the points lie outside the %dx%d image", outside, width, height)
