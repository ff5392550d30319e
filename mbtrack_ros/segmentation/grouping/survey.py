"""A summary of each group, and of how each pair of groups stand to one another."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.kernels.jit import kernel
from mbtrack_ros.segmentation.grouping.assignment import judge, settle
from mbtrack_ros.segmentation.grouping.graph import NEIGHBOURS, Graph, patch_area
from mbtrack_ros.segmentation.grouping.split import SLOTS, Split, followed
from mbtrack_ros.segmentation.memory import NONE
from mbtrack_ros.segmentation.models.costs import MISFIT
from mbtrack_ros.segmentation.trails import Trails, is_resting


class Look(NamedTuple):
    """How a group's members look in one frame.

    Attributes:
        size: their number.
        breadth: pixels; the geometric mean of their spread and of the side of the area they cover.
        resting: the share of them that stand still in the image.
        x, y: their mean ray, times the focal length, and `vx`, `vy` its change a second.
        spread: their deviation along an axis, in pixels.
    """

    size: float = 0.0
    breadth: float = 0.0
    resting: float = 0.0
    x: float = 0.0
    y: float = 0.0
    vx: float = 0.0
    vy: float = 0.0
    spread: float = 0.0


_FIELDS = len(Look._fields)
# For slots a and b: the mean rise in misfit of b's members under a's model, and b's leak into a.
RISE, LEAK = range(2)


@kernel
def _survey(
    trails: Trails, graph: Graph, split: Split, slots: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    tracks, models, tables = split
    looks, relations = np.zeros((SLOTS, _FIELDS)), np.zeros((2, SLOTS, SLOTS))
    homes = np.empty(len(tracks), np.int64)
    for i in range(len(tracks)):
        homes[i] = followed(trails, tracks, i)
    for i in range(len(tracks)):
        home = homes[i]
        if home == NONE:
            continue
        k = int(trails.spans[i]) - 1
        looks[home, 0] += 1
        looks[home, 1] += patch_area(trails, graph, i)
        looks[home, 2] += is_resting(trails, i)
        for axis in range(2):
            looks[home, 3 + axis] += trails.rays[axis, i] * trails.focal
            shift = trails.rays[axis, i] - trails.past[k, axis, i]
            looks[home, 5 + axis] += shift * trails.focal / trails.seconds[k]
        for slot in slots:
            relations[RISE, slot, home] += tables[slot, MISFIT, i] - tables[home, MISFIT, i]
        for edge in range(NEIGHBOURS if len(slots) > 1 else 0):
            other = homes[np.uint64(graph.neighbours[i, edge])]
            relations[LEAK, home, home] += graph.bonds[i, edge]
            if other != home and other != NONE:
                relations[LEAK, other, home] += graph.bonds[i, edge]
                relations[LEAK, home, other] += graph.bonds[i, edge]
    for home in slots:
        size, volume = max(looks[home, 0], 1.0), relations[LEAK, home, home] + 1e-9
        looks[home, 1] = np.sqrt(models[home]["unit"] * np.sqrt(looks[home, 1]))
        looks[home, 7] = models[home]["unit"]
        for field in range(2, 7):
            looks[home, field] /= size
        for slot in slots:
            relations[RISE, slot, home] /= size
            relations[LEAK, slot, home] = np.sqrt(relations[LEAK, slot, home] / volume)
    return looks, relations


@kernel
def assign_and_survey(
    trails: Trails, graph: Graph, split: Split, slots: np.ndarray, world: int
) -> tuple[np.ndarray, np.ndarray]:
    """Let every track choose. Returns each slot's `Look`, and the (2, SLOTS, SLOTS) relations."""
    settle(trails, graph, split, slots)
    judge(trails, graph, split, slots, world)
    return _survey(trails, graph, split, slots)
