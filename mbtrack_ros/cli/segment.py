"""Label the motions in any tracker's CSV, frame by frame with no look ahead, as the node does."""

import argparse

import numpy as np

from mbtrack_ros.cli.console import progress_bar, say
from mbtrack_ros.cli.destinations import STANDARD_OUTPUT, opening_destinations
from mbtrack_ros.cli.interrupts import Interrupts, handling_interrupts
from mbtrack_ros.cli.options import add_tracker_flags, user_path
from mbtrack_ros.cli.summary import Summary
from mbtrack_ros.io.output import check_apart
from mbtrack_ros.io.tables.trajectories import Trajectories
from mbtrack_ros.io.tables.writers import LabelsCsv


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "input",
        type=user_path,
        metavar="TRACKS.csv",
        help="Has the columns frame, id, x and y, the last two in pixels; others are ignored.",
    )
    add(
        "-o",
        "--output",
        type=user_path,
        default=STANDARD_OUTPUT,
        metavar="OUT.csv",
        help="Where the labelled points go. Default: standard output.",
    )
    add_tracker_flags(parser, only=["motions"])
    add("-q", "--quiet", action="store_true", help="Print only warnings and errors.")


def run(args: argparse.Namespace) -> int:
    check_apart([args.output], [args.input])
    trajectories = Trajectories(args.input)
    with handling_interrupts() as interrupts, opening_destinations() as destinations:
        writer = LabelsCsv(destinations.text(args.output))
        summary = _label(trajectories, args.motions or 0, writer, interrupts, args.quiet)
        if interrupts.number:
            destinations.mark_incomplete()
    if interrupts.number or not args.quiet:
        verb = "Interrupted after" if interrupts.number else "Labelled"
        say(summary.text(verb, destinations.paths))
    return interrupts.exit_status


def _label(
    trajectories: Trajectories, motions: int, writer: LabelsCsv, interrupts: Interrupts, quiet: bool
) -> Summary:
    # Loaded this late so that help and mistakes in the arguments need not wait for Numba.
    from mbtrack_ros.cli.compiling import announcing_compilation
    from mbtrack_ros.segmentation.labeller import TrajectoryLabeller

    labeller, summary = TrajectoryLabeller(motions), Summary()
    with announcing_compilation(quiet), progress_bar(len(trajectories), quiet) as bar:
        for seen in trajectories:
            order = np.argsort(seen.tracks)
            labelling = interrupts.compute(labeller.update, seen.tracks[order], seen.points[order])
            if labelling is None:
                break
            back = np.argsort(order)
            writer.write(seen, labelling.labels[back], labelling.confidences[back])
            summary.add(labelling.labels)
            bar.update()
    return summary
