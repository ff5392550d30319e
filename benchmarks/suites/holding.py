"""How many of the true points a tracker holds, and how many that it publishes are wrong."""

from collections.abc import Callable, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks.datasets import SHAKY_RECORDING, FullSession
from benchmarks.survival import Fate, fate, percent, tally
from benchmarks.targets import Finding, Target
from mbtrack_ros.bench.clips import selection
from mbtrack_ros.bench.clips.cases import Case, corners
from mbtrack_ros.bench.clips.selection import KITTI, RENDERED
from mbtrack_ros.bench.findings import Cell, Table, plural
from mbtrack_ros.bench.trackers.contenders import (
    CHECKED_KLT,
    DEFAULT,
    DIS,
    NO_PRIOR,
    PLAIN_KLT,
    PUBLISHED,
    Contender,
    follow,
)
from mbtrack_ros.io.recordings.sources import open_source
from mbtrack_ros.sim import metrics
from mbtrack_ros.sim.scenes import EVENT_FRAME

_MAIN = (DEFAULT, NO_PRIOR, PLAIN_KLT, CHECKED_KLT)
_HIDDEN_FRAMES = 3
_WRONG, _KEPT, _HIDDEN = range(3)
_EVENTS = {
    "exposure": "30% exposure step",
    "dropped": "Dropped frame",
    "jerk": "60 px jerk",
    "blur": "Shake with motion blur",
}
_MOST_FRAMES = 100
_SPAN = 5  # frames that the corners of a real recording are followed for

Measure = Callable[[Case, list[Fate]], list]


def _pooled(
    session: FullSession, cases: list[Case], contenders: Sequence[Contender], measure: Measure
) -> np.ndarray:
    """The tallies that `measure` gives for each contender, summed over the cases."""
    jobs = [(case, contenders, measure) for case in cases]
    return np.sum(session.workers.map(_measured, jobs, selection.named(cases)), axis=0)


def _measured(case: Case, contenders: Sequence[Contender], measure: Measure) -> list:
    return measure(case, [fate(contender, case) for contender in contenders])


def trust(session: FullSession) -> list[Finding]:
    contenders = _MAIN if session.quick else (*_MAIN, *PUBLISHED)
    sets = selection.real(session) | {RENDERED: selection.scenes(session)}
    tallies = {
        name: _pooled(session, cases, _MAIN if name == RENDERED else contenders, _wrong_kept_hidden)
        for name, cases in sets.items()
    }
    figures = [(name, figure) for name in sets for figure in (_WRONG, _KEPT)]
    figures.append((RENDERED, _HIDDEN))
    rows: list[list[Cell]] = [
        [c.name, *(percent(tallies[n][i, f]) if i < len(tallies[n]) else None for n, f in figures)]
        for i, c in enumerate(contenders if len(sets) > 1 else _MAIN)
    ]
    method = (
        "Lost tracks are dropped, and the figures are per cent, pooled over the clips of the drift "
        "tables at their last frame (for rendered ones at most the 30th). *Wrong*: of the points "
        "still published, those over 5 px off. *Kept*: of the points still in view, those still "
        "published. *Hidden, alive*: of the tracks that a surface covers, those still published "
        f"after {_HIDDEN_FRAMES} frames behind it. *KLT* is OpenCV's at 21×21, ending a track "
        "on its status flag or outside the image; *checked*, also if tracking back misses its "
        "start by over 1 px."
    )
    columns = [f"{name}: {('wrong', 'kept', 'hidden, alive')[figure]}" for name, figure in figures]
    findings: list[Finding] = [Table("Published points", method, ["Method", *columns], rows)]
    if KITTI in tallies:
        findings += [
            Target("KITTI points wrong, %", percent(tallies[KITTI][0, _WRONG]), at_most=2.3),
            Target("KITTI points kept, %", percent(tallies[KITTI][0, _KEPT]), at_least=83),
        ]
    hidden = percent(tallies[RENDERED][0, _HIDDEN])
    return [*findings, Target("Hidden points still published, %", hidden, at_most=4)]


def _wrong_kept_hidden(case: Case, fates: list[Fate]) -> list:
    covered, late = _covered(case), _HIDDEN_FRAMES
    return [[*f.wrong_and_kept(), tally(f.alive[late:], covered & f.alive[:-late])] for f in fates]


