"""The speed suite's measurements, as tables and targets."""

import math

from mbtrack_ros.bench.clips.selection import SHORT_RUN
from mbtrack_ros.bench.findings import Cell, Finding, Table, Target
from mbtrack_ros.bench.speed.footprint import Memory
from mbtrack_ros.bench.speed.timing import Race

FEW, MANY, PAPER_POINTS = 300, 3000, 200

Races = dict[str, Race]  # by the name of the footage

_TIMES = ("ours, ms", "peer, ms", "ratio", "our points", "peer's points")
_TIME_DIGITS = (2, 2, 2, 0, 0)


def _times(race: Race) -> list[Cell]:
    return [race.ours.ms, race.peer.ms, race.ratio, race.ours.points, race.peer.points]


def frame_time(one: Races, cold: Races, two: Races, alone: Races, passes: int) -> list[Finding]:
    """Whole frames on `one` thread, in `cold` short clips and on `two`; tracking `alone`."""
    kinds = (
        ("whole frame, one thread", one, 0.35),
        (f"whole frame, one thread, clips of {SHORT_RUN} frames", cold, 0.38),
        ("whole frame, two threads", two, 0.42),
        ("tracking alone, one thread", alone, 1.0),
    )
    entries = [(kind, *entry, most) for kind, races, most in kinds for entry in races.items()]
    differing = sum(one[name].digest != two[name].digest for name in one)
    table = Table(
        "Time per frame",
        f"`Tracker.update` with up to {FEW} features against the peer: OpenCV's KLT and "
        "fundamental-matrix RANSAC at their defaults, then a masked `goodFeaturesToTrack` when "
        "points are missing. *Tracking alone* is the pyramid and ADMM against "
        "`calcOpticalFlowPyrLK`, on the same points. The two take turns frame by frame in a "
        "process whose allocator keeps freed memory, which is OpenCV's best case. Wall-clock "
        f"times: the mean over all frames but each clip's first, of the median of {passes} "
        "timed passes. Points are those followed from the frame before.",
        ("work", "images", *_TIMES),
        [[kind, name, *_times(race)] for kind, name, race, _ in entries],
        (0, 0, *_TIME_DIGITS),
    )
    return [
        table,
        *(
            Target(f"Time against the peer: {kind}, {name}", race.ratio, at_most=most)
            for kind, name, race, most in entries
        ),
        Target("Image sizes at which two threads' results differ from one's", differing, at_most=0),
    ]


def threads(times: dict[int, tuple[float, float]], footage: str) -> list[Finding]:
    table = Table(
        "Threads",
        f"Wall-clock and CPU time of the process for a frame of {footage}, with no peer running.",
        ("threads", "wall, ms", "CPU, ms"),
        [[count, *pair] for count, pair in times.items()],
        2,
    )
    most = max(cpu for _, cpu in times.values()) / times[1][1]
    return [table, Target("CPU time with more threads over that with one", most, at_most=1.5)]


def stages(races: Races) -> list[Finding]:
    rows: list[list[Cell]] = []
    targets = []
    for name, race in races.items():
        for who, side in (("ours", race.ours), ("peer", race.peer)):
            times = side.stage_ms()
            times["the rest"] = side.ms - sum(times.values())
            rows += [[name, who, stage, ms, 100 * ms / side.ms] for stage, ms in times.items()]
        share = race.ours.stage_ms().get("label", math.nan) / race.ours.ms
        targets.append(Target(f"Labels' share of the frame, {name}", share, at_most=0.25))
    table = Table(
        "Time by stage",
        "The one-thread frames of *Time per frame*, by the stages that each side times itself.",
        ("images", "tracker", "stage", "ms", "% of the frame"),
        rows,
        (0, 0, 0, 2, 0),
    )
    return [table, *targets]


def spikes(races: Races) -> list[Finding]:
    table = Table(
        "Slow frames",
        "The 99th-percentile frame over the median one, on one thread. *As timed* takes every "
        "timing. *Repeatable* takes each frame's median over the passes, which leaves out most "
        "of what the machine adds.",
        ("images", "ours, as timed", "ours, repeatable", "peer, as timed", "peer, repeatable"),
        [
            [name, r.ours.spike, r.ours.repeated_spike, r.peer.spike, r.peer.repeated_spike]
            for name, r in races.items()
        ],
        2,
    )
    return [
        table,
        *(
            Target(f"99th-percentile frame against the median, {name}", race.ours.spike, at_most=2)
            for name, race in races.items()
        ),
    ]


