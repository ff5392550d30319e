"""Which motion each track takes, by iterated conditional modes, and whether it is an inlier."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.segmentation.grouping.graph import NEIGHBOURS, Graph
from mbtrack_ros.segmentation.grouping.groups import NONE
from mbtrack_ros.segmentation.models.costs import COST, ERROR
from mbtrack_ros.segmentation.trails import Trails

# Rewards, in units of cost: for each full bond to a track of the motion, and for not changing.
PULL, LOYALTY = 0.3, 0.2
# Even a neighbour that moves otherwise pulls with this much of a bond.
LEAST_BOND = 0.05
_SWEEPS = 3
# A track is an outlier when its error passes the sum of a multiple of its motion's usual
# variance, and the squares of a share of its speed and of some pixels a frame.
OUTLIER_MULTIPLE, OUTLIER_SPEED, OUTLIER_PIXELS = 15.0, 0.05, 0.25
# Inliers that are bonded to it raise that limit, to at most so many times.
MOST_SUPPORT = 12.0
# Bodies are less rigid and worse tracked than the scene, and no estimator leans on their tracks.
BODY_LENIENCE = 3.0


class Choices(NamedTuple):
    """The groups' keys, models and (groups, 3, N) tables. The background comes first."""

    keys: np.ndarray
    models: np.ndarray
    tables: np.ndarray


class Assignment(NamedTuple):
    """Of N tracks.

    Attributes:
        places: those of their groups among the `Choices`, or `NONE`.
        homes: the keys of those groups for their inliers, which are the *members*; or `NONE`.
        errors, costs: under those groups' models.
        ratios: their errors over the most that an inlier may have.
        leads: by how much their second choices cost more.
    """

    places: np.ndarray
    homes: np.ndarray
    errors: np.ndarray
    costs: np.ndarray
    ratios: np.ndarray
    leads: np.ndarray


@inlined
def outlier_ratio(trails: Trails, model: np.void, table: np.ndarray, i: int) -> float:
    """Over 1 if track `i` is an outlier of the `model` that gave `table`."""
    usual = OUTLIER_MULTIPLE * model["variance"] + OUTLIER_PIXELS**2
    return table[ERROR, i] / (usual + OUTLIER_SPEED**2 * trails.speeds[i])


@kernel
def _settled(
    trails: Trails, graph: Graph, tables: np.ndarray, before: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each track's place among `tables`, given that `before`, and its lead over the next best."""
    count, n = len(tables), len(before)
    places, leads, votes = before.copy(), np.full(n, 1e18), np.empty(count + 1)
    for sweep in range(_SWEEPS if count > 1 else 1):
        for i in range(n):
            if trails.spans[i] == 0:
                places[i] = NONE
            elif count == 1:
                places[i] = 0
            elif not sweep or leads[i] < NEIGHBOURS * PULL:
                for place in range(count):
                    votes[place + 1] = 0.0
                for edge in range(NEIGHBOURS):
                    voter = places[np.uint64(graph.neighbours[i, edge])]
                    votes[np.uint64(voter + 1)] += graph.bonds[i, edge] + LEAST_BOND
                best = second = 1e18
                for place in range(count):
                    reward = PULL * votes[place + 1] + LOYALTY * (place == before[i])
                    cost = tables[place, COST, i] - reward
                    second = min(second, max(best, cost))
                    if cost < best:
                        best, places[i] = cost, place
                leads[i] = second - best
    return places, leads


@kernel
def assigned(trails: Trails, graph: Graph, choices: Choices, homes: np.ndarray) -> Assignment:
    """Let every track that has moved choose. `homes` are the keys that they had."""
    keys, models, tables = choices
    n = len(homes)
    before = np.full(n, NONE)
    for place in range(len(keys)):
        for i in range(n):
            before[i] = place if homes[i] == keys[place] else before[i]
    places, leads = _settled(trails, graph, tables, before)
    homes, errors, costs = np.full(n, NONE), np.zeros(n), np.zeros(n)
    alone, ratios = np.zeros(n), np.zeros(n)
    for i in range(n):
        place = places[i]
        if place != NONE:
            errors[i], costs[i] = tables[place, ERROR, i], tables[place, COST, i]
            alone[i] = outlier_ratio(trails, models[place], tables[place], i)
    for i in range(n):
        support = 0.0
        for edge in range(NEIGHBOURS if alone[i] > 1 / MOST_SUPPORT else 0):
            j = graph.neighbours[i, edge]
            support += graph.bonds[i, edge] * (places[j] == places[i] and alone[j] < 1.0)
        lenience = BODY_LENIENCE if places[i] else 1.0
        ratios[i] = alone[i] / min(1 + 2 * support * support, MOST_SUPPORT) / lenience
        if places[i] != NONE and ratios[i] <= 1:
            homes[i] = keys[places[i]]
    return Assignment(places, homes, errors, costs, ratios, leads)
