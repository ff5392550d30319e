"""Track features through a recording, and label the motion that each belongs to."""

import argparse
import logging
import sys
from pathlib import Path

import cv2
import numpy as np

from mbtrack_ros.cli import interrupts
from mbtrack_ros.cli.console import counted, say
from mbtrack_ros.cli.evaluation import TrajectoryEvaluation
from mbtrack_ros.cli.inputs import add_input_flags, opening_images, read_gyro
from mbtrack_ros.cli.options import add_option_flags, add_path_flag, add_quiet_flag, user_path
from mbtrack_ros.cli.outputs import STANDARD_OUTPUT, ImageOutputs, OutputFiles, opening_outputs
from mbtrack_ros.cli.progress import Progress
from mbtrack_ros.cli.stream_monitor import StreamMonitor
from mbtrack_ros.config import OPTIONS, TrackerConfig, usable_threads
from mbtrack_ros.io.images.mask import read_mask
from mbtrack_ros.io.options.parameters import read_parameters
from mbtrack_ros.io.output import check_apart, is_stream
from mbtrack_ros.io.ownership import check_replaceable
from mbtrack_ros.io.recordings.recorded import RecordedImage, Source
from mbtrack_ros.io.recordings.synchronised import paired
from mbtrack_ros.io.tables.metric_writers import BodiesCsv, Trajectory
from mbtrack_ros.io.tables.points import read_points

logger = logging.getLogger(__name__)

_TRACKER_OPTIONS = [option.name for option in TrackerConfig.options()]
_NODE_OPTIONS = ["mask_margin", "overlay_mask", "pair_tolerance"]
_OUTPUTS = ("output", "video", "trajectory", "bodies", "plot", "write_masks", "write_frames")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT [-o OUT] [--right RIGHT | --depth DEPTH] [options]"
    text = "A ROS 2 bag (folder, .mcap or .db3), a ROS 1 .bag, a video or a folder of images."
    parser.add_argument("input", type=user_path, metavar="INPUT", help=text)
    add_input_flags(parser)
    add_path_flag(parser, "--points", "A CSV with columns x,y: track only these, from frame 0.")
    add_path_flag(parser, "--mask", "An image of the frames' size, black where no feature may be.")
    add_path_flag(parser, "--params", "A YAML file of options or parameters. Flags override it.")
    add_quiet_flag(parser)

    group = parser.add_argument_group("outputs")
    text = (
        "The tracks: a .csv file, - for standard output, or a ROS 2 bag (.mcap, .db3 or a new "
        "folder). With no output at all, CSV goes to standard output unless that is a terminal."
    )
    add_path_flag(group, "-o --output", text, "OUT")
    add_path_flag(group, "--video", "The annotated images, as .mp4, .mov, .mkv or .avi.")
    text = "A PNG for each frame, black where something moves, as COLMAP reads it."
    add_path_flag(group, "--write-masks", text, "FOLDER")
    text = "The frames of a video or a bag as PNG. The masks are then named after these."
    add_path_flag(group, "--write-frames", text, "FOLDER")

    group = parser.add_argument_group("outputs that need --right or --depth")
    add_path_flag(group, "--trajectory", "The camera's trajectory, in TUM's format.")
    add_path_flag(group, "--bodies", "A CSV of the moving bodies' positions and velocities.")
    add_path_flag(group, "--plot", "A .png, .pdf or .svg of the trajectory and the bodies.")
    group.add_argument(
        "--truth",
        help="Print the ATE and RPE against this ground truth: a topic of poses or odometry, or a "
        "file in TUM's, KITTI's or EuRoC's format.",
    )
    add_option_flags(parser.add_argument_group("tracker options"), _TRACKER_OPTIONS + _NODE_OPTIONS)


