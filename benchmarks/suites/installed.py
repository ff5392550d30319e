"""The project's targets for the suites of `mbtrack bench`, read from their tables."""

from collections.abc import Iterator
from typing import Any

from benchmarks.targets import Target
from mbtrack_ros.bench.findings import Table
from mbtrack_ros.bench.suites.drift import VARIANCES
from mbtrack_ros.bench.suites.speed import MANY, NODE_ROWS, PAPER_POINTS
from mbtrack_ros.bench.trackers.contenders import DEFAULT, DIS, KLT, NO_PRIOR, PAIRWISE
from mbtrack_ros.sim.metrics import ratio

MAX_KITTI_DRIFT = {0.0: 5.0, 0.02: 10.0, 0.04: 17.0}  # By the variance of the noise.
MAX_MISLABELLED_PERCENT = {
    "Hopkins: given": 1.5,
    "Hopkins: found": 2.5,
    "KITTI: given": 4.0,
    "KITTI: found": 3.6,
}
MAX_TIME_RATIOS = {
    "whole frame, one thread": 0.35,
    "whole frame, one thread, clips of 10 frames": 0.38,
    "whole frame, two threads": 0.42,
    "tracking alone, one thread": 1.0,
    "whole frame, one thread, tuned peer": 0.55,
    "`calcOpticalFlowPyrLK`": 0.6,
}


def targets_in(table: Table) -> Iterator[Target]:
    """Yield the targets on a table of `mbtrack bench`. A figure that was not measured has none."""
    rows: list[dict[str, Any]] = [dict(zip(table.columns, row, strict=True)) for row in table.rows]
    named = {row[table.columns[0]]: row for row in rows}
    match table.title:
        case "Drift: KITTI":
            for variance, goal in MAX_KITTI_DRIFT.items():
                if (noise := f"σ² = {variance:g}") in table.columns:
                    ours = named[DEFAULT.name][noise]
                    yield Target(f"KITTI drift, {noise}", ours, goal)
                    for other, limit in ((KLT, 0.7), (NO_PRIOR, 0.85), (DIS, 1.0)):
                        relative = ratio(ours, named[other.name][noise])
                        yield Target(f"KITTI drift over {other.name}, {noise}", relative, limit)
                    relative = ratio(named[PAIRWISE.name][noise], named[KLT.name][noise])
                    yield Target(f"KITTI drift, {PAIRWISE.name} over KLT, {noise}", relative, 0.4)
        case "Drift: every kind of rendered scene":
            for index, variance in enumerate(VARIANCES[::2]):
                *scenes, mean = [(row[DEFAULT.name][index], row[KLT.name][index]) for row in rows]
                worse = sum(ours > klt for ours, klt in scenes)
                yield Target(f"Rendered drift over KLT's, σ² = {variance:g}", ratio(*mean), 0.5)
                yield Target(f"Scenes with more drift than KLT, σ² = {variance:g}", worse, 0)
        case "End-point error" if "Middlebury mean" in table.columns:
            ours, klt = (named[method.name]["Middlebury mean"] for method in (DEFAULT, KLT))
            yield Target("Middlebury error over KLT's", ours / klt, 0.65)
        case "Segmentation of true tracks":
            for column, goal in MAX_MISLABELLED_PERCENT.items():
                if error := named["Ours, tenth frame"].get(column):
                    yield Target(f"Mislabelled, {column}, %", error.mean, goal)
        case "Time per frame":
            for row in rows:
                name = f"Time against the peer: {row['work']}, {row['images']}"
                yield Target(name, row["ratio"], MAX_TIME_RATIOS[row["work"]])
            differing = sum(row["same results as one thread"] == "False" for row in rows)
            yield Target("Image sizes at which two threads change the results", differing, 0)
        case "Time by stage":
            for images in named:
                stages = {
                    row["stage"]: row["% of the frame"] for row in rows if row["images"] == images
                }
                yield Target(f"Labelling, % of the frame, {images}", stages["label"], 25)
        case "Slow frames":
            for images, row in named.items():
                yield Target(
                    f"99th-percentile frame over the median, {images}", row["ours, as timed"], 2
                )
        case "Threads":
            most = max(row["CPU, ms"] for row in rows) / named[1]["CPU, ms"]
            yield Target("CPU time with more threads over that with one", most, 1.5)
        case "Time per frame by method":
            yield Target(f"`paper` with {PAPER_POINTS} features, ms", rows[-1]["ours, ms"], 50)
        case "Growth with the points":
            few, many = rows
            yield Target("Time of ten times the features", many["ours, ms"] / few["ours, ms"], 11)
            yield Target("Heap of ten times the features", many["heap, MB"] / few["heap, MB"], 11)
            yield Target(
                "Fraction of them that is tracked", many["our points"] / MANY, at_least=0.9
            )
        case "Memory and start":
            yield Target("First start, which compiles, s", named["first start, s"]["ours"], 60)
        case "The node" if rows[0]["value"] is not None:
            node = {key: named[name]["value"] for key, name in NODE_ROWS.items()}
            latency = node["busy_latency_ms"] / node["latency_median_ms"]
            drawing = node["drawing_ms"] / node["large_update_ms"]
            yield Target("The node's own cost against `update`", node["overhead_ratio"], 0.35)
            yield Target("Latency with every output over that with none", latency, 1.1)
            yield Target("Overlay and point cloud against `update`", drawing, 0.5)
            yield Target("Start to first tracks against a bare import", node["start_ratio"], 3)
