"""The true motion of each of a front end's tracks: 0 background, 1 or more a mover, -1 unknown."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from benchmarks.label_history import SETTLED
from mbtrack_ros.bench.clips.cases import Case
from mbtrack_ros.results import Tracks
from mbtrack_ros.sim import metrics, scoring

NEAR = 10.0  # pixels from a true trajectory within which a feature takes its motion
MOVED, RESTED = 5.0, 0.5  # pixels in SETTLED frames, under a fixed camera


def of_case(case: Case, history: Sequence[Tracks]) -> list[np.ndarray]:
    """By the nearest true trajectory of a real clip, or exactly in a rendered scene."""
    if clip := case.clip:
        owners = np.r_[clip.labels, -1]  # KT3DMoSeg's first group is the background.
        return [
            owners[KDTree(positions).query(tracks.points, distance_upper_bound=NEAR)[1]]
            for tracks, positions in zip(history, clip.positions, strict=True)
        ]
    frames = [scoring.Labelled(tracks.ids, tracks.points, tracks.labels) for tracks in history]
    truths = scoring.judge(case.scene(), frames)
    # The walker's limbs are one body.
    most = 1 if case.name == "walker" else len(case.scene().bodies)
    return [np.where(t.clear & t.visible, np.minimum(t.bodies, most), -1) for t in truths]


def of_fixed_camera(history: Sequence[Tracks]) -> list[np.ndarray]:
    """By how far each track has gone. Nothing tells one mover from another."""
    groups = [np.full(len(tracks), -1) for tracks in history]
    for before, after, group in zip(history, history[SETTLED:], groups[SETTLED:], strict=False):
        _, old, new = np.intersect1d(before.ids, after.ids, return_indices=True)
        travel = metrics.distances(after.points[new], before.points[old])
        group[new] = np.select([travel > MOVED, travel < RESTED], [1, 0], -1)
    return groups
