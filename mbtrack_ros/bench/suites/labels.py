"""Labels from pixels: whether what moves gets its own and keeps it, and nothing else does."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from mbtrack_ros.bench import label_history, label_truth, metrics, selection
from mbtrack_ros.bench.cases import Case
from mbtrack_ros.bench.contenders import DEFAULT, front_end
from mbtrack_ros.bench.datasets import STILL_RECORDINGS, TRAFFIC_RECORDING
from mbtrack_ros.bench.findings import Cell, Finding, Table, Target
from mbtrack_ros.bench.label_history import SETTLED, changes, labelled
from mbtrack_ros.bench.label_truth import MOVED, NEAR, RESTED
from mbtrack_ros.bench.marked import (
    LEAST_BOX_HEIGHT,
    LEAST_MASK_PIXELS,
    MARGIN,
    MarkedVideo,
    marked_frames,
    tallies_of,
)
from mbtrack_ros.bench.session import Session
from mbtrack_ros.bench.survival import percent, tally
from mbtrack_ros.results import Tracks

_LEAST_TRACKS = 8


class _Tallies(NamedTuple):
    moving: np.ndarray  # points on a mover that carry a body's label
    still: np.ndarray  # points of the background that carry label 0
    found: np.ndarray  # movers whose majority label is a body's
    changed: np.ndarray


def movers(session: Session) -> list[Finding]:
    map_jobs, results = session.workers.map, {}
    if cases := selection.kitti(session):
        results["KITTI"] = np.sum(map_jobs(_on_case, [(c,) for c in cases], "movers"), axis=0)
    if path := session.data.recordings.get(TRAFFIC_RECORDING):
        session.scoring([path])
        frames = 100 if session.quick else label_history.MAX_RECORDING_FRAMES
        results[path.name] = np.array(map_jobs(_on_traffic, [(path, frames)], path.name)[0])
    cases = selection.scenes(session, 60, selection.MOVING_KINDS)
    tallies = map_jobs(_on_case, [(case,) for case in cases], "movers")
    near = {c.name: np.array(t) for c, t in zip(cases, tallies, strict=True) if c.name == "vehicle"}
    results["rendered, all"] = np.sum(tallies, axis=0)
    results |= {f"rendered {name}": result for name, result in near.items()}
    rows: list[list[Cell]] = [[name, *map(percent, result)] for name, result in results.items()]
    method = (
        "`admm` with its own features and the count found; per cent, pooled over frames, of tracks "
        f"aged {SETTLED} or more. A mover is *found* in a frame if it has {_LEAST_TRACKS} such "
        "tracks and most share a body's label. On KITTI a feature takes the motion of a true "
        f"trajectory within {NEAR:g} px. Under the fixed camera of `{TRAFFIC_RECORDING}` it is "
        f"moving if it went over {MOVED:g} px in {SETTLED} frames, and background if under "
        f"{RESTED:g} px. In `vehicle` a near lorry holds more features than the background."
    )
    columns = ["Clips", "Moving, labelled ≥ 1", "Background, labelled 0", "Movers found", "Changed"]
    targets = [
        Target(f"Labels changed a frame, {name}, %", percent(_Tallies(*result).changed), at_most=1)
        for name, result in results.items()
    ]
    if "KITTI" in results:
        found = percent(_Tallies(*results["KITTI"]).found)
        targets.append(Target("KITTI movers found, %", found, at_least=75))
        moving = percent(_Tallies(*results["KITTI"]).moving)
        targets.append(Target("KITTI moving points labelled, %", moving, at_least=85))
    if TRAFFIC_RECORDING in results:
        moving = percent(_Tallies(*results[TRAFFIC_RECORDING]).moving)
        targets.append(Target("Moving traffic labelled, %", moving, at_least=75))
    for result in near.values():
        share = percent(_Tallies(*result).still)
        targets.append(Target("Background labelled 0 behind a lorry, %", share, at_least=80))
    return [Table("Moving bodies", method, columns, rows), *targets]


def _tally_frames(history: list[Tracks], groups: list[np.ndarray]) -> _Tallies:
    """`groups` has each frame's truth: 0 background, 1 or more a mover, -1 unknown."""
    total = np.zeros((3, 2), int)
    for tracks, group in zip(history, groups, strict=True):
        group = np.where(tracks.ages >= SETTLED, group, -1)
        large = np.unique(group[(group > 0) & metrics.in_large_groups(group, _LEAST_TRACKS)])
        found = sum(label_history.majority(tracks.labels[group == m]) > 0 for m in large)
        total[0] += tally(tracks.labels > 0, group > 0)
        total[1] += tally(tracks.labels == 0, group == 0)
        total[2] += found, len(large)
    return _Tallies(total[0], total[1], total[2], changes(history))


