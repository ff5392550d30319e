"""The paper's drift tables, on real and rendered clips."""

from collections.abc import Sequence

import numpy as np

from mbtrack_ros.bench.clips import selection
from mbtrack_ros.bench.clips.cases import Case, rendered
from mbtrack_ros.bench.clips.selection import HOPKINS, KITTI, RENDERED
from mbtrack_ros.bench.findings import Finding, Plot, Rows, Table
from mbtrack_ros.bench.session import Session
from mbtrack_ros.bench.trackers.contenders import (
    BFT,
    L1,
    MAIN,
    PAPER,
    PUBLISHED,
    SMALL_KLT,
    Contender,
    estimates,
)
from mbtrack_ros.sim import metrics

VARIANCES = (0.0, 0.01, 0.02, 0.03, 0.04)
PLOTTED_VARIANCE = 0.02
# From the paper's Tables 2 and 4, at σ² = 0.02.
REPORTED = {
    KITTI: {SMALL_KLT: 24.35, L1: 22.85, BFT: 27.80, PAPER: 16.70},
    HOPKINS: {SMALL_KLT: 54.95, L1: 36.32, BFT: 54.63, PAPER: 26.56},
}
PAPER_CLIPS = {KITTI: "4 other KITTI clips, with truth from KLT", HOPKINS: "12 outdoor clips"}
DEFINITION = (
    "Drift is the paper's metric: start at the true points, keep lost ones, count those over 5 px "
    "from the truth, and average over the later frames, then over clips. σ² is the variance of "
    "Gaussian noise added to intensities from 0 to 1. `admm` is the default; KLT and DIS (dense, "
    "medium preset) are OpenCV's."
)

# For a case and a contender, the points over 5 px off in each frame.
Counts = dict[tuple[Case, Contender], np.ndarray]


def run(session: Session) -> list[Finding]:
    variances = (0.0, PLOTTED_VARIANCE) if session.quick else VARIANCES
    sets = selection.real(session)
    if not (session.quick and sets):
        sets[RENDERED] = selection.scenes(session, 20, ("demo", "checkerboard"))
    everyone = (*MAIN, *PUBLISHED)
    counts = _measure(session, [c for cases in sets.values() for c in cases], variances, everyone)
    findings: list[Finding] = [
        _noise_table(name, cases, variances, counts, first=index == 0)
        for index, (name, cases) in enumerate(sets.items())
    ]
    findings += _plots(sets, variances, counts)
    return [*findings, _by_kind(session)]


def _count(case: Case, contenders: Sequence[Contender]) -> Counts:
    truth = case.truth()
    return {
        (case, c): metrics.drift_by_frame(estimates(c, case), truth.positions, truth.visible)
        for c in contenders
    }


def _measure(
    session: Session, cases: list[Case], variances: Sequence[float], contenders: Sequence[Contender]
) -> Counts:
    longest_first = sorted(cases, key=lambda case: -case.frames)
    jobs = [(case.noisy(v), contenders) for v in variances for case in longest_first]
    parts = session.workers.map(_count, jobs, "drift")
    return {key: value for part in parts for key, value in part.items()}


def _drift(counts: Counts, cases: list[Case], variance: float, contender: Contender) -> float:
    return metrics.mean(counts[case.noisy(variance), contender][1:].mean() for case in cases)


def _noise_table(
    name: str, cases: list[Case], variances: Sequence[float], counts: Counts, first: bool
) -> Table:
    points = metrics.mean(len(case.truth().labels) for case in cases)
    source = {
        KITTI: "KT3DMoSeg, the first ten frames and the points seen in all ten. Its truth comes "
        "from dense flow, which favours DIS",
        HOPKINS: "Hopkins155, whose truth comes from another tracker",
        RENDERED: f"Exact truth over {cases[0].frames} frames, for the first frame's Shi-Tomasi "
        "corners but those on an outline. A point counts until it is first hidden. The published "
        "methods are slow, so they run on these scenes only",
    }[name]
    method = f"{source}: {selection.named(cases)}, {points:.0f} points on average."
    rows: Rows = [
        [c.name, *(_drift(counts, cases, v, c) for v in variances)] for c in (*MAIN, *PUBLISHED)
    ]
    columns = ["Method", *(f"σ² = {v:g}" for v in variances)]
    if name in REPORTED:
        method += (
            f" The last column is what the paper reports on {PAPER_CLIPS[name]}, so compare the "
            "order of the methods there, not the counts."
        )
        columns.append("In the paper, σ² = 0.02")
        for row, contender in zip(rows, (*MAIN, *PUBLISHED), strict=True):
            row.append(REPORTED[name].get(contender))
    return Table(f"Drift: {name}", f"{DEFINITION}\n\n{method}" if first else method, columns, rows)


def _plots(sets: dict[str, list[Case]], variances: Sequence[float], counts: Counts) -> list[Plot]:
    by_noise, by_frame = {}, {}
    for name, cases in sets.items():
        frames = min(case.frames for case in cases)
        noisy = [case.noisy(PLOTTED_VARIANCE) for case in cases]
        noise_lines: dict[str, tuple[Sequence[float], Sequence[float]]] = {}
        frame_lines = dict(noise_lines)
        for c in (*MAIN, *PUBLISHED):
            noise_lines[c.name] = variances, [_drift(counts, cases, v, c) for v in variances]
            each = [counts[case, c][:frames] for case in noisy]
            frame_lines[c.name] = list(range(frames)), np.mean(each, axis=0).tolist()
        by_noise[name], by_frame[name] = noise_lines, frame_lines
    wrong, title = "Points over 5 px off", f"Drift by frame, at σ² = {PLOTTED_VARIANCE}"
    return [
        Plot("drift_by_noise", "Drift by noise", "Noise variance σ²", wrong, by_noise),
        Plot("drift_by_frame", title, "Frame", wrong, by_frame),
    ]


def _by_kind(session: Session) -> Table:
    cases = [
        rendered("long", seed=session.seed) if case.name == "long" else case
        for case in selection.scenes(session)
    ]
    variances = VARIANCES[::2]
    counts = _measure(session, cases, variances, MAIN)
    groups = {case.name: [case] for case in cases} | {"mean": cases}
    rows: Rows = [
        [name, *(tuple(_drift(counts, group, v, c) for v in variances) for c in MAIN)]
        for name, group in groups.items()
    ]
    method = (
        f"As above, at σ² = {' / '.join(f'{v:g}' for v in variances)}, over up to "
        f"{cases[0].frames} frames at 640×480, and all 300 of `long`. "
        "`mbtrack_ros/sim/scenes.py` describes each kind."
    )
    columns = ["Scene", *(contender.name for contender in MAIN)]
    return Table("Drift: every kind of rendered scene", method, columns, rows)
