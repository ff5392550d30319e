"""The error of the tracks that are still published after many frames, and at any image size."""

from dataclasses import replace

from benchmarks.datasets import FullSession
from benchmarks.survival import Fate, fate, percent
from benchmarks.targets import Finding, Target
from mbtrack_ros.bench.clips.cases import rendered
from mbtrack_ros.bench.findings import Cell, Table
from mbtrack_ros.bench.trackers.contenders import CHECKED_KLT, DEFAULT, PLAIN_KLT
from mbtrack_ros.sim import metrics

_SIZES = ((320, 240), (640, 480), (1280, 720), (1920, 1080))
_VARIANCES = (0.0, 0.02)


def _summary(tracks: Fate) -> tuple[float, ...]:
    """At the last frame: the median error, and the shares wrong and kept."""
    return tracks.median_error(-1), *map(percent, tracks.wrong_and_kept())


def long_tracks(session: FullSession) -> list[Finding]:
    case = rendered("long", 20 if session.quick else None, session.seed)
    counts = [case.frames // 10, case.frames // 3, case.frames]
    variances = _VARIANCES[: 1 if session.quick else None]
    jobs = [(c, case.noisy(v)) for v in variances for c in (DEFAULT, PLAIN_KLT, CHECKED_KLT)]
    fates = session.workers.map(fate, jobs, "long tracks")
    rows: list[list[Cell]] = [
        [c.name, f"{noisy.variance:g}", *(f.median_error(n - 1) for n in counts), _summary(f)[-1]]
        for (c, noisy), f in zip(jobs, fates, strict=True)
    ]
    method = (
        "The scene `long`, which in 300 frames grows to 1.6 times its scale and rolls by 45°. "
        "Median error in pixels of the first frame's tracks that are still published, and the "
        f"share kept of the {case.truth().visible[-1].sum()} points that stay in view."
    )
    columns = ["Method", "σ²", *(f"Frame {count}" for count in counts), "Kept, %"]
    ours, klt = (tracks.median_error(-1) for tracks in fates[:2])
    return [
        Table("Long tracks", method, columns, rows, (0, 0, 2, 2, 2, 0)),
        Target("Long tracks' error over KLT's", metrics.ratio(ours, klt), at_most=1 / 3),
    ]


def sizes(session: FullSession) -> list[Finding]:
    demo = rendered("demo", 5 if session.quick else 20, session.seed)
    cases = [
        replace(demo, size=size, variance=v)
        for size in _SIZES[: 2 if session.quick else None]
        for v in _VARIANCES
    ]
    jobs = [(contender, case) for case in cases for contender in (DEFAULT, CHECKED_KLT)]
    results = list(map(_summary, session.workers.map(fate, jobs, "image sizes")))
    rows: list[list[Cell]] = []
    targets = []
    for case, ours, klt in zip(cases, results[::2], results[1::2], strict=True):
        size = "{}×{}".format(*case.size)
        rows.append([size, f"{case.variance:g}", *zip(ours, klt, strict=True)])
        name = f"Median error over KLT's at {size}, σ² = {case.variance:g}"
        targets.append(Target(name, ours[0] / klt[0], at_most=1))
    method = (
        f"The scene `demo`, whose speeds in pixels grow with the width, after {demo.frames} frames "
        "at the default settings. Each cell is `admm` / checked KLT."
    )
    columns = ["Size", "σ²", "Median error, px", "Wrong, %", "Kept, %"]
    return [Table("Image sizes", method, columns, rows, (0, 0, 2, 1, 1)), *targets]
