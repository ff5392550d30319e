"""The mask of what moves: against true masks, in still scenes, and what it gives a front end."""

import time
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import cv2
import numpy as np

from benchmarks.datasets import STILL_RECORDINGS, STILL_SEQUENCES, FullSession
from benchmarks.label_history import MAX_RECORDING_FRAMES
from benchmarks.marked import MaskedVideo
from benchmarks.masks import PeerMasker, Shot, Staged, Video, hull_mask, scores, shots_of
from benchmarks.targets import Finding, Target
from mbtrack_ros.bench.clips import selection
from mbtrack_ros.bench.clips.perturbations import METHOD, Perturbation, perturbations, spread
from mbtrack_ros.bench.findings import Cell, Spread, Table
from mbtrack_ros.bench.speed.process import KEEP_MEMORY, in_fresh_process
from mbtrack_ros.bench.speed.timing import Race, Side
from mbtrack_ros.io.recordings.sources import open_source
from mbtrack_ros.masker import ADVISED_MARGIN, Masker
from mbtrack_ros.sim.scenes import make_scene
from mbtrack_ros.tracker import Tracker

_KINDS = ("demo", "drive", "walker", "vehicle", "crossing")
_STILL_KINDS = (*selection.STILL_KINDS, "parked", "clutter", "ledge")
_TIMED_FRAMES = 20


def run(session: FullSession) -> list[Finding]:
    if session.quick:
        return _overlap(session, {"Rendered": [Staged("demo", session.seed, frames=8)]})
    sets: dict[str, list[Video]] = {
        "DAVIS": [*session.scoring(session.data.davis)],
        "Rendered": [Staged(kind, session.seed) for kind in _KINDS],
        "Rendered, with depth": [Staged(kind, session.seed, True) for kind in _KINDS],
    }
    sets = {name: videos for name, videos in sets.items() if videos}
    return [*_overlap(session, sets), *_still(session), *_time(next(iter(sets.values())))]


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


def _overlap(session: FullSession, sets: dict[str, list[Video]]) -> list[Finding]:
    rows: list[list[Cell]] = []
    targets: list[Finding] = []
    for name, videos in sets.items():
        jobs = [(video, perturbations(session.quick)) for video in videos]
        results = np.swapaxes(session.workers.map(_runs, jobs, "masks"), 1, 2)
        means = list(map(spread, results.mean(axis=0)))
        ours, _, peer, covered, spilt = (figure.mean for figure in means)
        if isinstance(videos[0], MaskedVideo):
            rows += [[v.name, *map(spread, r)] for v, r in zip(videos, results, strict=True)]
            targets += [
                Target("Mask's J on DAVIS", ours, at_least=0.6),
                Target("Mask's J on DAVIS, above the peer's", ours - peer, at_least=0.12),
                Target("Object covered with the margin, %", covered, at_least=85),
                Target("Background masked with the margin, %", spilt, at_most=5),
            ]
        rows.append([name, *means])
    method = (
        "J is intersection over union with the true mask, as a mean over frames from the sixth on, "
        "and then over videos. *Hulls* are those of each body's tracks. The peer is DIS flow "
        "(medium) at half size, less a RANSAC homography, cut at Otsu's threshold. The last two "
        f"columns are ours with a margin of {ADVISED_MARGIN} px. DAVIS marks only the main object, "
        f"so water, spray and bystanders count against every method. {METHOD}"
    )
    columns = ["Video", "J, ours", "Hulls", "Peer", "Object covered, %", "Background masked, %"]
    return [Table("Masks against the truth", method, columns, rows, (0, 3, 3, 3, 1, 1)), *targets]


def _still_images(source: Path | str, seed: int) -> Iterator[np.ndarray]:
    if isinstance(source, str):
        yield from make_scene(source, seed=seed)
        return
    with open_source(source) as frames:
        for frame in islice(frames, MAX_RECORDING_FRAMES):
            yield frame.image if frame.colour is None else frame.colour


def _masked_shares(source: Path | str, seed: int, runs: tuple[Perturbation, ...]) -> list[Spread]:
    images, shares = list(_still_images(source, seed)), []
    for run in runs:
        masker, peer = Masker(), PeerMasker()
        seen = zip(map(run.image, run.frames(images)), run.tracked(images), strict=True)
        masked = [(np.mean(masker.update(i, t) > 0), np.mean(peer.update(i))) for i, t in seen]
        shares.append(100 * np.mean(masked, axis=0))
    return list(map(spread, np.transpose(shares)))


def _still(session: FullSession) -> list[Finding]:
    data = session.data
    real = session.scoring(p for name, p in data.recordings.items() if name in STILL_RECORDINGS)
    real += [p.folder for p in session.scoring(p for p in data.posed if p.name in STILL_SEQUENCES)]
    jobs = [
        (source, session.seed, perturbations(session.quick)) for source in (*real, *_STILL_KINDS)
    ]
    shares = session.workers.map(_masked_shares, jobs, "still masks")
    names = [f"{path.parent.name}/{path.name}" for path in real]
    names += [f"rendered {kind}" for kind in _STILL_KINDS]
    rows: list[list[Cell]] = [[name, *share] for name, share in zip(names, shares, strict=True)]
    method = (
        "Per cent of the pixels masked where nothing moves, with one camera and no calibration. "
        + METHOD
    )
    return [
        Table("Masks in still scenes", method, ["Scene", "Ours", "Peer"], rows, 2),
        Target("Pixels masked in a still scene, worst, %", max(s[0].mean for s in shares), 0.5),
    ]


def _race(videos: list[Video], passes: int = 3) -> Race:
    clips = [[shot.image for shot in islice(shots_of(video), _TIMED_FRAMES)] for video in videos]
    race = Race(Side(passes), Side(passes))
    cv2.setNumThreads(1)
    for images in clips * passes:
        tracker, masker, peer = Tracker(), Masker(), PeerMasker()
        for index, image in enumerate(images):
            start = time.perf_counter()
            masker.update(image, tracker.update(image))
            middle = time.perf_counter()
            peer.update(image)
            if index:
                race.ours.add(middle - start, 0)
                race.peer.add(time.perf_counter() - middle, 0)
    return race


def _time(videos: list[Video]) -> list[Finding]:
    race = in_fresh_process(partial(_race, videos[::2]), KEEP_MEMORY)
    method = (
        "Tracks, labels and the mask against the peer's mask alone, on one thread, timed as in "
        f"*Speed* on the first {_TIMED_FRAMES} frames of every second video of the first set above."
    )
    row: list[Cell] = [race.ours.ms, race.peer.ms, race.ratio]
    return [
        Table("Time with a mask", method, ["Ours, ms", "Peer, ms", "Ratio"], [row], 2),
        Target("Time with a mask over the peer's", race.ratio, at_most=1),
    ]
