"""Label the motions in any tracker's CSV, frame by frame with no look ahead, as the node does."""

import argparse

import numpy as np

from mbtrack_ros.cli import interrupts
from mbtrack_ros.cli.options import add_option_flags, add_path_flag, add_quiet_flag, user_path
from mbtrack_ros.cli.outputs import STANDARD_OUTPUT, opening_outputs
from mbtrack_ros.cli.progress import Progress
from mbtrack_ros.io.output import check_apart
from mbtrack_ros.io.tables.trajectories import TrackedFrame, Trajectories
from mbtrack_ros.io.tables.writers import LabelsCsv


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "Has the columns frame, id, x and y, the last two in pixels; others are ignored."
    parser.add_argument("input", type=user_path, metavar="TRACKS.csv", help=text)
    text = "Where the labelled points go. Default: standard output."
    add_path_flag(parser, "-o --output", text, "OUT.csv")
    add_option_flags(parser, ["motions"])
    add_quiet_flag(parser)
    parser.set_defaults(output=STANDARD_OUTPUT, motions=0)


def run(args: argparse.Namespace) -> int:
    check_apart([args.output], [args.input])
    trajectories = Trajectories(args.input)
    with opening_outputs() as outputs:
        writer = LabelsCsv(outputs.text(args.output))
        interrupts.defer()
        # Imported this late so that help and bad input need not wait for Numba.
        from mbtrack_ros.labeller import TrajectoryLabeller

        labeller = TrajectoryLabeller(args.motions)
        progress = Progress(len(trajectories), args.quiet)

        def label(frame: TrackedFrame) -> np.ndarray:
            by_id = np.argsort(frame.tracks)
            labelling = labeller.update(frame.tracks[by_id], frame.points[by_id])
            file_order = np.argsort(by_id)
            writer.write(frame, labelling.labels[file_order], labelling.confidences[file_order])
            return labelling.labels

        progress.run(trajectories, label)
    progress.print_summary("Labelled", outputs.paths)
    return 0
