"""Labels from pixels: whether what moves gets its own and keeps it, and nothing else does."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import label_history, label_truth
from benchmarks.datasets import STILL_RECORDINGS, TRAFFIC_RECORDING, FullSession
from benchmarks.label_history import SETTLED, changes
from benchmarks.label_truth import MOVED, NEAR, RESTED
from benchmarks.marked import (
    LEAST_BOX_HEIGHT,
    LEAST_MASK_PIXELS,
    MARGIN,
    MarkedVideo,
    StagedVideo,
    marked_frames,
    tallies_of,
)
from benchmarks.survival import percent, tally
from benchmarks.targets import Finding, Target
from mbtrack_ros.bench.clips import selection
from mbtrack_ros.bench.clips.cases import Case
from mbtrack_ros.bench.clips.perturbations import METHOD, Perturbation, perturbations, spread
from mbtrack_ros.bench.findings import Cell, Spread, Table
from mbtrack_ros.results import Tracks
from mbtrack_ros.sim import metrics

_LEAST_TRACKS = 8
# Scenes of one camera that are each rendered with several seeds, and their frames.
_STAGED = dict.fromkeys(("runner", "trees", "fence", "panning", "sliding", "drive"), range(25))
_STAGED |= dict.fromkeys(("crossing_ahead", "passing", "two_crossing"), range(40, 65))
_STILL_KINDS, _SEEDS = (*selection.STILL_KINDS, "parked", "clutter", "ledge"), 6

Runs = tuple[Perturbation, ...]


def _pooled(clips: Iterable[np.ndarray]) -> list[Spread]:
    """The per cent of each figure, from each clip's (runs, figures, 2) tallies."""
    return [spread(map(percent, runs)) for runs in np.sum(list(clips), axis=0).swapaxes(0, 1)]


def movers(session: FullSession) -> list[Finding]:
    map_jobs, runs, results = session.workers.map, perturbations(session.quick), {}
    if cases := selection.kitti(session):
        results["KITTI"] = _pooled(map_jobs(_on_case, [(c, runs) for c in cases], "movers"))
    if path := session.data.recordings.get(TRAFFIC_RECORDING):
        session.scoring([path])
        frames = 100 if session.quick else label_history.MAX_RECORDING_FRAMES
        jobs = [(path, run, frames) for run in runs]
        results[path.name] = _pooled([np.array(map_jobs(_on_traffic, jobs, path.name))])
    cases = selection.scenes(session, 30, selection.MOVING_KINDS)
    tallies = map_jobs(_on_case, [(case, runs) for case in cases], "movers")
    results["rendered, all"] = _pooled(tallies)
    for case, near in zip(cases, tallies, strict=True):
        if case.name == "vehicle":
            results["rendered vehicle"] = _pooled([near])
    rows: list[list[Cell]] = [[name, *result] for name, result in results.items()]
    method = (
        "`admm` with its own features and the count found; per cent, pooled over frames, of tracks "
        f"aged {SETTLED} or more. A mover is *found* in a frame if it has {_LEAST_TRACKS} such "
        "tracks and most share a body's label. On KITTI a feature takes the motion of a true "
        f"trajectory within {NEAR:g} px. Under the fixed camera of `{TRAFFIC_RECORDING}` it is "
        f"moving if it went over {MOVED:g} px in {SETTLED} frames, and background if under "
        f"{RESTED:g} px. In `vehicle` a near lorry holds more features than the background. "
        f"{METHOD} Only the budget varies on rendered scenes, and KITTI skips no frames."
    )
    columns = ["Clips", "Moving, labelled ≥ 1", "Background, labelled 0", "Movers found", "Changed"]
    targets = [
        Target(f"Labels changed a frame, {name}, %", result[3].mean, at_most=1)
        for name, result in results.items()
    ]
    goals = (
        ("KITTI movers found", "KITTI", 2, 75),
        ("KITTI moving points labelled", "KITTI", 0, 85),
        ("Moving traffic labelled", TRAFFIC_RECORDING, 0, 75),
        ("Background labelled 0 behind a lorry", "rendered vehicle", 1, 80),
    )
    targets += [
        Target(f"{text}, %", results[name][column].mean, at_least=goal)
        for text, name, column, goal in goals
        if name in results
    ]
    return [Table("Moving bodies", method, columns, rows), *targets]


def _tally_frames(history: list[Tracks], groups: list[np.ndarray]) -> np.ndarray:
    """A tally for each column. `groups` are the truth: 0 background, 1 or more a mover, or -1."""
    total = np.zeros((3, 2), int)
    for tracks, group in zip(history, groups, strict=True):
        group = np.where(tracks.ages >= SETTLED, group, -1)
        large = np.unique(group[(group > 0) & metrics.in_large_groups(group, _LEAST_TRACKS)])
        found = sum(metrics.majority(tracks.labels[group == m]) > 0 for m in large)
        total[0] += tally(tracks.labels > 0, group > 0)
        total[1] += tally(tracks.labels == 0, group == 0)
        total[2] += found, len(large)
    return np.vstack((total, changes(history)))


def _on_case(case: Case, runs: Runs) -> np.ndarray:
    images, tallies = case.images(), []
    for whole in runs:
        run = (
            whole._replace(skips=False, is_subset=False)
            if case.clip
            else Perturbation(whole.budget)
        )
        history, clip = (
            run.tracked(images),
            case.clip and run.clip(case.clip, None, images[0].shape[1]),
        )
        tallies.append(
            _tally_frames(history, label_truth.of_case(replace(case, clip=clip), history))
        )
    return np.array(tallies)


