"""Labels from pixels: whether each moving body gets one and keeps it, and nothing else does."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import label_scores, marked
from benchmarks.datasets import (
    STATIC_RECORDINGS,
    TRAFFIC_RECORDING,
    FullSession,
)
from benchmarks.label_scores import MAX_RECORDING_FRAMES, SETTLED_FRAMES
from benchmarks.pedestrians import PedestrianSequence
from benchmarks.targets import Findings, Target, percent, tally
from mbtrack_ros.bench.clips import selection
from mbtrack_ros.bench.clips.cases import Case, rendered
from mbtrack_ros.bench.clips.perturbations import METHOD, Perturbation, perturbations, spread
from mbtrack_ros.bench.clips.selection import KITTI
from mbtrack_ros.bench.findings import Rows, Spread, Table
from mbtrack_ros.results import Tracks
from mbtrack_ros.sim import metrics
from mbtrack_ros.sim.scenes import START_FRAME, STOP_FRAME

MIN_BODY_TRACKS = 8  # A body with fewer tracks need not be found.
SEEDS = 6
# The frames of each rendered scene that is scored like a video with true masks.
RENDERED_VIDEOS = dict.fromkeys(
    ("runner", "trees", "fence", "panning", "sliding", "drive"), range(25)
)
RENDERED_VIDEOS |= dict.fromkeys(("crossing_ahead", "passing", "two_crossing"), range(40, 65))

Runs = tuple[Perturbation, ...]


def _pooled(clips: Iterable[np.ndarray]) -> list[Spread]:
    """The per cent of each figure, from each clip's (runs, figures, 2) tallies."""
    return [spread(map(percent, runs)) for runs in np.sum(list(clips), axis=0).swapaxes(0, 1)]


def ghosts(session: FullSession) -> Findings:
    sources: dict[str, Sequence[Path | Case]] = {
        path.name: [path] for path in session.recordings(*STATIC_RECORDINGS)
    }
    for kind in selection.STATIC_KINDS[: 1 if session.quick else None]:
        case = rendered(kind, 10 if session.quick else 20, session.seed)
        sources |= {f"rendered {kind}": [case], f"rendered {kind}, σ² = 0.02": [case.noisy(0.02)]}
    for kind in () if session.quick else label_scores.CLUTTERED_KINDS:
        sources[f"rendered {kind}"] = [rendered(kind, 20, seed) for seed in session.seeds(SEEDS)]
    clips = [clip for group in sources.values() for clip in group]
    tallies = iter(session.each(_in_static_scene, clips, perturbations(session.quick)))
    rows: Rows = []
    for name, group in sources.items():
        figures = _pooled(next(tallies) for _ in group)
        rows.append([name, *figures])
        yield Target(f"Background in {name}, %", figures[0].mean, at_least=98)
    columns = ["Scene", "Labels that are background", "Settled tracks labelled", "Labels changed"]
    yield Table("Static scenes", f"Per cent, pooled over frames. {METHOD}", columns, rows)


def _in_static_scene(source: Path | Case, runs: Runs) -> np.ndarray:
    tallies = []
    for run in runs:
        if isinstance(source, Case):
            history = run.tracked(source.images())
        else:
            history = label_scores.through_recording(source, run)
        labels = np.concatenate([tracks.labels for tracks in history])
        settled = np.concatenate([tracks.ages for tracks in history]) >= SETTLED_FRAMES
        counts = tally(labels == 0, labels >= 0), tally(labels >= 0, settled)
        tallies.append([*counts, label_scores.changes(history)])
    return np.array(tallies)