def _covered(case: Case) -> np.ndarray:
    """Which points are last seen in each frame, and then stay in the image but behind a surface."""
    truth = case.truth()
    if case.clip:
        return np.zeros_like(truth.visible[_HIDDEN_FRAMES:])
    scene = case.scene()
    positions, visible, _ = scene.trace(truth.positions[0])
    hidden = ~visible & ((positions >= 0) & (positions <= np.subtract(scene.size, 1))).all(axis=2)
    stays = np.lib.stride_tricks.sliding_window_view(hidden[1:], _HIDDEN_FRAMES, axis=0)
    return truth.visible[:-_HIDDEN_FRAMES] & stays.all(axis=2)


def bodies(session: FullSession) -> list[Finding]:
    contenders = (DEFAULT, NO_PRIOR, PLAIN_KLT, DIS)
    rows: list[list[Cell]] = []
    targets = []
    for kind in ("small", "fast"):
        cases = selection.repeats(session, kind, 5 if session.quick else None)
        for variance in (0.0,) if session.quick else (0.0, 0.02):
            tallies = _pooled(session, [c.noisy(variance) for c in cases], contenders, _on_body)
            shares = list(map(percent, tallies))
            rows.append(
                [kind, f"{variance:g}", cases[0].frames, tallies[0, 1] / len(cases), *shares]
            )
            if not variance:
                targets.append(
                    Target(f"Points kept on a {kind} body, %", shares[0], at_least=shares[1])
                )
    method = (
        "Per cent of the body's points in view that are still published, and within 5 px, at the "
        f"last frame, over {plural(len(cases), 'seed')}. From the first frame the fast body moves "
        "40 px a frame and the background 14 px: against it for even seeds, with it for odd ones."
    )
    columns = ["Body", "σ²", "Frames", "Points", *(c.name for c in contenders)]
    return [Table("Small and fast bodies", method, columns, rows, 0), *targets]


def _on_body(case: Case, fates: list[Fate]) -> list:
    return [tally(f.right[-1], (case.truth().labels > 0) & f.visible[-1]) for f in fates]


def rough_rides(session: FullSession) -> list[Finding]:
    rows: list[list[Cell]] = []
    targets = []
    for kind in ("exposure", "jerk") if session.quick else _EVENTS:
        cases = selection.repeats(session, kind, EVENT_FRAME + 2, count=2)
        shares = list(map(percent, _pooled(session, cases, _MAIN, _through_event)))
        rows.append([_EVENTS[kind], *shares])
        targets.append(Target(f"{_EVENTS[kind]}: tracks kept, %", shares[0], at_least=90))
    method = (
        "Per cent of the tracks that were right in the frame before a rendered event, and stay in "
        "view, that are still published and within 5 px two frames later."
    )
    if path := session.data.recordings.get(SHAKY_RECORDING):
        session.scoring([path])
        short, whole = session.workers.map(_through_recording, [(path,)], path.name)[0]
        rows += [[f"`{path.name}`, {_SPAN} frames on", *short], [f"`{path.name}`, whole", *whole]]
        method += (
            f" `{path.name}` is a real, blurred, fast-turning camera with no truth, so its rows "
            "give the per cent of Shi-Tomasi corners still published, right or not: "
            f"{_SPAN} frames after each start, and averaged over the clip from its first frame. "
            "Unchecked KLT is left out of them, as it hardly ever ends a track."
        )
        for name, row in ((f"{_SPAN} frames on", short), ("whole", whole)):
            gain = metrics.ratio(row[0], row[-1])
            targets.append(Target(f"{path.name}, {name}: kept over checked KLT", gain, at_least=1))
    return [Table("Rough rides", method, ["Ride", *(c.name for c in _MAIN)], rows), *targets]


def _through_event(_: Case, fates: list[Fate]) -> list:
    return [tally(f.right[-1], f.right[EVENT_FRAME - 1] & f.visible[-1]) for f in fates]


def _through_recording(path: Path) -> tuple[list[float], list[float]]:
    with open_source(path) as source:
        images = [frame.image for frame in islice(source, _MOST_FRAMES)]
    spans = [images[start : start + _SPAN + 1] for start in range(0, len(images) - _SPAN, 2)]
    short = [_alive(span)[:, -1] for span in spans or [images]]
    return np.mean(short, axis=0).tolist(), _alive(images)[:, 1:].mean(axis=1).tolist()


def _alive(images: list[np.ndarray]) -> np.ndarray:
    """For each contender and frame, the per cent of the first frame's corners still published."""
    points = corners(images[0])
    shares = np.full((len(_MAIN), len(images)), np.nan)
    for index, contender in enumerate(_MAIN):
        if contender != PLAIN_KLT and len(points):
            positions = follow(contender, images, points, keep_lost=False)
            shares[index] = 100 * np.isfinite(positions[..., 0]).mean(axis=1)
    return shares