def _on_traffic(path: Path, run: Perturbation, frames: int) -> np.ndarray:
    history = label_history.through_recording(path, run, frames)
    tallies = _tally_frames(history, label_truth.of_fixed_camera(history))
    tallies[2] = 0  # Nothing tells one mover from another.
    return tallies


def ghosts(session: FullSession) -> list[Finding]:
    recordings = session.data.recordings
    sources: dict[str, list[Path] | list[Case]] = {
        n: session.scoring([recordings[n]]) for n in STILL_RECORDINGS if n in recordings
    }
    for kind in _STILL_KINDS[: 1 if session.quick else None]:
        seeds = 1 if kind in selection.STILL_KINDS else _SEEDS
        cases = selection.repeats(session, kind, 10 if session.quick else 20, seeds)
        sources[f"rendered {kind}"] = cases
        if kind in selection.STILL_KINDS:
            sources[f"rendered {kind}, σ² = 0.02"] = [case.noisy(0.02) for case in cases]
    jobs = [(one, perturbations(session.quick)) for some in sources.values() for one in some]
    tallies = iter(session.workers.map(_in_still_scene, jobs, "ghosts"))
    figures = [_pooled(next(tallies) for _ in some) for some in sources.values()]
    rows: list[list[Cell]] = [[name, *row] for name, row in zip(sources, figures, strict=True)]
    method = (
        "`admm` with its own features, in scenes where nothing moves but the camera. Per cent, "
        "pooled over frames: labelled points that are background, points of age 5 or more that "
        f"have a label, and labels that differ in the next frame. {METHOD}"
    )
    targets = [
        Target(f"Background in {name}, %", row[0].mean, at_least=98)
        for name, row in zip(sources, figures, strict=True)
    ]
    columns = ["Scene", "Background", "Labelled", "Changed"]
    return [Table("Still scenes", method, columns, rows), *targets]


def _in_still_scene(source: Path | Case, runs: Runs) -> np.ndarray:
    tallies = []
    for run in runs:
        if isinstance(source, Case):
            history = run.tracked(source.images())
        else:
            history = label_history.through_recording(source, run)
        labels = np.concatenate([tracks.labels for tracks in history])
        settled = np.concatenate([tracks.ages for tracks in history]) >= SETTLED
        shares = tally(labels == 0, labels >= 0), tally(labels >= 0, settled)
        tallies.append([*shares, changes(history)])
    return np.array(tallies)


def marked(session: FullSession) -> list[Finding]:
    davis, drives = session.data.davis[: 1 if session.quick else None], session.data.drives
    videos: list[MarkedVideo] = [*session.scoring(davis), *session.scoring(drives)]
    seeds = range(session.seed, session.seed + _SEEDS)
    staged = (
        [] if session.quick else [StagedVideo(k, n, f) for k, f in _STAGED.items() for n in seeds]
    )
    if not videos + staged:
        return []
    jobs = [(video, perturbations(session.quick)) for video in (*videos, *staged)]
    results = dict(
        zip((*videos, *staged), session.workers.map(_on_marked, jobs, "marked"), strict=True)
    )
    rows: list[list[Cell]] = [[video.name, *_pooled([results[video]])] for video in videos]
    targets = [
        Target(f"Vehicles found on {d.name}, %", _pooled([results[d]])[0].mean, at_least=70)
        for d in drives
    ]
    if davis:
        shares = [list(map(percent, results[video][:, 0])) for video in davis]
        found = spread(map(metrics.mean, zip(*shares, strict=True)))
        _, ghosts, changed = _pooled(results[video] for video in davis)
        rows.append(["DAVIS", found, ghosts, changed])
        targets.append(Target("DAVIS movers found, %", found.mean, at_least=90))
        targets.append(Target("DAVIS background on a body, %", ghosts.mean, at_most=1))
    for kind in dict.fromkeys(video.name for video in staged):
        rows.append([f"rendered {kind}", *_pooled(results[v] for v in staged if v.name == kind)])
    method = (
        "`admm` with its own features and one camera; per cent, from the sixth frame on. A mover "
        "is *found* in a frame when 5 tracks on it have a body's label, where its mask has "
        f"{LEAST_MASK_PIXELS:,} pixels; on the raw drive 3 tracks, in a box "
        f"{LEAST_BOX_HEIGHT} px high. *Background* is the tracks {MARGIN} px or more "
        "from it, in the videos where nothing else moves. The row DAVIS has the mean over videos "
        f"of the first figure, and pools the others. Rendered scenes pool {_SEEDS} seeds. {METHOD}"
    )
    columns = ["Video", "Mover found", "Background on a body", "Changed"]
    return [Table("Marked videos", method, columns, rows), *targets]


def _on_marked(video: MarkedVideo, runs: Runs) -> np.ndarray:
    (images, marks), tallies = marked_frames(video), []
    for run in runs:
        history = run.tracked(images)
        seen = [frame._replace(owners=run.image(frame.owners)) for frame in run.frames(marks)]
        found, ghosts = tallies_of(video, seen, history)
        tallies.append([found, ghosts * video.is_quiet, changes(history)])
    return np.array(tallies)
