"""Run every evaluation, those of `mbtrack bench` included, and say which targets are met."""

import argparse
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from benchmarks import targets
from benchmarks.datasets import FullSession, find_datasets
from benchmarks.suites import ego_motion, labels, masks, odometry, people, tracking
from benchmarks.suites.installed import targets_in
from mbtrack_ros.bench.findings import Finding, Table
from mbtrack_ros.bench.output import markdown
from mbtrack_ros.bench.suites import accuracy, drift, pipelines, segmentation, speed
from mbtrack_ros.cli import bench

PROGRAM = "python -m benchmarks"
SUITES: dict[str, Callable[[FullSession], Iterable[Finding | targets.Target]]] = {
    "drift": drift.run,
    "accuracy": accuracy.run,
    "trust": tracking.trust,
    "covariance": tracking.covariance,
    "bodies": tracking.bodies,
    "long_tracks": tracking.long_tracks,
    "rough_rides": tracking.rough_rides,
    "sizes": tracking.image_sizes,
    "ablation": tracking.ablation,
    "segmentation": segmentation.run,
    "pipelines": pipelines.run,
    "ghosts": labels.ghosts,
    "movers": labels.movers,
    "marked": labels.annotated,
    "pedestrians": labels.pedestrians,
    "events": labels.events,
    "ego_motion": ego_motion.run,
    "metres": odometry.metres,
    "memory": odometry.memory,
    "gyro": odometry.gyro,
    "people": people.run,
    "masks": masks.run,
    "speed": speed.run,
}


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog=PROGRAM, description=__doc__)
    bench.add_arguments(parser, list(SUITES))
    args = parser.parse_args(argv)
    all_targets: list[targets.Target] = []

    def run_suite(name: str, session: Any) -> list[Finding]:
        results = list(SUITES[name](session))
        findings = [result for result in results if not isinstance(result, targets.Target)]
        own = [result for result in results if isinstance(result, targets.Target)]
        own += [t for table in findings if isinstance(table, Table) for t in targets_in(table)]
        if own and not args.quick:  # A quick run is too small to be held to the targets.
            all_targets.extend(own)
            findings.append(targets.table_of(own, f"Targets: {name}"))
        return findings

    try:
        names = bench.check_arguments(args, list(SUITES))
        report = bench.run_suites(
            PROGRAM, args, names, FullSession(find_datasets(*args.data)), run_suite
        )
    except (ValueError, OSError) as error:
        print(f"{PROGRAM}: error: {error}", file=sys.stderr)
        return 1
    if all_targets:
        report.write("targets.md", markdown.table(targets.table_of(all_targets)) + "\n")
        missed = [target for target in all_targets if not target.met]
        for target in missed:
            print(f"missed: {target.name}: {target.value:.3g}, {target.goal}")
        print(f"{len(all_targets) - len(missed)} of {len(all_targets)} targets met.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