def _on_case(case: Case) -> _Tallies:
    history = front_end(DEFAULT, case)
    return _tally_frames(history, label_truth.of_case(case, history))


def _on_traffic(path: Path, frames: int) -> _Tallies:
    history = label_history.through_recording(path, frames)
    tallies = _tally_frames(history, label_truth.of_fixed_camera(history))
    return tallies._replace(found=np.zeros(2, int))


def ghosts(session: Session) -> list[Finding]:
    recordings = session.data.recordings
    sources: dict[str, Path | Case] = {
        n: recordings[n] for n in STILL_RECORDINGS if n in recordings
    }
    session.scoring(sources.values())
    for case in selection.scenes(session, kinds=selection.STILL_KINDS):
        sources[f"rendered {case.name}"] = case
        sources[f"rendered {case.name}, σ² = 0.02"] = case.noisy(0.02)
    figures = session.workers.map(
        _in_still_scene, [(source,) for source in sources.values()], "ghosts"
    )
    rows: list[list[Cell]] = [[name, *row] for name, row in zip(sources, figures, strict=True)]
    method = (
        "`admm` with its own features, in scenes where nothing moves but the camera. Per cent, "
        "pooled over frames: labelled points that are background, points of age 5 or more that "
        "have a label, and labels that differ in the next frame."
    )
    targets = [
        Target(f"Background in {name}, %", row[0], at_least=98)
        for name, row in zip(sources, figures, strict=True)
    ]
    columns = ["Scene", "Background", "Labelled", "Changed"]
    return [Table("Still scenes", method, columns, rows), *targets]


def _in_still_scene(source: Path | Case) -> list[float]:
    if isinstance(source, Case):
        history = front_end(DEFAULT, source)
    else:
        history = label_history.through_recording(source)
    labels = np.concatenate([tracks.labels for tracks in history])
    settled = np.concatenate([tracks.ages for tracks in history]) >= SETTLED
    tallies = tally(labels == 0, labels >= 0), tally(labels >= 0, settled)
    return [*map(percent, tallies), percent(changes(history))]


def marked(session: Session) -> list[Finding]:
    davis, drives = session.data.davis[: 1 if session.quick else None], session.data.drives
    videos: list[MarkedVideo] = [*session.scoring(davis), *session.scoring(drives)]
    if not videos:
        return []
    tallies = session.workers.map(_on_marked, [(video,) for video in videos], "marked")
    results = dict(zip(videos, tallies, strict=True))
    rows: list[list[Cell]] = [
        [video.name, percent(found), percent(ghosts) if video.is_quiet else None, percent(changed)]
        for video, (found, ghosts, changed) in results.items()
    ]
    targets = [
        Target(f"Vehicles found on {drive.name}, %", percent(results[drive][0]), at_least=70)
        for drive in drives
    ]
    if davis:
        found = metrics.mean(percent(results[video][0]) for video in davis)
        ghosts = percent([results[video][1] for video in davis if video.is_quiet])
        rows.append(["DAVIS", found, ghosts, percent([results[video][2] for video in davis])])
        targets.append(Target("DAVIS movers found, %", found, at_least=92))
        targets.append(Target("DAVIS background on a body, %", ghosts, at_most=1))
    method = (
        "`admm` with its own features and one camera; per cent, from the sixth frame on. A mover "
        "is *found* in a frame when 5 tracks on it have a body's label, where its mask has "
        f"{LEAST_MASK_PIXELS:,} pixels; on the raw drive 3 tracks, in a box "
        f"{LEAST_BOX_HEIGHT} px high. *Background* is the tracks {MARGIN} px or more "
        "from it, in the videos where nothing else moves. The last row has the mean over videos of "
        "the first figure, and pools the others."
    )
    columns = ["Video", "Mover found", "Background on a body", "Changed"]
    return [Table("Marked videos", method, columns, rows), *targets]


def _on_marked(video: MarkedVideo) -> tuple[np.ndarray, ...]:
    images, marks = marked_frames(video)
    history = labelled(images)
    return *tallies_of(video, marks, history), changes(history)
