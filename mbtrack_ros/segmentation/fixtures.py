"""Tracks that are fixed to the camera, as on a bonnet or a caption.

They stand still in the image while the scene moves, and they reach its rim, which a body that the
camera follows does not. The scene is what had label 0, so before a fixed camera it rests, and
nothing is a fixture however large a body passes.
"""

import math
from typing import NamedTuple

import numpy as np

from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.segmentation.grouping.graph import NEIGHBOURS, Graph, patch_area
from mbtrack_ros.segmentation.trails import RESTING, RIM, Trails, outness

# The scene's pace is that which this share of its area falls short of. The bottom third of the
# view, where a bonnet would be, has little say.
SLOWEST_SHARE, BOTTOM_SAY = 1 / 3, 0.1
# A faster scene counts as this many pixels a frame, so that no verdict rests on a few frames.
FULL_PACE = 2.0
_PACE_STEPS = 16
# A fixture stays within this many pixels of its anchor, and this share of the scene's travel.
PLAY, PLAY_SHARE = 0.7, 0.1
# Pixels that the scene must travel before a track that stands is suspected, and before it is fixed.
SUSPECTED, CONFIRMED = 1.0, 20.0
# A track that has been seen to move starts this far behind.
HANDICAP = 10.0
# The `outness` at which the middle of the view ends.
MIDDLE = 0.5
# What stands over this share of the middle is the scene.
MOST_OF_MIDDLE = 1 / 3


@inlined
def _scene_pace(trails: Trails, graph: Graph, labels: np.ndarray, votes: np.ndarray) -> float:
    """Pixels a frame, or 0 if that is within twice what the noise gives."""
    is_named = False
    for label in labels:
        is_named |= label == 0
    total = 0.0
    for i in range(len(labels)):
        if trails.spans[i] and (labels[i] == 0 or not is_named):
            is_low = trails.points[1, i] > (trails.top + 2 * trails.bottom) / 3
            say = patch_area(trails, graph, i) * (BOTTOM_SAY if is_low else 1.0)
            votes[int(_PACE_STEPS * min(np.sqrt(trails.speeds[i]) / FULL_PACE, 1.0))] += say
            total += say
    step, slower = 0, votes[0]
    while slower < SLOWEST_SHARE * total:
        step += 1
        slower += votes[step]
    pace = FULL_PACE * step / _PACE_STEPS
    return pace if pace * pace > 4 * RESTING * trails.noise else 0.0


class Fixtures(NamedTuple):
    """Of N tracks.

    Attributes:
        spans: the trails', but 0 for a suspect, so that no motion takes it.
        is_fixed: (N,) beyond doubt.
        scene_moves: in the image.
    """

    spans: np.ndarray
    is_fixed: np.ndarray
    scene_moves: bool


@kernel
def fixtures_of(
    trails: Trails, graph: Graph, labels: np.ndarray, anchors: np.ndarray, ages: np.ndarray
) -> Fixtures:
    """From the tracks' last `labels`.

    It updates the (N, 3) `anchors`: the pixel at which each stands, and the scene's travel since.
    """
    n = len(labels)
    pace = _scene_pace(trails, graph, labels, np.zeros(_PACE_STEPS + 1))
    spans = trails.spans.copy()
    standing, fixed, queue = np.zeros(n, np.bool_), np.zeros(n, np.bool_), np.empty(n, np.int64)
    for i in range(n):
        x, y, is_old = trails.points[0, i], trails.points[1, i], ages[i] > 0
        drift = math.hypot(x - anchors[i, 0], y - anchors[i, 1]) if is_old else 2 * PLAY
        if drift > PLAY:
            anchors[i, 0], anchors[i, 1], anchors[i, 2] = x, y, -HANDICAP * is_old
        else:
            anchors[i, 2] += pace
            standing[i] = pace > 0 and anchors[i, 2] > max(SUSPECTED, drift / PLAY_SHARE)
    count, middle, standing_middle = 0, 0.0, 0.0
    for i in range(n):
        if trails.spans[i] and outness(trails, i) < MIDDLE:
            middle += patch_area(trails, graph, i)
            standing_middle += patch_area(trails, graph, i) * standing[i]
        if standing[i] and outness(trails, i) > RIM:
            queue[count], standing[i] = i, False
            count += 1
    while count and standing_middle <= MOST_OF_MIDDLE * middle:
        count -= 1
        i = queue[count]
        spans[i], fixed[i] = 0.0, anchors[i, 2] >= CONFIRMED
        for slot in range(NEIGHBOURS):
            j = graph.neighbours[i, slot]
            if standing[j]:
                queue[count], standing[j] = j, False
                count += 1
    return Fixtures(spans, fixed, pace > 0)
