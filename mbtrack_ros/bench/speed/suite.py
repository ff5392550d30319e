"""What the speed suite measures, on which images."""

from collections.abc import Callable
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from tqdm import tqdm

from mbtrack_ros.bench.clips.selection import SHORT_RUN
from mbtrack_ros.bench.findings import Finding
from mbtrack_ros.bench.scenery.scenes import make_scene
from mbtrack_ros.bench.session import Session
from mbtrack_ros.bench.speed import tables
from mbtrack_ros.bench.speed.footprint import Memory, peak_memory, start_seconds
from mbtrack_ros.bench.speed.peer import FrontEnd
from mbtrack_ros.bench.speed.process import KEEP_MEMORY, in_fresh_process
from mbtrack_ros.bench.speed.tables import FEW, MANY, PAPER_POINTS
from mbtrack_ros.bench.speed.timing import (
    Clips,
    Race,
    race_tracking,
    race_updates,
    run_all,
    wall_and_cpu_ms,
)
from mbtrack_ros.config import METHODS, usable_cores
from mbtrack_ros.tracker import Tracker

_KITTI_FRAMES = 20


def measure(session: Session) -> list[Finding]:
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
    return "1242×375 KITTI", [clip.first(_KITTI_FRAMES).images() for clip in chosen]


def _rendered(session: Session, kind: str, size: tuple[int, int], frames: int) -> list[np.ndarray]:
    return list(make_scene(kind, seed=session.seed, frames=frames, size=size))


def _time(races: dict[Any, Callable[[], Race]]) -> dict[Any, Race]:
    return in_fresh_process(partial(run_all, races), KEEP_MEMORY)


def _against_peer(footage: dict[str, Clips], passes: int) -> list[Finding]:
    races: dict[Any, Callable[[], Race]] = {}
    for name, clips in footage.items():
        races[name, "one"] = partial(race_updates, clips, passes, max_features=FEW)
        short = [clip[:SHORT_RUN] for clip in clips]
        races[name, "cold"] = partial(race_updates, short, passes, max_features=FEW)
        races[name, "alone"] = partial(race_tracking, clips, passes, max_features=FEW)
        races[name, "two"] = partial(race_updates, clips, passes, max_features=FEW, threads=2)
    results = _time(races)
    one, cold, two, alone = (
        {name: results[name, kind] for name in footage} for kind in ("one", "cold", "two", "alone")
    )
    return [
        *tables.frame_time(one, cold, two, alone, passes),
        *tables.stages(one),
        *tables.spikes(one),
    ]


def _threads(clip: list[np.ndarray]) -> list[Finding]:
    counts = (1, 2, 4 * usable_cores())
    times = {n: in_fresh_process(partial(wall_and_cpu_ms, clip, n), KEEP_MEMORY) for n in counts}
    return tables.threads(times, "640×480 rendered")


def _methods(name: str, clips: Clips) -> list[Finding]:
    entries = [*((method, FEW) for method in METHODS), ("paper", PAPER_POINTS)]
    races: dict[Any, Callable[[], Race]] = {
        (method, points): partial(race_updates, clips, 1, method=method, max_features=points)
        for method, points in entries
    }
    return tables.methods(_time(races), name)


def _growth(clip: list[np.ndarray], passes: int) -> list[Finding]:
    races = _time({n: partial(race_updates, [clip], passes, max_features=n) for n in (FEW, MANY)})
    return tables.growth(races, {n: _memory(Tracker, n, clip) for n in races})


def _memory(kind: type, points: int, clip: list[np.ndarray]) -> Memory:
    return in_fresh_process(partial(peak_memory, partial(kind, max_features=points), clip))


def _footprint(clip: list[np.ndarray]) -> list[Finding]:
    with TemporaryDirectory() as cache:
        first, cached = (
            in_fresh_process(start_seconds, {"NUMBA_CACHE_DIR": cache}) for _ in range(2)
        )
    ours, peer = _memory(Tracker, FEW, clip), _memory(FrontEnd, FEW, clip)
    return tables.footprint(ours, peer, first, cached)


def _node(session: Session, clip: list[np.ndarray]) -> list[Finding]:
    if session.measure_node is None:
        return tables.node({}, "it needs ROS 2 and the installed package")
    try:
        return tables.node(session.measure_node(clip, _rendered(session, "demo", (1280, 720), 15)))
    except (OSError, RuntimeError) as error:  # A fault in DDS must not cost the other tables.
        return tables.node({}, str(error))
