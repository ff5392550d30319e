"""Compare the methods with each other and with OpenCV, and write tables and plots.

Rendered scenes need no data. Hopkins155, KT3DMoSeg, Middlebury, DAVIS and KITTI's raw drives are
read as their authors distribute them: name each set's folder, or one that holds them all. A full
run takes some minutes, and about 0.6 GB of temporary files.
"""

import argparse
import shlex
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from mbtrack_ros.bench.suites import SUITES
from mbtrack_ros.cli.console import say
from mbtrack_ros.config import usable_cores

_MAX_JOBS, _DEFAULT_JOBS = 64, 8
_MAX_SEED = 2**31 - 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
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
        help=f"run only these, of: {', '.join(SUITES)}",
    )
    parser.add_argument("--seed", type=int, default=0, help="of scenes and noise (default: 0)")
    parser.add_argument(
        "--jobs",
        type=int,
        metavar="N",
        help=f"worker processes (default: one a core, up to {_DEFAULT_JOBS}); speed is timed alone",
    )


def run(args: argparse.Namespace) -> int:
    suites = _chosen_suites(args.suite)
    if not 0 <= args.seed <= _MAX_SEED:
        raise ValueError(f"--seed must be from 0 to {_MAX_SEED}, not {args.seed}")
    if args.jobs is not None and not 1 <= args.jobs <= _MAX_JOBS:
        raise ValueError(f"--jobs must be from 1 to {_MAX_JOBS}, not {args.jobs}")

    # These load SciPy, Numba and Matplotlib, which --help should not wait for.
    from mbtrack_ros.bench import workers
    from mbtrack_ros.bench.clips import datasets
    from mbtrack_ros.bench.output import markdown, provenance, report
    from mbtrack_ros.bench.session import Session, run_suite

    data = datasets.find_datasets(*args.data)
    about = {
        "command": _command(args, suites),
        "data": "",
        "hardware": provenance.hardware(),
        "software": provenance.software(),
    }
    folder = args.output or Path(time.strftime("mbtrack-bench-%Y%m%d-%H%M%S"))
    results = report.Report(folder, about)
    measure_node = _node_measurement() if "speed" in suites else None
    with workers.start_workers(args.jobs or min(usable_cores(), _DEFAULT_JOBS)) as pool:
        session = Session(data, args.quick, args.seed, pool, measure_node)
        for index, suite in enumerate(suites, start=1):
            say(f"[{index}/{len(suites)}] {suite}")
            start = time.monotonic()
            findings = run_suite(suite, session)
            results.name_data(scored := provenance.data(data.among(session.scored)))
            results.add(suite, SUITES[suite], findings, time.monotonic() - start)
    say(f"Data: {scored}.")
    missed = [target for target in results.targets if not target.met]
    for target in missed:
        print(f"missed: {target.name}: {markdown.figure(target.value)}, {markdown.bounds(target)}")
    if results.targets:
        print(f"{len(results.targets) - len(missed)} of {len(results.targets)} targets met.")
    print(f"The tables are in {folder / report.PAGE}")
    return 0


def _chosen_suites(lists: list[str] | None) -> list[str]:
    if not lists:
        return list(SUITES)
    names = [name.strip().lower().replace("-", "_") for text in lists for name in text.split(",")]
    for name in names:
        if name not in SUITES:
            raise ValueError(f"unknown suite {name!r}; choose from {', '.join(SUITES)}")
    return [suite for suite in SUITES if suite in names]


def _command(args: argparse.Namespace, suites: list[str]) -> str:
    """The command line, with only what the figures depend on."""
    words = ["mbtrack", "bench", *map(str, args.data)]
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