def run(args: argparse.Namespace) -> int:
    _fill_in_parameters(args)
    mask = read_mask(args.mask) if args.mask else None
    points = read_points(args.points) if args.points else None
    with opening_images(args) as (source, second), opening_outputs() as outputs:
        if not second and (args.trajectory or args.bodies or args.plot or args.truth):
            raise ValueError("--trajectory, --bodies, --plot and --truth need --right or --depth")
        if args.write_frames and source.file_names:
            raise ValueError("--write-frames is for a video or a bag, not a folder of images")
        (gyro, gyro_file), evaluation = read_gyro(args), TrajectoryEvaluation(args)
        _protect_inputs(args, [source, second], [gyro_file, evaluation.truth_file])
        plot = args.plot and outputs.plot(args.plot)
        writers = _open_writers(args, outputs, bool(second), evaluation)
        interrupts.defer()
        # Imported this late so that help and bad arguments need not wait for Numba.
        from mbtrack_ros.tracker import FrameLoop

        config = TrackerConfig(**{name: getattr(args, name) for name in _TRACKER_OPTIONS})
        cv2.setNumThreads(usable_threads(config.threads))
        tracker, monitor = FrameLoop(config, points), StreamMonitor(source.name)
        tracker.set_mask(mask)
        tracker.warn, tracker.inform = monitor.warn, logger.info if args.quiet else say
        progress = Progress(source.count, args.quiet)

        def track(frame: RecordedImage) -> np.ndarray:
            if points is not None and not progress.frames:
                _check_points(points, frame)
            tracks = tracker.update((gyro.attached(frame) if gyro else frame).frame())
            monitor.add(frame, tracks)
            for writer in writers:
                writer.write(frame, tracks)
            return tracks.labels

        progress.run(paired(source, second, args.pair_tolerance) if second else source, track)
        if second and not interrupts.received():
            monitor.check_depth()
        evaluation.finish(plot)
    if source.skipped:
        logger.warning("skipped %s in all", counted(source.skipped, "unusable image"))
    progress.print_summary("Tracked", outputs.paths)
    for line in evaluation.lines:
        print(line, file=sys.stderr if any(map(is_stream, _output_paths(args))) else sys.stdout)
    if evaluation.failure and not interrupts.received():
        raise ValueError(evaluation.failure)
    return 0


def _fill_in_parameters(args: argparse.Namespace) -> None:
    """Give each flag that was left out its value in the parameter file, or else its default."""
    parameters = read_parameters(args.params) if args.params else {}
    for name in ("mask", "calibration", *(["right_calibration"] if args.right else [])):
        if not getattr(args, name) and parameters.get(name):
            setattr(args, name, user_path(parameters[name]))
    for name in _TRACKER_OPTIONS + _NODE_OPTIONS:
        if getattr(args, name) is None:
            setattr(args, name, parameters.get(name, OPTIONS[name].default))


def _output_paths(args: argparse.Namespace) -> list[Path]:
    return [path for name in _OUTPUTS if (path := getattr(args, name))]


def _protect_inputs(
    args: argparse.Namespace, sources: list[Source | None], tables: list[Path | None]
) -> None:
    """Raise ValueError if an output would replace an input, or another file of its data set."""
    files, folders = [args.points, args.params, args.mask, *tables], [args.input]
    for source in filter(None, sources):
        files += source.files
        folders.append(source.root)
    check_apart(_output_paths(args), filter(None, files))
    check_replaceable(_output_paths(args), filter(None, folders))
    if args.trajectory:  # Ground truth has the same format, and often lies beside a bag or a video.
        check_replaceable([args.trajectory], [args.input.parent])


def _open_writers(
    args: argparse.Namespace,
    outputs: OutputFiles,
    has_depth: bool,
    evaluation: TrajectoryEvaluation,
) -> list:
    """Return the objects whose `write(frame, tracks)` is to be called for every frame."""
    writers: list = [evaluation] if args.plot or args.truth else []
    if args.output:
        writers.append(outputs.tracks(args.output, has_depth))
    if args.video or args.write_masks or args.write_frames:
        # First, so that Ctrl-C while the mask's kernels compile leaves no frame half written.
        writers.insert(0, ImageOutputs(args, outputs))
    if args.trajectory:
        writers.append(Trajectory(outputs.text(args.trajectory)))
    if args.bodies:
        writers.append(BodiesCsv(outputs.text(args.bodies)))
    if not writers and sys.stdout.isatty():
        logger.warning("nothing is saved; add -o tracks.csv or --video tracks.mp4")
    elif not writers:
        writers.append(outputs.tracks(STANDARD_OUTPUT, has_depth))
    return writers


def _check_points(points: np.ndarray, frame: RecordedImage) -> None:
    if frame.index:
        raise ValueError("--points are for frame 0, which is unusable")
    height, width = frame.image.shape
    outside = int(((points < -0.5) | (points > (width - 0.5, height - 0.5))).any(axis=1).sum())
    if outside:
        logger.warning("%d of the points lie outside the %dx%d image", outside, width, height)
