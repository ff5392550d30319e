"""Odometry over whole recordings, behind a person, and after a loss; and how honest it is."""

from dataclasses import replace

import numpy as np

from benchmarks import marked
from benchmarks.datasets import FullSession
from benchmarks.errors import end_error, poses_of, span_deviations
from benchmarks.posed import Posed
from benchmarks.sequences import BUDGETS, Rendering
from benchmarks.targets import Finding, Target
from mbtrack_ros.bench.findings import Cell, Table
from mbtrack_ros.geometry.paths import absolute_error

# The goals for TUM's fr1/xyz, in cm and degrees.
_DESK, _DESK_GOALS = "freiburg1_xyz", (1.0, 0.5)
_SEEDS = 4


def run(session: FullSession) -> list[Finding]:
    if session.quick:
        return _with_people(session, ["following"], 1, 20)
    # The raw drive's poses come from GPS, and are too coarse to score odometry.
    real = session.scoring(p for p in session.data.posed if p.partners and p.name != marked.DRIVE)
    return [*_whole(session, real), *_with_people(session, ["following", "screened"], _SEEDS, None)]


def _of_recording(posed: Posed) -> np.ndarray:
    footage, rows = posed.footage(), []
    for budget in BUDGETS:
        history = footage.tracked(budget)
        poses, deviations = poses_of(history), span_deviations(history, footage)
        path = 100 * absolute_error(poses, footage.poses), end_error(poses, footage)[1]
        honesty = 100 * (deviations.max(axis=1) < 3).mean(), *np.median(deviations, axis=0)
        rows.append([np.ptp(footage.stamps), *path, *honesty])
    return np.mean(rows, axis=0)


def _whole(session: FullSession, real: list[Posed]) -> list[Finding]:
    if not real:
        return []
    results = np.array(session.workers.map(_of_recording, [(p,) for p in real], "recordings"))
    rows: list[list[Cell]] = [
        [posed.name, *row[:4], tuple(row[4:])] for posed, row in zip(real, results, strict=True)
    ]
    method = (
        f"Means over {', '.join(map(str, BUDGETS))} features. ATE is the root mean "
        "square after a rigid alignment; the last angle is against the first. A span's error is "
        "that of the way and of the turn over half a second, each in its stated deviations: the "
        "root of the trace of the twists' covariances, times their intervals squared, added up."
    )
    columns = ["Sequence", "Seconds", "ATE, cm", "Last angle, degrees"]
    columns += ["Spans within 3 deviations, %", "Median deviations, way / turn"]
    findings: list[Finding] = [
        Table("Whole recordings", method, columns, rows, (0, 1, 2, 2, 1, 2)),
        Target("Real spans within three deviations, %", results[:, 3].mean(), at_least=90),
        Target("Their median error, in deviations", results[:, 4:].mean(), at_least=0.3),
    ]
    for posed, row in zip(real, results, strict=True):
        if _DESK in posed.name:
            findings.append(Target("ATE on TUM fr1/xyz, cm", row[1], _DESK_GOALS[0]))
            findings.append(Target("Its last angle, degrees", row[2], _DESK_GOALS[1]))
    return findings


def _of_rendering(rendering: Rendering) -> tuple[float, float]:
    footage = rendering.footage()
    history = footage.tracked()
    lost = sum(bool(tracks.odometry and tracks.odometry.is_lost) for tracks in history)
    return 100 * end_error(poses_of(history), footage)[0], lost


def _with_people(
    session: FullSession, kinds: list[str], seeds: int, frames: int | None
) -> list[Finding]:
    rows: list[list[Cell]] = []
    targets: list[Finding] = []
    for kind in kinds:
        scenes = [Rendering(kind, session.seed + n, frames) for n in range(seeds)]
        for name, is_stereo in (("depth image", False), ("stereo", True)):
            jobs = [(replace(scene, is_stereo=is_stereo),) for scene in scenes]
            off, lost = np.transpose(session.workers.map(_of_rendering, jobs, kind))
            rows.append([f"`{kind}`, {name}", (off.mean(), off.max()), lost.mean()])
            if kind == "following":
                targets.append(Target(f"Off after following a person, {name}, cm", off.mean(), 5))
    method = (
        f"Rendered rooms at 30 Hz, with {seeds} seeds. In `following` the robot keeps 0.8 m behind "
        "a person in bold clothes for 8 s. In `screened` a board that moves with it hides the room "
        "for over 2 s, in which it drives over 1 m."
    )
    columns = ["", "Off at the end, mean / worst, cm", "Frames lost"]
    return [Table("Odometry behind a mover", method, columns, rows, 1), *targets]
