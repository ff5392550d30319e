"""Compare the methods with each other and with OpenCV, and write tables and plots.

Rendered scenes need no data. Hopkins155, KT3DMoSeg and Middlebury are read as their authors
distribute them: name each set's folder, or one that holds them all. A full run takes some minutes,
and up to 0.6 GB of temporary files.
"""

import argparse
import shlex
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from mbtrack_ros.cli.console import say
from mbtrack_ros.config import usable_cores

if TYPE_CHECKING:
    from mbtrack_ros.bench.findings import Finding
    from mbtrack_ros.bench.output.report import Report
    from mbtrack_ros.bench.session import Session

SUITES = ("drift", "accuracy", "segmentation", "pipelines", "speed")  # In the order that they run.
# These are in the repository's benchmarks/, which is not installed.
MOVED_SUITES = {"trust", "covariance", "bodies", "long_tracks", "rough_rides", "sizes", "ablation"}
MOVED_SUITES |= {"ghosts", "movers", "marked", "pedestrians", "events", "ego_motion", "masks"}
MOVED_SUITES |= {"metres", "memory", "gyro", "people"}
MAX_JOBS = 64
DEFAULT_MAX_JOBS = 8
MAX_SEED = 2**31 - 1


def add_arguments(parser: argparse.ArgumentParser, suites: Sequence[str] = SUITES) -> None:
    parser.add_argument("data", nargs="*", type=Path, metavar="DATA", help="a folder of data sets")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FOLDER",
        help="a new or empty folder for the results (default: mbtrack-bench-DATE-TIME)",
    )
    parser.add_argument(
        "--quick", action="store_true", help="a few short clips, in under a minute once compiled"
    )
    parser.add_argument(
        "--suite",
        action="append",
        metavar="NAME[,NAME]",
        help=f"run only these, of: {', '.join(suites)}",
    )
    parser.add_argument("--seed", type=int, default=0, help="of scenes and noise (default: 0)")
    parser.add_argument(
        "--jobs",
        type=int,
        metavar="N",
        help=f"worker processes (default: one a core, up to {DEFAULT_MAX_JOBS})",
    )


def run(args: argparse.Namespace) -> int:
    suites = check_arguments(args, SUITES)
    # These load SciPy, Numba and Matplotlib, which --help should not wait for.
    from mbtrack_ros.bench.clips.datasets import find_datasets
    from mbtrack_ros.bench.session import Session

    def run_suite(name: str, session: Session) -> list["Finding"]:
        return import_module(f"mbtrack_ros.bench.suites.{name}").run(session)

    run_suites("mbtrack bench", args, suites, Session(find_datasets(*args.data)), run_suite)
    return 0


def check_arguments(args: argparse.Namespace, suites: Sequence[str]) -> list[str]:
    """Return those of `suites` that were asked for. Raises ValueError for a bad argument."""
    if not 0 <= args.seed <= MAX_SEED:
        raise ValueError(f"--seed must be from 0 to {MAX_SEED}, not {args.seed}")
    if args.jobs is not None and not 1 <= args.jobs <= MAX_JOBS:
        raise ValueError(f"--jobs must be from 1 to {MAX_JOBS}, not {args.jobs}")
    words = ",".join(args.suite or suites).split(",")
    names = [word.strip().lower().replace("-", "_") for word in words]
    for name in names:
        if name in MOVED_SUITES and name not in suites:
            raise ValueError(
                f"the suite {name!r} is no longer installed; in a checkout of the source, run "
                f"'python -m benchmarks DATA --suite {name}'"
            )
        if name not in suites:
            raise ValueError(f"unknown suite {name!r}; choose from {', '.join(suites)}")
    return [suite for suite in suites if suite in names]


def run_suites(
    program: str,
    args: argparse.Namespace,
    suites: list[str],
    session: "Session",
    run_suite: Callable[[str, "Session"], list["Finding"]],
) -> "Report":
    """Run `suites` in turn on the data of `session`, and update the report after each."""
    from mbtrack_ros.bench.output import provenance
    from mbtrack_ros.bench.output.report import PAGE, Report
    from mbtrack_ros.bench.workers import start_workers

    about = {
        "command": f"{program} {_arguments(args, suites)}".strip(),
        "data": "",
        "hardware": provenance.hardware(),
        "software": provenance.software(),
    }
    report = Report(args.output or Path(time.strftime("mbtrack-bench-%Y%m%d-%H%M%S")), about)
    measure_node = _node_measurement() if "speed" in suites else None
    with start_workers(args.jobs or min(usable_cores(), DEFAULT_MAX_JOBS)) as workers:
        session = replace(
            session, quick=args.quick, seed=args.seed, workers=workers, measure_node=measure_node
        )
        for index, suite in enumerate(suites, start=1):
            say(f"[{index}/{len(suites)}] {suite}")
            start = time.monotonic()
            findings = run_suite(suite, session)
            report.name_data(session.credits())
            report.add(suite, findings, time.monotonic() - start)
    say(f"Data: {session.credits()}.")
    print(f"The tables are in {report.folder / PAGE}")
    return report


def _arguments(args: argparse.Namespace, suites: list[str]) -> str:
    """Return the arguments that the figures depend on, quoted for a shell."""
    words = list(map(str, args.data))
    words += ["--quick"] if args.quick else []
    words += ["--suite", ",".join(suites)] if args.suite else []
    words += ["--seed", str(args.seed)] if args.seed else []
    return shlex.join(words)


def _node_measurement() -> Callable[..., dict[str, float]] | None:
    try:
        return import_module("mbtrack_ros.ros.tools.measure").measure_node
    except ImportError as error:
        say(f"The node is not timed, as ROS or the package's messages are missing ({error}).")
        return None
