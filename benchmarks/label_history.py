"""What a front end's labels did over a run."""

from collections.abc import Sequence
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from benchmarks.survival import tally
from mbtrack_ros.bench.cache import shared
from mbtrack_ros.bench.clips.cases import Case
from mbtrack_ros.bench.clips.perturbations import Perturbation
from mbtrack_ros.bench.trackers.contenders import DEFAULT, front_end
from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.frame import Frame
from mbtrack_ros.io.recordings.sources import open_source
from mbtrack_ros.results import Tracks
from mbtrack_ros.sim import scoring
from mbtrack_ros.sim.metrics import majority
from mbtrack_ros.tracker import FrameLoop

SETTLED = 5  # frames that a track or a run is given before its labels are judged
MAX_RECORDING_FRAMES = 1000


def through_recording(
    path: Path, run: Perturbation, most_frames: int = MAX_RECORDING_FRAMES
) -> list[Tracks]:
    """The default tracker's output on a real recording. One with a calibration is not mirrored."""
    with open_source(path) as source:
        frames = run.frames(list(islice(source, most_frames)))
    loop = FrameLoop(TrackerConfig(max_features=run.budget))
    return [
        loop.update(Frame(f.image if f.camera else run.image(f.image), camera=f.camera))
        for f in frames
    ]


@shared
def through_scene(case: Case) -> list[tuple[Tracks, scoring.Judged]]:
    """The default tracker's output on a rendered scene, beside its truth."""
    history = front_end(DEFAULT, case)
    frames = [scoring.Labelled(tracks.ids, tracks.points, tracks.labels) for tracks in history]
    return list(zip(history, scoring.judge(case.scene(), frames), strict=True))


def changes(history: Sequence[Tracks]) -> np.ndarray:
    """The tally of labels that differ a frame later, to -1 too. A first label is no change."""
    total = np.zeros(2, int)
    for before, after in pairwise(history):
        _, old, new = np.intersect1d(before.ids, after.ids, return_indices=True)
        total += tally(before.labels[old] != after.labels[new], before.labels[old] >= 0)
    return total


def body_labels(case: Case, body: int) -> tuple[np.ndarray, np.ndarray]:
    """For each frame, the `majority` label of the body's settled tracks, and its track count."""
    labels, counts = [], []
    for tracks, truth in through_scene(case):
        on_body = truth.visible & (truth.bodies == body)
        labels.append(majority(tracks.labels[on_body & truth.clear & (truth.ages >= SETTLED)]))
        counts.append(np.count_nonzero(on_body))
    return np.array(labels), np.array(counts)
