"""How many true points a tracker keeps, and how accurate the published ones are."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import partial
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from benchmarks import label_scores
from benchmarks.datasets import (
    SHAKY_RECORDING,
    FullSession,
)
from benchmarks.opencv_peers import CHECKED_KLT, PLAIN_KLT
from benchmarks.targets import Findings, Target, percent, tally
from mbtrack_ros.bench.cache import shared
from mbtrack_ros.bench.clips import selection
from mbtrack_ros.bench.clips.cases import Case, corners, rendered
from mbtrack_ros.bench.clips.selection import KITTI, RENDERED
from mbtrack_ros.bench.findings import Cell, Rows, Table
from mbtrack_ros.bench.suites.accuracy import pair_errors
from mbtrack_ros.bench.trackers.contenders import (
    DEFAULT,
    DIS,
    NO_PRIOR,
    PUBLISHED,
    Contender,
    estimates,
    follow,
)
from mbtrack_ros.io.recordings.sources import open_source
from mbtrack_ros.sim import metrics
from mbtrack_ros.sim.scenes import EVENT_FRAME
from mbtrack_ros.tracking.admm import AdmmMethod, Parts

COMPARED = (DEFAULT, NO_PRIOR, PLAIN_KLT, CHECKED_KLT)
VARIANCES = (0.0, 0.02)  # Of the added noise, on intensities from 0 to 1.
OCCLUDED_FRAMES = 3  # A track should have ended after this long behind a surface.
SHORT_SPAN_FRAMES = 5
SHAKY_FRAMES = 100  # At most this many are read from the shaky recording.
DISTURBANCES = {
    "exposure": "30% exposure step",
    "dropped": "Dropped frame",
    "jerk": "60 px jerk",
    "blur": "Shake with motion blur",
}


class Survival:
    """The state of each true point in each frame, as (F, N) arrays, when lost tracks end."""

    def __init__(self, case: Case, contender: Contender) -> None:
        truth = case.truth()
        self.errors = metrics.distances(_published(case, contender), truth.positions)
        self.alive = np.isfinite(self.errors)
        self.correct = self.errors <= metrics.DRIFT_LIMIT
        self.visible = truth.visible

    def median_error(self, frame: int = -1) -> float:
        return metrics.median(self.errors[frame, self.alive[frame]])

    def wrong_and_kept(self) -> list[np.ndarray]:
        """Tally, at the last frame, the live tracks that are wrong and the visible points kept."""
        return [tally(~self.correct[-1], self.alive[-1]), tally(self.alive[-1], self.visible[-1])]


@shared
def _published(case: Case, contender: Contender) -> np.ndarray:
    return follow(contender, case.images(), case.truth().positions[0], keep_lost=False)


def _by_contender(case: Case, contenders: Sequence[Contender], measure: Callable) -> list:
    return [measure(case, contender) for contender in contenders]


def _pooled(
    session: FullSession, cases: list[Case], contenders: Sequence[Contender], measure: Callable
) -> np.ndarray:
    """Sum `measure(case, contender)` over the cases, for each contender."""
    return np.sum(session.each(_by_contender, cases, contenders, measure), axis=0)


def trust(session: FullSession) -> Findings:
    rows: Rows = []
    for name, cases in (selection.real(session) | {RENDERED: selection.scenes(session)}).items():
        contenders = COMPARED if session.quick or name == RENDERED else (*COMPARED, *PUBLISHED)
        tallies = _pooled(session, cases, contenders, _wrong_kept_occluded)
        rows += [[name, c.name, *map(percent, t)] for c, t in zip(contenders, tallies, strict=True)]
        wrong, kept, occluded = map(percent, tallies[0])
        if name == KITTI:
            yield Target("KITTI points wrong, %", wrong, at_most=2.3)
            yield Target("KITTI points kept, %", kept, at_least=83)
        elif name == RENDERED:
            yield Target("Occluded points still published, %", occluded, at_most=4)
    method = "Per cent at the last frame of the drift tables' clips, with lost tracks dropped."
    columns = ["Clips", "Method", "Over 5 px off", "Visible and kept", "Occluded but kept"]
    yield Table("Published points", method, columns, rows)


def _wrong_kept_occluded(case: Case, contender: Contender) -> list[np.ndarray]:
    tracks, delay = Survival(case, contender), OCCLUDED_FRAMES
    vanishing = np.zeros_like(tracks.visible[delay:])  # Last seen in a frame, and then occluded.
    if not case.clip:
        positions, visible, _ = case.scene().trace(case.truth().positions[0])
        inside = ((positions >= 0) & (positions <= np.subtract(case.size, 1))).all(axis=2)
        windows = np.lib.stride_tricks.sliding_window_view((inside & ~visible)[1:], delay, axis=0)
        vanishing = tracks.visible[:-delay] & windows.all(axis=2)
    return [
        *tracks.wrong_and_kept(),
        tally(tracks.alive[delay:], vanishing & tracks.alive[:-delay]),
    ]


def covariance(session: FullSession) -> Findings:
    cases = selection.scenes(session, 15)
    rows: Rows = []
    for variance in (0.0, 0.002, 0.02):
        steps = session.each(_step_errors, [case.noisy(variance) for case in cases])
        is_inside, lengths, sigmas = np.hstack(steps)
        inside = 100 * metrics.mean(is_inside)
        rows.append([f"{variance:g}", inside, metrics.median(lengths), metrics.median(sigmas)])
        yield Target(f"Inside the 95% ellipse, σ² = {variance:g}, %", inside, 99, 90)
    method = "Each published step in rendered scenes, against where its starting pixel truly went."
    columns = ["σ²", "Inside the 95% ellipse, %", "Median error, px", "Median √trace, px"]
    yield Table("Covariances", method, columns, rows, (0, 1, 3, 3))


def _step_errors(case: Case) -> np.ndarray:
    """Three rows, a column for each step of a track: inside or not, error, and √trace."""
    scene = case.scene()
    steps = []
    for frame, (before, after) in enumerate(pairwise(label_scores.tracked(case))):
        _, old, new = np.intersect1d(before.ids, after.ids, return_indices=True)
        truth = scene.trace(before.points[old], frame, [frame + 1]).positions[0]
        errors, covariances = after.points[new] - truth, after.covariances[new]
        sigmas = np.sqrt(np.trace(covariances, axis1=1, axis2=2))
        steps.append([metrics.inside_ellipse(errors, covariances), np.hypot(*errors.T), sigmas])
    return np.hstack(steps)


def bodies(session: FullSession) -> Findings:
    contenders = (DEFAULT, NO_PRIOR, PLAIN_KLT, DIS)
    rows: Rows = []
    for kind in ("small", "fast"):
        cases = [rendered(kind, 5 if session.quick else None, seed) for seed in session.seeds(4)]
        for variance in VARIANCES[: 1 if session.quick else None]:
            tallies = _pooled(session, [c.noisy(variance) for c in cases], contenders, _on_body)
            held = list(map(percent, tallies))
            rows.append([kind, f"{variance:g}", cases[0].frames, tallies[0, 1] / len(cases), *held])
            if not variance:
                yield Target(f"Points kept on a {kind} body, %", held[0], at_least=held[1])
    method = "Per cent of the body's visible points that are within 5 px at the last frame."
    columns = ["Body", "σ²", "Frames", "Points", *(c.name for c in contenders)]
    yield Table("Small and fast bodies", method, columns, rows, 0)


def _on_body(case: Case, contender: Contender) -> np.ndarray:
    tracks = Survival(case, contender)
    return tally(tracks.correct[-1], (case.truth().labels > 0) & tracks.visible[-1])


def long_tracks(session: FullSession) -> Findings:
    case = rendered("long", 20 if session.quick else None, session.seed)
    lengths = [case.frames // 10, case.frames // 3, case.frames]
    variances = VARIANCES[: 1 if session.quick else None]
    jobs = [(case.noisy(v), c) for v in variances for c in (DEFAULT, PLAIN_KLT, CHECKED_KLT)]
    results = session.workers.map(Survival, jobs, "long tracks")
    rows: Rows = []
    for (noisy, contender), tracks in zip(jobs, results, strict=True):
        medians = [tracks.median_error(length - 1) for length in lengths]
        kept = percent(tracks.wrong_and_kept()[1])
        rows.append([contender.name, f"{noisy.variance:g}", *medians, kept])
    method = "Median error in pixels, while a wall grows to 1.6 times its scale and rolls by 45°."
    columns = ["Method", "σ²", *(f"Frame {length}" for length in lengths), "Kept, %"]
    yield Table("Long tracks", method, columns, rows, (0, 0, 2, 2, 2, 0))
    ours, klt = (tracks.median_error() for tracks in results[:2])
    yield Target("Long tracks' error over KLT's", metrics.ratio(ours, klt), at_most=1 / 3)


def rough_rides(session: FullSession) -> Findings:
    rows: Rows = []
    for kind in ("exposure", "jerk") if session.quick else DISTURBANCES:
        cases = [rendered(kind, EVENT_FRAME + 2, seed) for seed in session.seeds(2)]
        kept = list(map(percent, _pooled(session, cases, COMPARED, _through_disturbance)))
        rows.append([DISTURBANCES[kind], *kept])
        yield Target(f"{DISTURBANCES[kind]}: tracks kept, %", kept[0], at_least=90)
    for path in session.recordings(SHAKY_RECORDING):
        (results,) = session.each(_through_recording, [path])
        for name, kept in zip((f"{SHORT_SPAN_FRAMES} frames on", "whole"), results, strict=True):
            rows.append([f"`{path.name}`, {name}", *kept])
            gain = metrics.ratio(kept[0], kept[-1])
            yield Target(f"{path.name}, {name}: kept over checked KLT", gain, at_least=1)
    method = (
        "Per cent of the correct tracks that are within 5 px two frames after a disturbance. A "
        "real recording has no ground truth, so its rows count the corners that are published."
    )
    yield Table("Disturbances", method, ["", *(c.name for c in COMPARED)], rows)


def _through_disturbance(case: Case, contender: Contender) -> np.ndarray:
    tracks = Survival(case, contender)
    return tally(tracks.correct[-1], tracks.correct[EVENT_FRAME - 1] & tracks.visible[-1])


def _through_recording(path: Path) -> tuple[list[float], list[float]]:
    with open_source(path) as source:
        images = [frame.image for frame in islice(source, SHAKY_FRAMES)]
    starts = range(0, len(images) - SHORT_SPAN_FRAMES, 2)
    spans = [images[start : start + SHORT_SPAN_FRAMES + 1] for start in starts]
    short = [_alive(span)[:, -1] for span in spans or [images]]
    return np.mean(short, axis=0).tolist(), _alive(images)[:, 1:].mean(axis=1).tolist()


def _alive(images: list[np.ndarray]) -> np.ndarray:
    """For each contender and frame, the per cent of the first frame's corners still published."""
    points = corners(images[0])
    alive = np.full((len(COMPARED), len(images)), np.nan)
    for index, contender in enumerate(COMPARED):
        if contender != PLAIN_KLT and len(points):  # Plain KLT hardly ever ends a track.
            positions = follow(contender, images, points, keep_lost=False)
            alive[index] = 100 * np.isfinite(positions[..., 0]).mean(axis=1)
    return alive


