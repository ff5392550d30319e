"""Assigns each track to a motion by iterated conditional modes (ICM), and finds the outliers.

The labels g minimise the Potts energy

    Σᵢ cost(i, gᵢ) − λ Σᵢⱼ affinity(i, j) [gᵢ = gⱼ] − μ Σᵢ [gᵢ is unchanged]
"""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.neighbours import FAR
from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.segmentation.grouping.graph import NEIGHBOURS, AffinityGraph
from mbtrack_ros.segmentation.grouping.groups import NONE
from mbtrack_ros.segmentation.models.costs import COST, ERROR
from mbtrack_ros.segmentation.window import TrajectoryWindow

POTTS_WEIGHT = 0.3  # λ, in units of cost.
HYSTERESIS_WEIGHT = 0.2  # μ, in units of cost.
BASE_AFFINITY = 0.05  # Even a neighbour that moves differently attracts a little.
ICM_SWEEPS = 3
OUTLIER_VARIANCES = 15.0  # An inlier's error is within this multiple of its model's variance,
OUTLIER_SPEED_FRACTION = 0.05  # plus the square of this fraction of its speed,
OUTLIER_DRIFT_PX = 0.25  # plus the square of this drift per frame.
MAX_SUPPORT_FACTOR = 12.0  # Neighbouring inliers raise that limit by up to this factor.
BODY_OUTLIER_FACTOR = 3.0  # Bodies are less rigid and worse tracked, and no odometry uses them.


class ModelStack(NamedTuple):
    """The keys, models and (groups, 3, N) cost tables of all groups, the background's first."""

    keys: np.ndarray
    models: np.ndarray
    tables: np.ndarray


class Assignment(NamedTuple):
    """Each track's group. All arrays have shape (N,)."""

    indices: np.ndarray  # The group's index in the `ModelStack`, or `NONE`.
    keys: np.ndarray  # The group's key if the track is an inlier, and otherwise `NONE`.
    errors: np.ndarray  # Under the group's model.
    costs: np.ndarray  # Under the group's model.
    outlier_ratios: np.ndarray  # The error over the most that an inlier may have.
    margins: np.ndarray  # How much more energy the second best group would cost.


@inlined
def outlier_ratio(window: TrajectoryWindow, model: np.void, table: np.ndarray, i: int) -> float:
    """Return over 1 if track `i`, taken alone, is an outlier of the `model` that gave `table`."""
    limit = OUTLIER_VARIANCES * model["variance"] + OUTLIER_DRIFT_PX**2
    return table[ERROR, i] / (limit + OUTLIER_SPEED_FRACTION**2 * window.squared_speeds[i])


@kernel
def _icm(
    window: TrajectoryWindow, graph: AffinityGraph, tables: np.ndarray, previous: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each track's index among `tables`, starting from the `previous`, and its margin."""
    count, n = len(tables), len(previous)
    indices, margins, votes = previous.copy(), np.full(n, FAR), np.empty(count + 1)
    for sweep in range(ICM_SWEEPS if count > 1 else 1):
        for i in range(n):
            if window.lag_counts[i] == 0:
                indices[i] = NONE
            elif count == 1:
                indices[i] = 0
            elif not sweep or margins[i] < NEIGHBOURS * POTTS_WEIGHT:
                for g in range(count):
                    votes[g + 1] = 0.0
                for edge in range(NEIGHBOURS):
                    voter = indices[np.uint64(graph.neighbours[i, edge])]
                    votes[np.uint64(voter + 1)] += graph.affinities[i, edge] + BASE_AFFINITY
                best = second = FAR
                for g in range(count):
                    reward = POTTS_WEIGHT * votes[g + 1] + HYSTERESIS_WEIGHT * (g == previous[i])
                    energy = tables[g, COST, i] - reward
                    second = min(second, max(best, energy))
                    if energy < best:
                        best, indices[i] = energy, g
                margins[i] = second - best
    return indices, margins


@kernel
def assign_tracks(
    window: TrajectoryWindow, graph: AffinityGraph, stack: ModelStack, previous_keys: np.ndarray
) -> Assignment:
    """Assign every track that has an earlier sample."""
    n = len(previous_keys)
    previous = np.full(n, NONE)
    for g in range(len(stack.keys)):
        for i in range(n):
            previous[i] = g if previous_keys[i] == stack.keys[g] else previous[i]
    indices, margins = _icm(window, graph, stack.tables, previous)
    keys, errors, costs = np.full(n, NONE), np.zeros(n), np.zeros(n)
    unsupported, ratios = np.zeros(n), np.zeros(n)
    for i in range(n):
        g = indices[i]
        if g != NONE:
            errors[i], costs[i] = stack.tables[g, ERROR, i], stack.tables[g, COST, i]
            unsupported[i] = outlier_ratio(window, stack.models[g], stack.tables[g], i)
    for i in range(n):
        support = 0.0
        for edge in range(NEIGHBOURS if unsupported[i] > 1 / MAX_SUPPORT_FACTOR else 0):
            j, affinity = graph.neighbours[i, edge], graph.affinities[i, edge]
            support += affinity * (indices[j] == indices[i] and unsupported[j] < 1.0)
        factor = BODY_OUTLIER_FACTOR if indices[i] else 1.0
        ratios[i] = unsupported[i] / min(1 + 2 * support * support, MAX_SUPPORT_FACTOR) / factor
        if indices[i] != NONE and ratios[i] <= 1:
            keys[i] = stack.keys[indices[i]]
    return Assignment(indices, keys, errors, costs, ratios, margins)
