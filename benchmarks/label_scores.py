"""The default tracker's labels over a run, and the true motion of each of its tracks.

A true motion is 0 for the background, 1 or more for a moving body, and -1 where it is unknown.
"""

from collections.abc import Sequence
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from benchmarks.targets import tally
from mbtrack_ros.bench.cache import shared
from mbtrack_ros.bench.clips.cases import Case
from mbtrack_ros.bench.clips.perturbations import Perturbation
from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.frame import Frame
from mbtrack_ros.io.recordings.sources import open_source
from mbtrack_ros.results import Tracks
from mbtrack_ros.sim import metrics, scoring
from mbtrack_ros.sim.metrics import majority
from mbtrack_ros.tracker import FrameLoop

SETTLED_FRAMES = 5  # A track's label is scored from this age on.
MAX_RECORDING_FRAMES = 1000
CLUTTERED_KINDS = ("parked", "clutter", "ledge")  # Static scenes with strong parallax.
MATCH_RADIUS_PX = 10.0  # A feature takes the motion of a true trajectory within this distance.
MIN_MOVING_PX = 5.0  # Before a fixed camera, a track that goes further while it settles is moving.
MAX_STATIC_PX = 0.5  # One that stays within this is static.


def through_recording(
    path: Path, run: Perturbation, max_frames: int = MAX_RECORDING_FRAMES
) -> list[Tracks]:
    """The default tracker's output on a real recording. One with a calibration is not mirrored."""
    with open_source(path) as source:
        frames = run.frames(list(islice(source, max_frames)))
    loop = FrameLoop(TrackerConfig(max_features=run.max_features))
    return [
        loop.update(Frame(f.image if f.camera else run.image(f.image), camera=f.camera))
        for f in frames
    ]


@shared
def tracked(case: Case) -> list[Tracks]:
    """Run the default tracker as users do, detecting and replacing its own features."""
    return Perturbation().tracked(case.images())


def with_truth(case: Case, history: Sequence[Tracks]) -> list[tuple[Tracks, scoring.FrameTruth]]:
    frames = [scoring.Labelled(tracks.ids, tracks.points, tracks.labels) for tracks in history]
    return list(zip(history, scoring.truth_by_frame(case.scene(), frames), strict=True))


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
    for tracks, truth in with_truth(case, tracked(case)):
        on_body = truth.visible & (truth.bodies == body)
        labels.append(
            majority(tracks.labels[on_body & truth.clear & (truth.ages >= SETTLED_FRAMES)])
        )
        counts.append(np.count_nonzero(on_body))
    return np.array(labels), np.array(counts)


def true_motions(case: Case, history: Sequence[Tracks]) -> list[np.ndarray]:
    """By the nearest true trajectory of a real clip, or exactly in a rendered scene."""
    if clip := case.clip:
        owners = np.r_[clip.labels, -1]  # KT3DMoSeg's first group is the background.
        return [
            owners[KDTree(positions).query(tracks.points, distance_upper_bound=MATCH_RADIUS_PX)[1]]
            for tracks, positions in zip(history, clip.positions, strict=True)
        ]
    truths = with_truth(case, history)
    # The walker's limbs are one body.
    last_body = 1 if case.name == "walker" else len(case.scene().bodies)
    return [np.where(t.clear & t.visible, np.minimum(t.bodies, last_body), -1) for _, t in truths]


def motions_before_fixed_camera(history: Sequence[Tracks]) -> list[np.ndarray]:
    """By how far each track has gone. Nothing tells one mover from another."""
    groups = [np.full(len(tracks), -1) for tracks in history]
    for before, after, group in zip(
        history, history[SETTLED_FRAMES:], groups[SETTLED_FRAMES:], strict=False
    ):
        _, old, new = np.intersect1d(before.ids, after.ids, return_indices=True)
        travel = metrics.distances(after.points[new], before.points[old])
        group[new] = np.select([travel > MIN_MOVING_PX, travel < MAX_STATIC_PX], [1, 0], -1)
    return groups
