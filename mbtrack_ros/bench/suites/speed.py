"""Time and memory, against OpenCV's usual front end in the same run."""

from collections.abc import Callable
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from tqdm import tqdm

from mbtrack_ros.bench.clips.selection import SHORT_CLIP_FRAMES
from mbtrack_ros.bench.findings import Cell, Finding, Rows, Table
from mbtrack_ros.bench.session import Session
from mbtrack_ros.bench.speed.footprint import Memory, peak_memory, start_seconds
from mbtrack_ros.bench.speed.peer import FrontEnd, TunedFrontEnd
from mbtrack_ros.bench.speed.process import KEEP_MEMORY, in_fresh_process
from mbtrack_ros.bench.speed.timing import (
    Clips,
    PairedTimes,
    compare_pairs,
    compare_tracking,
    compare_updates,
    run_all,
    wall_and_cpu_ms,
)
from mbtrack_ros.config import METHODS, usable_cores
from mbtrack_ros.sim.scenes import make_scene
from mbtrack_ros.tracker import Tracker

FEW = 300  # Features: the default.
MANY = 3000
PAPER_POINTS = 200  # The paper reports its time for this many.
KITTI_FRAMES = 20  # The first frames of each clip are timed.
TIME_COLUMNS = ("ours, ms", "peer, ms", "ratio", "our points", "peer's points")
TIME_DIGITS = (2, 2, 2, 0, 0)
NODE_ROWS = {
    "update_ms": "`Tracker.update`, ms",
    "overhead_ms": "decoding and messages, ms",
    "overhead_ratio": "the node's own CPU time, over that of `update`",
    "latency_median_ms": "image to tracks, median, ms",
    "latency_p99_ms": "image to tracks, 99th percentile, ms",
    "busy_latency_ms": "that median with every other output subscribed, ms",
    "large_update_ms": "`Tracker.update` at 1280×720 with 1,000 points, ms",
    "drawing_ms": "its overlay and point cloud, made and serialised, ms",
    "idle_cpu_percent": "CPU while idle, %",
    "start_seconds": "start to first tracks, kernels cached, s",
    "bare_import_seconds": "`import rclpy, cv2, numba`, s",
    "start_ratio": "start to first tracks, over that import",
}


def run(session: Session) -> list[Finding]:
    """Quick mode times a few frames once, and leaves out start-up and the node."""
    passes = 1 if session.quick else 3
    wide_name, wide = _wide_clips(session)
    vga = _rendered(session, "demo", (640, 480), 12 if session.quick else 120)
    hd = _rendered(session, "flat", (1920, 1080), 4 if session.quick else 15)
    parts: list[Callable[[], list[Finding]]] = [
        partial(_against_peer, {wide_name: wide, "640×480 rendered": [vga]}, passes),
        partial(_methods, wide_name, [clip[: 4 if session.quick else 8] for clip in wide[::3]]),
        partial(_growth, hd, passes),
    ]
    if not session.quick:
        parts += [
            partial(_threads, vga),
            partial(_footprint, vga[:30]),
            partial(_node, session, vga),
        ]
    progress = tqdm(parts, desc="speed", unit="part", leave=False, disable=None)
    return [finding for part in progress for finding in part()]


def _wide_clips(session: Session) -> tuple[str, Clips]:
    kitti = [clip for clip in session.data.kitti if clip.footage]
    if not kitti:
        clip = _rendered(session, "demo", (1242, 375), 8 if session.quick else 60)
        return "1242×375 rendered", [clip]
    chosen = session.scoring(kitti[:1] if session.quick else kitti)
    return "1242×375 KITTI", [clip.first(KITTI_FRAMES).images() for clip in chosen]


def _rendered(session: Session, kind: str, size: tuple[int, int], frames: int) -> list[np.ndarray]:
    return list(make_scene(kind, seed=session.seed, frames=frames, size=size))


