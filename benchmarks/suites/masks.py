"""The mask of what moves: against true masks, in static scenes, and its time."""

from functools import partial
from itertools import islice
from pathlib import Path

import cv2
import numpy as np

from benchmarks import label_scores
from benchmarks.datasets import STATIC_RECORDINGS, STATIC_SEQUENCES, FullSession
from benchmarks.label_scores import MAX_RECORDING_FRAMES
from benchmarks.masks import (
    RENDERED_KINDS,
    PeerMasker,
    Shot,
    Staged,
    Video,
    hull_mask,
    scores,
    shots_of,
)
from benchmarks.targets import Findings, Target
from mbtrack_ros.bench.clips import selection
from mbtrack_ros.bench.clips.perturbations import (
    METHOD,
    PERTURBATIONS,
    Perturbation,
    perturbations,
    spread,
)
from mbtrack_ros.bench.findings import Rows, Spread, Table
from mbtrack_ros.bench.speed.process import KEEP_MEMORY, in_fresh_process
from mbtrack_ros.bench.speed.timing import PairedTimes, Timings, timed
from mbtrack_ros.io.recordings.sources import open_source
from mbtrack_ros.masker import ADVISED_MARGIN, Masker
from mbtrack_ros.sim.scenes import make_scene
from mbtrack_ros.tracker import Tracker

TIMED_FRAMES = 20


def run(session: FullSession) -> Findings:
    if session.quick:
        yield from _overlap(session, {"Rendered": [Staged("demo", session.seed, frames=8)]})
        return
    sets: dict[str, list[Video]] = {
        "DAVIS": [*session.scoring(session.data.davis)],
        "Rendered": [Staged(kind, session.seed) for kind in RENDERED_KINDS],
        "Rendered, with depth": [Staged(kind, session.seed, True) for kind in RENDERED_KINDS],
    }
    sets = {name: videos for name, videos in sets.items() if videos}
    yield from _overlap(session, sets)
    yield from _static_scenes(session)
    timing = in_fresh_process(partial(_compare_times, next(iter(sets.values()))[::2]), KEEP_MEMORY)
    method = "Tracks, labels and the mask against the peer's mask alone, on one thread."
    row = timing.ours.ms, timing.peer.ms, timing.ratio
    yield Table("Time with a mask", method, ["Ours, ms", "Peer, ms", "Ratio"], [row], 2)
    yield Target("Time with a mask over the peer's", timing.ratio, at_most=1)


def _runs(video: Video, runs: tuple[Perturbation, ...]) -> list[list[float]]:
    return [_scores(list(shots_of(video, run))) for run in runs]


def _scores(shots: list[Shot]) -> list[float]:
    tight, wide, peer = Masker(), Masker(ADVISED_MARGIN), PeerMasker()
    return [
        scores(shots, lambda s: tight.update(s.image, s.tracks, s.depth))[0],
        scores(shots, hull_mask)[0],
        scores(shots, lambda s: peer.update(s.image))[0],
        *100 * scores(shots, lambda s: wide.update(s.image, s.tracks, s.depth))[1:],
    ]


def _overlap(session: FullSession, sets: dict[str, list[Video]]) -> Findings:
    rows: Rows = []
    for name, videos in sets.items():
        results = np.swapaxes(session.each(_runs, videos, perturbations(session.quick)), 1, 2)
        means = list(map(spread, results.mean(axis=0)))
        if name == "DAVIS":
            rows += [[v.name, *map(spread, r)] for v, r in zip(videos, results, strict=True)]
            ours, _, peer, covered, background = (figure.mean for figure in means)
            yield Target("Mask's J on DAVIS", ours, at_least=0.6)
            yield Target("Mask's J on DAVIS, above the peer's", ours - peer, at_least=0.12)
            yield Target("Object covered with the margin, %", covered, at_least=85)
            yield Target("Background masked with the margin, %", background, at_most=5)
        rows.append([name, *means])
    method = f"J is the IoU. The last two columns have a margin of {ADVISED_MARGIN} px. {METHOD}"
    columns = ["Video", "J, ours", "Hulls", "Peer", "Object covered, %", "Background masked, %"]
    yield Table("Masks against the truth", method, columns, rows, (0, 3, 3, 3, 1, 1))


def _percent_masked(source: Path | str, seed: int) -> list[Spread]:
    if isinstance(source, str):
        images = list(make_scene(source, seed=seed))
    else:
        with open_source(source) as recording:
            frames = islice(recording, MAX_RECORDING_FRAMES)
            images = [frame.image if frame.colour is None else frame.colour for frame in frames]
    percentages = []
    for run in PERTURBATIONS:
        masker, peer = Masker(), PeerMasker()
        seen = zip(map(run.image, run.frames(images)), run.tracked(images), strict=True)
        masked = [(np.mean(masker.update(i, t) > 0), np.mean(peer.update(i))) for i, t in seen]
        percentages.append(100 * np.mean(masked, axis=0))
    return list(map(spread, np.transpose(percentages)))


def _static_scenes(session: FullSession) -> Findings:
    posed = session.scoring(p for p in session.data.posed if p.name in STATIC_SEQUENCES)
    real = [*session.recordings(*STATIC_RECORDINGS), *(recording.folder for recording in posed)]
    kinds = (*selection.STATIC_KINDS, *label_scores.CLUTTERED_KINDS)
    results = session.each(_percent_masked, [*real, *kinds], session.seed)
    names = [f"{path.parent.name}/{path.name}" for path in real] + [f"rendered {k}" for k in kinds]
    rows: Rows = [[name, *row] for name, row in zip(names, results, strict=True)]
    method = f"Per cent of the pixels masked, with one camera and no calibration. {METHOD}"
    yield Table("Masks in static scenes", method, ["Scene", "Ours", "Peer"], rows, 2)
    yield Target("Pixels masked in a static scene, worst, %", max(r[0].mean for r in results), 0.5)


def _compare_times(videos: list[Video], passes: int = 3) -> PairedTimes:
    clips = [[shot.image for shot in islice(shots_of(video), TIMED_FRAMES)] for video in videos]
    timing = PairedTimes(Timings(passes), Timings(passes))
    cv2.setNumThreads(1)
    for images in clips * passes:
        tracker, masker, peer = Tracker(), Masker(), PeerMasker()
        for index, image in enumerate(images):
            tracking_s, tracks = timed(tracker.update, image)
            mask_s, peer_s = timed(masker.update, image, tracks)[0], timed(peer.update, image)[0]
            if index:
                timing.ours.add(tracking_s + mask_s, 0)
                timing.peer.add(peer_s, 0)
    return timing