def image_sizes(session: FullSession) -> Findings:
    demo = rendered("demo", 5 if session.quick else 20, session.seed)
    shapes = ((320, 240), (640, 480), (1280, 720), (1920, 1080))[: 2 if session.quick else None]
    cases = [replace(demo, size=size, variance=v) for size in shapes for v in VARIANCES]
    results = session.each(_by_contender, cases, (DEFAULT, CHECKED_KLT), Survival)
    rows: Rows = []
    for case, pair in zip(cases, results, strict=True):
        name = f"{case.size[0]}×{case.size[1]}, σ² = {case.variance:g}"
        ours, klt = ([t.median_error(), *map(percent, t.wrong_and_kept())] for t in pair)
        rows.append([name, *zip(ours, klt, strict=True)])
        yield Target(f"Median error over KLT's at {name}", ours[0] / klt[0], at_most=1)
    method = f"The scene `demo` after {demo.frames} frames. Each cell is `admm` / checked KLT."
    columns = ["Images", "Median error, px", "Wrong, %", "Kept, %"]
    yield Table("Image sizes", method, columns, rows, (0, 2, 1, 1))


def ablation(session: FullSession) -> Findings:
    variants = {"nothing": DEFAULT, "the prior": NO_PRIOR}
    for part in fields(Parts):
        without = partial(AdmmMethod, parts=Parts(**{part.name: False}))
        variants[f"`{part.name}`"] = Contender(f"admm, no {part.name}", method=without)
    contenders = list(variants.values())
    limit = 1 if session.quick else None
    sets = selection.real(session) | {RENDERED: selection.scenes(session)}
    sets = {name: cases[:limit] for name, cases in sets.items()}

    def mean(cases: list[Case], measure: Callable) -> list[float]:
        return (_pooled(session, cases, contenders, measure) / len(cases)).tolist()

    columns: dict[str, Sequence[Cell]] = {}
    for name, cases in sets.items():
        drifts = [mean([case.noisy(v) for case in cases], _drift) for v in VARIANCES]
        columns[f"{name} drift"] = list(zip(*drifts, strict=True))
    name, cases = next(iter(sets.items()))
    columns[f"{name} held when dimmed, %"] = mean(cases, _held_when_dimmed)
    digits = [0] + [1] * len(columns)
    if pairs := session.scoring(session.data.middlebury[:limit]):
        columns["Middlebury, px"] = np.mean(
            session.each(pair_errors, pairs, contenders), 0
        ).tolist()
    long = rendered("long", 10 if session.quick else None, session.seed)
    results = session.workers.map(Survival, [(long, c) for c in contenders], "long tracks")
    columns["Long tracks, px"] = [tracks.median_error() for tracks in results]
    digits += [3] * (len(columns) + 1 - len(digits))
    method = "`admm` with one of its `Parts` switched off at a time. Drift is at σ² = 0 / 0.02."
    rows = list(zip(variants, *columns.values(), strict=True))
    yield Table("What each part adds", method, ["Without", *columns], rows, digits)


def _drift(case: Case, contender: Contender) -> float:
    truth = case.truth()
    return metrics.drift(estimates(contender, case), truth.positions, truth.visible)


def _held_when_dimmed(case: Case, contender: Contender) -> float:
    """The per cent of points within 5 px at the fifth frame, if exposure halves at the third."""
    images, truth = case.images()[:5], case.truth()
    images = images[:2] + [image // 2 for image in images[2:]]
    last = len(images) - 1
    points = follow(contender, images, truth.positions[0], keep_lost=False)[last]
    errors = metrics.distances(points, truth.positions[last])[truth.visible[last]]
    return 100 * metrics.mean(errors <= metrics.DRIFT_LIMIT)