def methods(races: dict[tuple[str, int], Race], footage: str) -> list[Finding]:
    table = Table(
        "Time per frame by method",
        "A whole `Tracker.update`, detection and labels included, on one thread, against the peer "
        f"of *Time per frame*; one pass over the first frames of every third clip, {footage}.",
        ("method", "features", *_TIMES),
        [[method, points, *_times(race)] for (method, points), race in races.items()],
        (0, 0, *_TIME_DIGITS),
    )
    paper = races["paper", PAPER_POINTS].ours.ms
    return [table, Target(f"`paper` with {PAPER_POINTS} features, ms a frame", paper, at_most=50)]


def growth(races: dict[int, Race], memory: dict[int, Memory]) -> list[Finding]:
    table = Table(
        "Growth with the points",
        "Whole frames of a rendered wall at 1920×1080, on one thread. *Heap* is the peak of what "
        "our tracker allocates through Python, NumPy and Numba; *resident* is the peak of a fresh "
        "process that runs it, less the clip.",
        ("features", *_TIMES, "heap, MB", "resident, MB"),
        [[n, *_times(race), memory[n].heap, memory[n].resident] for n, race in races.items()],
        (0, *_TIME_DIGITS, 1, 0),
    )
    few, many = races[FEW].ours, races[MANY].ours
    what = f"{MANY:,} features against {FEW}"
    return [
        table,
        Target(f"Time of {what}", many.ms / few.ms, at_most=11),
        Target(f"Heap of {what}", memory[MANY].heap / memory[FEW].heap, at_most=11),
        Target(f"Share of those {MANY:,} that is followed", many.points / MANY, at_least=0.9),
    ]


def footprint(ours: Memory, peer: Memory, first: float, cached: float) -> list[Finding]:
    table = Table(
        "Memory and start",
        f"Fresh processes without ROS. Memory is the resident peak, less the clip, for {FEW} "
        "features at 640×480, with the interpreter and libraries. A start imports the tracker and "
        "warms it up, first with an empty kernel cache and then with the cache that this filled.",
        ("", "ours", "peer", "ratio"),
        [
            ["peak memory, MB", ours.resident, peer.resident, ours.resident / peer.resident],
            ["first start, s", first, None, None],
            ["later starts, s", cached, None, None],
        ],
    )
    return [table, Target("First start, which compiles, in seconds", first, at_most=60)]


_NODE_ROWS = {
    "update_ms": "`Tracker.update`, ms",
    "overhead_ms": "decoding and messages, ms",
    "latency_median_ms": "image to tracks, median, ms",
    "latency_p99_ms": "image to tracks, 99th percentile, ms",
    "busy_latency_ms": "that median with every other output subscribed, ms",
    "large_update_ms": "`Tracker.update` at 1280×720 with 1,000 points, ms",
    "drawing_ms": "its overlay and point cloud, made and serialised, ms",
    "idle_cpu_percent": "CPU while idle, %",
    "start_seconds": "start to first tracks, kernels cached, s",
    "bare_import_seconds": "`import rclpy, cv2, numba`, s",
}


def node(figures: dict[str, float], obstacle: str = "") -> list[Finding]:
    """The real node's `figures`, or none and the `obstacle` to measuring them."""
    table = Table(
        "The node",
        "`tracker_node` as a child process, sent rendered 640×480 mono8 images over DDS at 30 Hz."
        + ("" if figures else f" Not measured: {obstacle}."),
        ("", "value"),
        [[name, figures.get(key)] for key, name in _NODE_ROWS.items()],
        2,
    )
    if not figures:
        return [table]
    return [
        table,
        Target("The node's own cost against `update`", figures["overhead_ratio"], at_most=0.35),
        Target(
            "Latency with every output over that with none",
            figures["busy_latency_ms"] / figures["latency_median_ms"],
            at_most=1.1,
        ),
        Target(
            "Overlay and point cloud against `update`",
            figures["drawing_ms"] / figures["large_update_ms"],
            at_most=0.5,
        ),
        Target("Start to first tracks against a bare import", figures["start_ratio"], at_most=3),
    ]
