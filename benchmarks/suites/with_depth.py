"""The time of a whole frame with depth and a gyro, against OpenCV's odometry."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import cv2

from benchmarks.opencv_odometry import PeerOdometry
from benchmarks.sequences import Footage
from benchmarks.targets import Finding, Target
from mbtrack_ros.bench.findings import Cell, Table
from mbtrack_ros.bench.speed.process import KEEP_MEMORY, in_fresh_process
from mbtrack_ros.bench.speed.timing import Race, Side
from mbtrack_ros.sim.sensors import gyro_along
from mbtrack_ros.tracker import FrameLoop

_PASSES = 3


def time_with_depth(sources: dict[str, Callable[[], Footage]]) -> list[Finding]:
    timed = {
        name: in_fresh_process(partial(_race, source), KEEP_MEMORY)
        for name, source in sources.items()
    }
    rows: list[list[Cell]] = []
    for name, (race, _) in timed.items():
        stages = race.ours.stage_ms()
        rest = race.ratio - (stages["map"] + stages["bodies"]) / race.peer.ms
        rows.append([name, race.ours.ms, race.peer.ms, race.ratio, rest])
    method = (
        "A whole frame with labels, memory, gyro and bodies on one thread, timed as in *Speed*. A "
        "sequence without a gyro is given the rates of its true path."
    )
    columns = ["Sequence", "Ours, ms", "Peer, ms", "Ratio", "Without the map and the bodies"]
    return [
        Table("Time with depth", method, columns, rows, 2),
        *(
            Target(f"Time with depth over the peer's, {n}", r.ratio, 0.5 if is_stereo else 0.8)
            for n, (r, is_stereo) in timed.items()
        ),
    ]


def _race(source: Callable[[], Footage]) -> tuple[Race, bool]:
    footage, race = source(), Race(Side(_PASSES), Side(_PASSES))
    if footage.gyro is None:
        footage = replace(footage, gyro=gyro_along(footage.poses, footage.stamps / 1e9))
    cv2.setNumThreads(1)
    for _ in range(_PASSES):
        loop, peer = FrameLoop(), PeerOdometry()
        for index, frame in enumerate(footage.inputs(uses_gyro=True)):
            start = time.perf_counter()
            loop.update(frame)
            middle = time.perf_counter()
            peer.update(frame)
            if index:
                race.ours.add(middle - start, 0, loop.stage_seconds)
                race.peer.add(time.perf_counter() - middle, 0)
    return race, footage.is_stereo