def movers(session: FullSession) -> Findings:
    runs, results = perturbations(session.quick), {}
    if cases := selection.kitti(session):
        results[KITTI] = _pooled(session.each(_on_case, cases, runs))
        yield Target("KITTI bodies found, %", results[KITTI][2].mean, at_least=75)
        yield Target("KITTI moving points labelled, %", results[KITTI][0].mean, at_least=85)
    for path in session.recordings(TRAFFIC_RECORDING):
        frames = 100 if session.quick else MAX_RECORDING_FRAMES
        results[path.name] = _pooled([np.array(session.each(_on_traffic, runs, path, frames))])
        yield Target("Moving traffic labelled, %", results[path.name][0].mean, at_least=75)
    cases = selection.scenes(session, 30, selection.MOVING_KINDS)
    tallies = dict(zip((c.name for c in cases), session.each(_on_case, cases, runs), strict=True))
    results["rendered, all"] = _pooled(tallies.values())
    if "vehicle" in tallies:
        lorry = results["rendered vehicle"] = _pooled([tallies["vehicle"]])
        yield Target("Background labelled 0 behind a lorry, %", lorry[1].mean, at_least=80)
    for name, result in results.items():
        yield Target(f"Labels changed a frame, {name}, %", result[3].mean, at_most=1)
    method = (
        f"Per cent of settled tracks, pooled over frames. A body is *found* if most share a label. "
        f"{METHOD} Only the number of features varies on rendered scenes; KITTI skips no frames."
    )
    columns = ["Clips", "Moving, labelled ≥ 1", "Background, labelled 0", "Bodies found", "Changed"]
    yield Table("Moving bodies", method, columns, [[name, *row] for name, row in results.items()])


def _tally_frames(history: list[Tracks], groups: list[np.ndarray]) -> np.ndarray:
    """A tally for each column. `groups` are the truth: 0 background, 1 or more a body, or -1."""
    total = np.zeros((3, 2), int)
    for tracks, group in zip(history, groups, strict=True):
        group = np.where(tracks.ages >= SETTLED_FRAMES, group, -1)
        large = np.unique(group[(group > 0) & metrics.in_large_groups(group, MIN_BODY_TRACKS)])
        found = sum(metrics.majority(tracks.labels[group == m]) > 0 for m in large)
        total[0] += tally(tracks.labels > 0, group > 0)
        total[1] += tally(tracks.labels == 0, group == 0)
        total[2] += found, len(large)
    return np.vstack((total, label_scores.changes(history)))


def _on_case(case: Case, runs: Runs) -> np.ndarray:
    images, tallies = case.images(), []
    for run in runs:
        if case.clip:
            run = run._replace(skips=False, is_subset=False)
            perturbed = replace(case, clip=run.clip(case.clip, None, images[0].shape[1]))
        else:
            run, perturbed = Perturbation(run.max_features), case
        history = run.tracked(images)
        tallies.append(_tally_frames(history, label_scores.true_motions(perturbed, history)))
    return np.array(tallies)


def _on_traffic(run: Perturbation, path: Path, frames: int) -> np.ndarray:
    history = label_scores.through_recording(path, run, frames)
    tallies = _tally_frames(history, label_scores.motions_before_fixed_camera(history))
    tallies[2] = 0  # Nothing tells one body from another.
    return tallies


def annotated(session: FullSession) -> Findings:
    davis = session.scoring(session.data.davis[: 1 if session.quick else None])
    real: list[marked.MarkedVideo] = [*davis, *session.scoring(session.data.drives)]
    kinds = {} if session.quick else RENDERED_VIDEOS
    staged = [marked.StagedVideo(k, seed, kinds[k]) for k in kinds for seed in session.seeds(SEEDS)]
    videos = [*real, *staged]
    tallies = session.each(_on_annotated, videos, perturbations(session.quick))
    results = dict(zip(videos, tallies, strict=True))
    rows: Rows = [[video.name, *_pooled([results[video]])] for video in real]
    for drive in session.data.drives:
        yield Target(
            f"Vehicles found on {drive.name}, %", _pooled([results[drive]])[0].mean, at_least=70
        )
    if davis:
        by_video = [list(map(percent, results[video][:, 0])) for video in davis]
        found = spread(map(metrics.mean, zip(*by_video, strict=True)))
        _, false_positives, changed = _pooled(results[video] for video in davis)
        rows.append(["DAVIS", found, false_positives, changed])
        yield Target("DAVIS bodies found, %", found.mean, at_least=90)
        yield Target("DAVIS background on a body, %", false_positives.mean, at_most=1)
    for kind in kinds:
        rows.append([f"rendered {kind}", *_pooled(results[v] for v in staged if v.name == kind)])
    if rows:
        columns = ["Video", "Body found", "Background on a body", "Changed"]
        yield Table("Annotated videos", f"Per cent, with one camera. {METHOD}", columns, rows)