def _time(timings: dict[Any, Callable[[], PairedTimes]]) -> dict[Any, PairedTimes]:
    return in_fresh_process(partial(run_all, timings), KEEP_MEMORY)


def _cells(timing: PairedTimes) -> list[Cell]:
    return [timing.ours.ms, timing.peer.ms, timing.ratio, timing.ours.points, timing.peer.points]


def _against_peer(footage: dict[str, Clips], passes: int) -> list[Finding]:
    one, two = "whole frame, one thread", "whole frame, two threads"
    timings: dict[Any, Callable[[], PairedTimes]] = {}
    for name, clips in footage.items():
        short = [clip[:SHORT_CLIP_FRAMES] for clip in clips]
        whole_frames = partial(compare_updates, passes=passes, max_features=FEW)
        timings[one, name] = partial(whole_frames, clips)
        timings[f"{one}, clips of {SHORT_CLIP_FRAMES} frames", name] = partial(whole_frames, short)
        timings["tracking alone, one thread", name] = partial(
            compare_tracking, clips, passes, max_features=FEW
        )
        timings[two, name] = partial(whole_frames, clips, threads=2)
        timings[f"{one}, tuned peer", name] = partial(whole_frames, clips, front_end=TunedFrontEnd)
        timings["`calcOpticalFlowPyrLK`", name] = partial(
            compare_pairs, clips, passes, max_features=FEW
        )
    results = _time(timings)
    rows: Rows = []
    for (work, name), timing in results.items():
        is_same = timing.digest == results[one, name].digest
        rows.append([work, name, *_cells(timing), str(is_same) if work == two else None])
    method = (
        f"`Tracker.update` with up to {FEW} features against the peer: OpenCV's KLT and "
        "fundamental-matrix RANSAC at their defaults, then a masked `goodFeaturesToTrack` when "
        "points are missing. The *tuned peer* has a 15×15 window, and runs FAST only when a fifth "
        "of its points are missing. *Tracking alone* is the pyramid and ADMM against OpenCV's "
        "`calcOpticalFlowPyrLK`, on the same points, and the last row is our function of that "
        "name, which knows nothing of earlier frames. The two take turns frame by frame in a "
        "process whose allocator keeps freed memory, which is OpenCV's best case. Wall-clock "
        f"times: the mean over all frames but each clip's first, of the median of {passes} "
        "timed passes. Points are those followed from the frame before."
    )
    columns = ("work", "images", *TIME_COLUMNS, "same results as one thread")
    table = Table("Time per frame", method, columns, rows, (0, 0, *TIME_DIGITS, 0))
    one_thread = {name: results[one, name] for name in footage}
    return [table, _stages(one_thread), _slow_frames(one_thread)]


def _stages(timings: dict[str, PairedTimes]) -> Table:
    rows: Rows = []
    for name, timing in timings.items():
        for who, side in (("ours", timing.ours), ("peer", timing.peer)):
            times = side.stage_ms()
            times["the rest"] = side.ms - sum(times.values())
            rows += [[name, who, stage, ms, 100 * ms / side.ms] for stage, ms in times.items()]
    method = "The one-thread frames of *Time per frame*, by the stages that each side times itself."
    columns = ("images", "tracker", "stage", "ms", "% of the frame")
    return Table("Time by stage", method, columns, rows, (0, 0, 0, 2, 0))


def _slow_frames(timings: dict[str, PairedTimes]) -> Table:
    method = (
        "The 99th-percentile frame over the median one, on one thread. *As timed* takes every "
        "timing. *Repeatable* takes each frame's median over the passes, which leaves out most "
        "of what the machine adds."
    )
    columns = ("images", "ours, as timed", "ours, repeatable", "peer, as timed", "peer, repeatable")
    rows: Rows = [
        [
            name,
            timing.ours.tail_ratio,
            timing.ours.repeatable_tail_ratio,
            timing.peer.tail_ratio,
            timing.peer.repeatable_tail_ratio,
        ]
        for name, timing in timings.items()
    ]
    return Table("Slow frames", method, columns, rows, 2)


