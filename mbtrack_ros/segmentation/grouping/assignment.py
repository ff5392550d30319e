"""Which motion each track takes, and whether it really follows it."""

import numpy as np

from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.segmentation.grouping.graph import NEIGHBOURS, Graph
from mbtrack_ros.segmentation.grouping.split import SLOTS, Split
from mbtrack_ros.segmentation.memory import NONE
from mbtrack_ros.segmentation.models.costs import COST, DEPTH, ERROR, MISFIT
from mbtrack_ros.segmentation.trails import Trails

# Rewards, in units of cost: for each full bond to a track of the motion, and for not changing.
PULL, LOYALTY = 0.3, 0.2
# Even a neighbour that moves otherwise pulls with this much of a bond.
LEAST_BOND = 0.05
SWEEPS = 3
# A track is an outlier when its error passes the sum of: a multiple of its motion's usual
# variance, and the squares of a share of its speed and of some pixels a frame.
OUTLIER_MULTIPLE, OUTLIER_SPEED, OUTLIER_PIXELS = 15.0, 0.05, 0.25
# Neighbours that do follow the motion, and move as the track does, raise that limit, to at most
# twice the deviation and this larger share of its speed.
SUPPORT, SUPPORTED_SPEED = 2.0, 0.25
# A body's track is stranded when this far from the others, squared, and e² times as inexact. Its
# error ratio then counts this many times.
STRANDED_DISTANCE, STRANDED_MISFIT, STRANDED = 25.0, 2.0, 10.0
_ENDLESS = 1e18


@kernel
def settle(trails: Trails, graph: Graph, split: Split, slots: np.ndarray) -> None:
    """Give each moved track the one of `slots` that costs it least, less the rewards.

    Sets its `owner`, and its `lead` over its second choice.
    """
    tracks, tables, n = split.tracks, split.tables, len(split.tracks)
    owners, leads, votes = np.empty(n, np.int64), np.empty(n), np.empty(SLOTS + 1)
    for i in range(n):
        owners[i], leads[i] = tracks[i]["owner"] if len(slots) > 1 else slots[0], _ENDLESS
        if trails.spans[i] == 0:
            owners[i] = NONE
    for sweep in range(SWEEPS if len(slots) > 1 else 0):
        for i in range(n):
            if trails.spans[i] == 0 or (sweep and leads[i] > NEIGHBOURS * PULL):
                continue
            for slot in slots:
                votes[slot + 1] = 0.0
            for edge in range(NEIGHBOURS):
                voter = owners[np.uint64(graph.neighbours[i, edge])]
                votes[np.uint64(voter + 1)] += graph.bonds[i, edge] + LEAST_BOND
            best = second = _ENDLESS
            for slot in slots:
                reward = PULL * votes[slot + 1] + LOYALTY * (slot == tracks[i]["owner"])
                cost = tables[slot, COST, i] - reward
                second = min(second, max(best, cost))
                if cost < best:
                    best, owners[i] = cost, slot
            leads[i] = second - best
    for i in range(n):
        tracks[i]["owner"], tracks[i]["lead"] = owners[i], leads[i]


@inlined
def usual_variance(model: np.void) -> float:
    """The error that a model allows any track, however slow."""
    return OUTLIER_MULTIPLE * np.exp(model["misfit"]) + OUTLIER_PIXELS**2


@kernel
def judge(trails: Trails, graph: Graph, split: Split, slots: np.ndarray, world: int) -> None:
    """Set each track's `error` under its owner, and `error_ratio`: that over an inlier's most."""
    tracks, models, tables = split
    n = len(tracks)
    usual, ratios = np.empty(SLOTS), np.zeros(n)
    for slot in slots:
        usual[slot] = usual_variance(models[slot])
    for i in range(n):
        slot = tracks[i]["owner"]
        tracks[i]["error"] = tracks[i]["error_ratio"] = 0.0
        if slot != NONE:
            tracks[i]["error"] = tables[slot, ERROR, i]
            ratios[i] = tables[slot, ERROR, i] / (usual[slot] + OUTLIER_SPEED**2 * trails.speeds[i])
    for i in range(n):
        slot, support = tracks[i]["owner"], 0.0
        if slot == NONE:
            continue
        for edge in range(NEIGHBOURS if ratios[i] > 0.1 else 0):
            j = graph.neighbours[i, edge]
            support += graph.bonds[i, edge] * (tracks[j]["owner"] == slot and ratios[j] < 1.0)
        most = 4 * usual[slot] + SUPPORTED_SPEED**2 * trails.speeds[i]
        error_ratio = max(
            ratios[i] / (1.0 + SUPPORT * support * support), tracks[i]["error"] / most
        )
        model = models[slot]
        if slot != world and tables[slot, MISFIT, i] > model["misfit"] + STRANDED_MISFIT:
            x, y = trails.points[0, i] - model["x"], trails.points[1, i] - model["y"]
            distance = (x * x + y * y) / model["unit"] ** 2 + tables[slot, DEPTH, i] ** 2
            error_ratio *= STRANDED if distance > STRANDED_DISTANCE else 1.0
        tracks[i]["error_ratio"] = error_ratio