def _on_annotated(video: marked.MarkedVideo, runs: Runs) -> np.ndarray:
    (images, marks), tallies = marked.marked_frames(video), []
    for run in runs:
        history = run.tracked(images)
        seen = [frame._replace(owners=run.image(frame.owners)) for frame in run.frames(marks)]
        found, false_positives = marked.tallies_of(video, seen, history)
        if not video.is_quiet:
            false_positives[:] = 0
        tallies.append([found, false_positives, label_scores.changes(history)])
    return np.array(tallies)


def pedestrians(session: FullSession) -> Findings:
    if not (sequences := session.scoring(session.data.pedestrians)):
        return
    tallies = np.array(
        session.each(PedestrianSequence.scores, sequences, perturbations(session.quick))
    )
    figures = tallies[..., 0] / tallies[..., 1].clip(1) * (100, 100, 100, 100, 1)
    rows: Rows = [[s.name, *map(spread, own.T)] for s, own in zip(sequences, figures, strict=True)]
    rows.append(["Mean", *map(spread, figures.mean(axis=0).T)])
    columns = ["Found, %", "With a label of their own, %", "Torso tracks with label 0, %"]
    columns += ["Background on a body, %", "Label changes a walker"]
    yield Table("Pedestrians", f"With one camera. {METHOD}", ["Sequence", *columns], rows)
    found, own, torso, background, changes = figures.mean(axis=(0, 1))
    yield Target("Walkers found, %", found, at_least=82)
    yield Target("Walkers with a label of their own, %", own, at_least=65)
    yield Target("Torso tracks with label 0, %", torso, at_most=9)
    yield Target("Background tracks on a body among walkers, %", background, at_most=2)
    yield Target("Label changes a walker", changes, at_most=4)


def events(session: FullSession) -> Findings:
    def by_seed(measure: Callable, kind: str, frames: int | None = None, seeds: int = 3) -> tuple:
        return tuple(
            session.each(measure, [rendered(kind, frames, n) for n in session.seeds(seeds)])
        )

    frames = START_FRAME + 10 if session.quick else None
    started, stopped = zip(*by_seed(_start_and_stop, "start_stop", frames), strict=True)
    # Each event's figure for each seed, and the most that it should be.
    figures = {"Frames to label a small body that starts": (started, 5)}
    if not session.quick:
        figures |= {
            "Frames until a stopped body is background": (stopped, 25),
            "Label switches of two bodies that cross": (by_seed(_switches, "crossing"), 0),
            "Label switches as tracks are replaced": (by_seed(_switches, "demo", 90, 1), 0),
            "Labels of a walker who passes behind a post": (by_seed(_walker_labels, "walker"), 1),
        }
        entered = min(by_seed(_last_track_count, "entering"))
        yield Target("Tracks on a body that entered", entered, at_least=MIN_BODY_TRACKS)
    yield from (Target(name, max(values), goal) for name, (values, goal) in figures.items())
    method = "A body's label is that of most of its tracks. ∞ means never within the clip."
    rows: Rows = [[name, values] for name, (values, _) in figures.items()]
    yield Table("Label events", method, ["Event", "By seed"], rows, 0)


def _frames_until(happened: np.ndarray) -> float:
    return float(happened.argmax() + 1) if happened.any() else np.inf


def _start_and_stop(case: Case) -> tuple[float, float]:
    labels = label_scores.body_labels(case, 1)[0]
    return _frames_until(labels[START_FRAME + 1 :] > 0), _frames_until(
        labels[STOP_FRAME + 1 :] == 0
    )


def _last_track_count(case: Case) -> float:
    return float(label_scores.body_labels(case, 1)[1][-1])


def _walker_labels(case: Case) -> float:
    """Its limbs are the scene's bodies."""
    labels = {
        metrics.majority(tracks.labels[truth.visible & (truth.bodies > 0)])
        for tracks, truth in label_scores.with_truth(case, label_scores.tracked(case))
    }
    return len(labels - {0, -1}) or np.inf


def _switches(case: Case) -> float:
    switches = 0.0
    for body in range(1, len(case.scene().bodies)):
        labels = label_scores.body_labels(case, body)[0]
        own = labels[labels > 0]
        switches += np.count_nonzero(np.diff(own)) if len(own) else np.inf
    return switches
