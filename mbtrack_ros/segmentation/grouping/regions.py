"""Seeds for new motions: loosely connected components, and patches with high residuals."""

import numpy as np

from mbtrack_ros.kernels.algebra import quick_log
from mbtrack_ros.kernels.jit import kernel
from mbtrack_ros.kernels.union_find import unite
from mbtrack_ros.segmentation.grouping.assignment import Assignment
from mbtrack_ros.segmentation.grouping.graph import NEIGHBOURS, AffinityGraph, flood_fill
from mbtrack_ros.segmentation.grouping.groups import MIN_NEW_TRACKS, NONE
from mbtrack_ros.segmentation.models.costs import COST
from mbtrack_ros.segmentation.window import TrajectoryWindow

EXCLUDED = -1e9  # The priority of a track that no region may take.
CONDUCTANCE_COST = 7.0  # What a root conductance of 1 costs a region, for each track.


@kernel
def seed_priorities(
    window: TrajectoryWindow, graph: AffinityGraph, assignment: Assignment
) -> np.ndarray:
    """Return each track's log residual, as far as its nearest neighbours have one too."""
    n = len(assignment.indices)
    residuals, priorities = np.empty(n), np.empty(n)
    for i in range(n):
        residuals[i] = quick_log(1 + assignment.errors[i] / window.tolerances[i])
    for i in range(n):
        # One track is no body, so the second highest residual of its neighbours caps its own.
        first = second = 0.0
        for edge in range(NEIGHBOURS // 2):
            residual = residuals[np.uint64(graph.neighbours[i, edge])]
            second = max(second, min(first, residual))
            first = max(first, residual)
        priorities[i] = min(residuals[i], second) if assignment.indices[i] != NONE else EXCLUDED
    return priorities


@kernel
def _components(graph: AffinityGraph, groups: np.ndarray, min_affinity: float) -> np.ndarray:
    """Return the lowest row in each track's connected component, by union-find."""
    roots = np.arange(len(groups))
    for i in range(len(groups)):
        for edge in range(NEIGHBOURS if groups[i] != NONE else 0):
            j, affinity = np.int64(graph.neighbours[i, edge]), graph.affinities[i, edge]
            if affinity >= min_affinity and groups[i] == groups[j] and roots[i] != roots[j]:
                unite(roots, i, j)
    for i in range(len(groups)):
        roots[i] = roots[roots[i]]
    return roots


@kernel
def best_component(
    graph: AffinityGraph, groups: np.ndarray, priorities: np.ndarray, min_affinity: float
) -> np.ndarray:
    """Return the rows of the most promising connected component, or none if all are too small.

    Edges from `min_affinity` up join tracks whose `groups` are the same and not `NONE`. Unless that
    affinity is 0, a component must also leave its group enough tracks for a motion.
    """
    n, roots = len(groups), _components(graph, groups, min_affinity)
    sizes, totals, cuts, volumes = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
    group_sizes = np.zeros(groups.max() + 2)
    for i in range(n):
        sizes[roots[i]] += 1
        totals[roots[i]] += priorities[i]
        group_sizes[groups[i] + 1] += 1
        for edge in range(NEIGHBOURS if groups[i] != NONE else 0):
            j, affinity = graph.neighbours[i, edge], graph.affinities[i, edge]
            volumes[roots[i]] += affinity
            if roots[i] != roots[j] and groups[i] == groups[j]:
                cuts[roots[i]] += affinity
                cuts[roots[j]] += affinity
    best, chosen = EXCLUDED / n / 2, NONE
    for root in range(n):
        rest = group_sizes[groups[root] + 1] - sizes[root] if min_affinity else n
        smaller = min(sizes[root], rest)
        if smaller >= MIN_NEW_TRACKS:
            score = totals[root] / sizes[root] + quick_log(smaller)
            score -= CONDUCTANCE_COST * np.sqrt(cuts[root] / (volumes[root] + 1e-9))
            if score > best:
                best, chosen = score, root
    return np.flatnonzero(roots == chosen)


@kernel
def best_patch(
    graph: AffinityGraph, groups: np.ndarray, priorities: np.ndarray, min_affinity: float, size: int
) -> np.ndarray:
    """Return up to `size` rows of one group, around a well-connected track of high priority."""
    best, seeds = EXCLUDED / 2, np.zeros(1, np.int64)
    for i in range(len(groups)):
        degree = 0.0
        for edge in range(NEIGHBOURS):
            degree += graph.affinities[i, edge]
        score = priorities[i] + 2 * quick_log(degree + 1e-9)
        if score > best:
            best, seeds[0] = score, i
    is_open = (groups == groups[seeds[0]]) & (priorities > EXCLUDED / 2)
    return flood_fill(graph, seeds, is_open, min_affinity, size)


@kernel
def grow_region(
    window: TrajectoryWindow,
    graph: AffinityGraph,
    costs: np.ndarray,
    table: np.ndarray,
    rows: np.ndarray,
    min_affinity: float,
    slack: float,
) -> tuple[np.ndarray, float]:
    """Grow `rows` over the tracks whose `costs` the `table` lowers. Also returns the mean gain."""
    gains, is_open, gain = np.empty(len(costs)), np.empty(len(costs), np.bool_), 0.0
    for i in range(len(costs)):
        gains[i] = costs[i] - table[COST, i]
        is_open[i] = gains[i] > 0 and window.lag_counts[i] > 0
    for i in rows:
        is_open[i] = gains[i] > -slack
    rows = flood_fill(graph, rows, is_open, min_affinity, len(costs))
    for i in rows:
        gain += gains[i] / len(rows)
    return rows, gain