def _threads(clip: list[np.ndarray]) -> list[Finding]:
    rows = [
        [count, *in_fresh_process(partial(wall_and_cpu_ms, clip, count), KEEP_MEMORY)]
        for count in (1, 2, 4 * usable_cores())
    ]
    method = "Wall-clock and CPU time for a rendered frame of 640×480, with no peer running."
    return [Table("Threads", method, ("threads", "wall, ms", "CPU, ms"), rows, 2)]


def _methods(footage: str, clips: Clips) -> list[Finding]:
    entries = [*((name, FEW) for name in METHODS), ("paper", PAPER_POINTS)]
    timings: dict[Any, Callable[[], PairedTimes]] = {
        (name, points): partial(compare_updates, clips, 1, method=name, max_features=points)
        for name, points in entries
    }
    rows = [[*entry, *_cells(timing)] for entry, timing in _time(timings).items()]
    method = (
        "A whole `Tracker.update`, detection and labels included, on one thread, against the peer "
        f"of *Time per frame*; one pass over the first frames of every third clip, {footage}."
    )
    columns = ("method", "features", *TIME_COLUMNS)
    return [Table("Time per frame by method", method, columns, rows, (0, 0, *TIME_DIGITS))]


def _growth(clip: list[np.ndarray], passes: int) -> list[Finding]:
    timings = _time(
        {n: partial(compare_updates, [clip], passes, max_features=n) for n in (FEW, MANY)}
    )
    rows = [[n, *_cells(timing), *_memory(Tracker, n, clip)] for n, timing in timings.items()]
    method = (
        "Whole frames of a rendered wall at 1920×1080, on one thread. *Heap* is the peak of what "
        "our tracker allocates through Python, NumPy and Numba; *resident* is the peak of a fresh "
        "process that runs it, less the clip."
    )
    columns = ("features", *TIME_COLUMNS, "resident, MB", "heap, MB")
    return [Table("Growth with the points", method, columns, rows, (0, *TIME_DIGITS, 0, 1))]


def _memory(kind: type, points: int, clip: list[np.ndarray]) -> Memory:
    return in_fresh_process(partial(peak_memory, partial(kind, max_features=points), clip))


def _footprint(clip: list[np.ndarray]) -> list[Finding]:
    with TemporaryDirectory() as cache:
        first = in_fresh_process(start_seconds, {"NUMBA_CACHE_DIR": cache})
        cached = in_fresh_process(start_seconds, {"NUMBA_CACHE_DIR": cache})
    ours, peer = _memory(Tracker, FEW, clip).resident, _memory(FrontEnd, FEW, clip).resident
    rows: Rows = [
        ["peak memory, MB", ours, peer, ours / peer],
        ["first start, s", first, None, None],
        ["later starts, s", cached, None, None],
    ]
    method = (
        f"Fresh processes without ROS. Memory is the resident peak, less the clip, for {FEW} "
        "features at 640×480, with the interpreter and libraries. A start imports the tracker and "
        "warms it up, first with an empty kernel cache and then with the cache that this filled."
    )
    return [Table("Memory and start", method, ("", "ours", "peer", "ratio"), rows)]


def _node(session: Session, clip: list[np.ndarray]) -> list[Finding]:
    method = "`tracker_node` as a child process, sent rendered 640×480 images over DDS at 30 Hz."
    figures: dict[str, float] = {}
    if session.measure_node is None:
        method += " Not measured: it needs ROS 2 and the installed package."
    else:
        try:
            figures = session.measure_node(clip, _rendered(session, "demo", (1280, 720), 15))
        except (OSError, RuntimeError) as error:  # A fault in DDS must not cost the other tables.
            method += f" Not measured: {error}."
    rows: Rows = [[name, figures.get(key)] for key, name in NODE_ROWS.items()]
    return [Table("The node", method, ("", "value"), rows, 2)]
