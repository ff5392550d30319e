"""Where to look for a new motion: a loose piece of the graph, or a patch that its model misfits."""

import numpy as np

from mbtrack_ros.kernels.algebra import quick_log
from mbtrack_ros.kernels.jit import kernel
from mbtrack_ros.kernels.union_find import unite
from mbtrack_ros.segmentation.grouping.assignment import Assignment
from mbtrack_ros.segmentation.grouping.graph import NEIGHBOURS, Graph, flood
from mbtrack_ros.segmentation.grouping.groups import FEWEST_TO_START, NONE
from mbtrack_ros.segmentation.models.costs import COST
from mbtrack_ros.segmentation.models.fitting import EITHER, fit
from mbtrack_ros.segmentation.trails import Trails

# The priority of a track that may not be taken.
BARRED = -1e9
# A region's promise falls by so much for a leak of 1, in units of cost.
LEAK_COST = 7.0
# A piece, which is fitted once, keeps its own tracks unless they cost this much more than before.
_SLACK = 0.5


@kernel
def priorities_of(trails: Trails, graph: Graph, assignment: Assignment) -> np.ndarray:
    """How much each track calls for a look: its misfit, if its neighbours share that."""
    n = len(assignment.places)
    own, priorities = np.empty(n), np.empty(n)
    for i in range(n):
        own[i] = quick_log(1 + assignment.errors[i] / trails.tolerances[i])
    for i in range(n):
        # Alone a track is no body, so the second highest of its nearest caps its misfit.
        first = second = 0.0
        for edge in range(NEIGHBOURS // 2):
            value = own[np.uint64(graph.neighbours[i, edge])]
            second = max(second, min(first, value))
            first = max(first, value)
        priorities[i] = min(own[i], second) if assignment.places[i] != NONE else BARRED
    return priorities


@kernel
def _components(graph: Graph, kinds: np.ndarray, weakest: float) -> np.ndarray:
    """For each track, the lowest row of those that it is joined to, by union-find."""
    roots = np.arange(len(kinds))
    for i in range(len(kinds)):
        for edge in range(NEIGHBOURS if kinds[i] != NONE else 0):
            j = np.int64(graph.neighbours[i, edge])
            if graph.bonds[i, edge] >= weakest and kinds[i] == kinds[j] and roots[i] != roots[j]:
                unite(roots, i, j)
    for i in range(len(kinds)):
        roots[i] = roots[roots[i]]
    return roots


@kernel
def best_piece(
    graph: Graph, kinds: np.ndarray, priorities: np.ndarray, weakest: float
) -> np.ndarray:
    """The rows of the most promising connected component, or none if all are too small.

    Tracks are joined by bonds from `weakest` on, if their `kinds` are the same and not `NONE`.
    Unless that is 0, a piece must also leave enough of its kind for a motion.
    """
    n, roots = len(kinds), _components(graph, kinds, weakest)
    sizes, totals, cuts, volumes = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
    of_kind = np.zeros(kinds.max() + 2)
    for i in range(n):
        sizes[roots[i]] += 1
        totals[roots[i]] += priorities[i]
        of_kind[kinds[i] + 1] += 1
        for edge in range(NEIGHBOURS if kinds[i] != NONE else 0):
            j, bond = graph.neighbours[i, edge], graph.bonds[i, edge]
            volumes[roots[i]] += bond
            if roots[i] != roots[j] and kinds[i] == kinds[j]:
                cuts[roots[i]] += bond
                cuts[roots[j]] += bond
    best, chosen = BARRED / n / 2, NONE
    for root in range(n):
        smaller = min(sizes[root], of_kind[kinds[root] + 1] - sizes[root] if weakest else n)
        if smaller >= FEWEST_TO_START:
            promise = totals[root] / sizes[root] + quick_log(smaller)
            promise -= LEAK_COST * np.sqrt(cuts[root] / (volumes[root] + 1e-9))
            if promise > best:
                best, chosen = promise, root
    rows, count = np.empty(n, np.int64), 0
    for i in range(n):
        rows[count] = i
        count += roots[i] == chosen
    return rows[:count]


@kernel
def best_patch(
    graph: Graph, kinds: np.ndarray, priorities: np.ndarray, weakest: float, size: int
) -> np.ndarray:
    """The rows of up to `size` tracks of one kind, around a well-bonded one of high priority."""
    best, seeds = BARRED / 2, np.zeros(1, np.int64)
    for i in range(len(kinds)):
        held = 0.0
        for edge in range(NEIGHBOURS):
            held += graph.bonds[i, edge]
        promise = priorities[i] + 2 * quick_log(held + 1e-9)
        if promise > best:
            best, seeds[0] = promise, i
    is_open = np.empty(len(kinds), np.bool_)
    for i in range(len(kinds)):
        is_open[i] = kinds[i] == kinds[seeds[0]] and priorities[i] > BARRED / 2
    return flood(graph, seeds, is_open, weakest, size)


def grown(
    trails: Trails, graph: Graph, costs: np.ndarray, rows: np.ndarray, weakest: float, rounds: int
) -> tuple[np.ndarray, float]:
    """Spread `rows` over the tracks that their model explains at under `costs`, refitting it.

    Also returns the mean cost that this saves.
    """
    errors, gain, slack = np.zeros(len(costs)), 0.0, _SLACK * (rounds == 1)
    for _ in range(rounds):
        table, before = fit(trails, rows, errors, EITHER).table, len(rows)
        rows, gain = _spread(graph, trails.spans, costs, table, rows, weakest, slack)
        if len(rows) <= before:
            break
    return rows, gain


@kernel
def _spread(
    graph: Graph,
    spans: np.ndarray,
    costs: np.ndarray,
    table: np.ndarray,
    rows: np.ndarray,
    weakest: float,
    slack: float,
) -> tuple[np.ndarray, float]:
    gains, is_open, gain = np.empty(len(costs)), np.empty(len(costs), np.bool_), 0.0
    for i in range(len(costs)):
        gains[i] = costs[i] - table[COST, i]
        is_open[i] = gains[i] > 0 and spans[i] > 0
    for i in rows:
        is_open[i] = gains[i] > -slack
    rows = flood(graph, rows, is_open, weakest, len(costs))
    for i in rows:
        gain += gains[i] / len(rows)
    return rows, gain
