"""Where to look for a new motion: a loose piece of a group, or a track that is ill at ease."""

import numpy as np

from mbtrack_ros.kernels.algebra import quick_log
from mbtrack_ros.kernels.jit import bare_kernel, inlined, kernel
from mbtrack_ros.segmentation.grouping.graph import NEIGHBOURS, OUTER_EDGE, Graph, flood
from mbtrack_ros.segmentation.grouping.split import FEWEST_TO_START, SLOTS, Split
from mbtrack_ros.segmentation.memory import NONE
from mbtrack_ros.segmentation.models.costs import MISFIT
from mbtrack_ros.segmentation.trails import Trails

# A track's priority rises with its misfit, and falls by 1 for each recent look at it.
UNEASE_PRIORITY = 0.7
# A piece's promise rises with its size and cohesion, and falls with its leak.
SIZE_PROMISE, COHESION_PROMISE, LEAK_PROMISE = 0.5, 5.0, 5.5
# A seed's promise rises with its mean bond, and it needs bonds of this total.
BOND_PROMISE, LEAST_HELD = 2.0, 1.5
# Outliers that were lately looked at this often start no cluster.
CLUSTER_LOOKS = 1.5
_BARRED = -1e3


@kernel
def find_priorities(trails: Trails, graph: Graph, split: Split, sources: int) -> np.ndarray:
    """How much each track calls for a look. Only those of the bit set of slots `sources` do."""
    tracks, n = split.tracks, len(split.tracks)
    unease, priorities = np.zeros(n), np.empty(n)
    for i in range(n):
        if tracks[i]["owner"] != NONE:
            unease[i] = split.tables[tracks[i]["owner"], MISFIT, i] - quick_log(
                trails.tolerances[i]
            )
    for i in range(n):
        # Alone a track is no body, so the second highest of its four nearest caps its unease.
        first = second = -1e18
        for edge in range(4):
            value = unease[np.uint64(graph.neighbours[i, edge])]
            second = max(second, min(first, value))
            first = max(first, value)
        priorities[i] = UNEASE_PRIORITY * min(unease[i], second) - tracks[i]["looked"]
        if tracks[i]["owner"] == NONE or not sources >> tracks[i]["owner"] & 1:
            priorities[i] = _BARRED
    return priorities


@inlined
def _root(parents: np.ndarray, i: int) -> int:
    while parents[i] != i:
        parents[i] = parents[parents[i]]
        i = parents[i]
    return i


@kernel
def best_piece(
    graph: Graph, owners: np.ndarray, priorities: np.ndarray, weakest: float, rows: np.ndarray
) -> int:
    """The most promising of the pieces that groups fall into without bonds below `weakest`.

    Puts its tracks in `rows` and returns their number, or 0 if no piece, and the rest of its group,
    is large enough for a motion.
    """
    neighbours, _, bonds = graph
    n = len(owners)
    roots = np.empty(n, np.int64)
    for i in range(n):
        roots[i] = i
    for i in range(n):
        for edge in range(NEIGHBOURS):
            j = np.uint64(neighbours[i, edge])
            if (bonds[i, edge] >= weakest) & (owners[i] == owners[j]) & (roots[i] != roots[j]):
                a, b = _root(roots, i), _root(roots, neighbours[i, edge])
                roots[max(a, b)] = min(a, b)
    size, priority, volume = np.zeros(n), np.zeros(n), np.zeros(n)
    cut, edges, owned = np.zeros(n), np.zeros(n), np.zeros(SLOTS + 1)
    for i in range(n):
        roots[i] = roots[roots[i]]
    for i in range(n):
        root = roots[i]
        size[root] += 1
        priority[root] += priorities[i]
        owned[owners[i] + 1] += 1
        held = inner = 0.0
        for edge in range(NEIGHBOURS):
            j = np.uint64(neighbours[i, edge])
            held += bonds[i, edge]
            inner += 1.0 if roots[j] == root else OUTER_EDGE
            if roots[j] != root and owners[j] == owners[i]:
                cut[root] += bonds[i, edge]
                cut[roots[j]] += bonds[i, edge]
        volume[root] += held
        edges[root] += inner
    best, chosen = _BARRED / 10, NONE
    for root in range(n):
        smaller = min(size[root], owned[owners[root] + 1] - size[root])
        if smaller >= FEWEST_TO_START:
            promise = priority[root] / size[root] + SIZE_PROMISE * np.log(smaller)
            promise += COHESION_PROMISE * volume[root] / (edges[root] + 1)
            promise -= LEAK_PROMISE * np.sqrt(cut[root] / (volume[root] + 1e-9))
            if promise > best:
                best, chosen = promise, root
    count = 0
    for i in range(n):
        if roots[i] == chosen:
            rows[count] = i
            count += 1
    return count


@kernel
def largest_cluster(graph: Graph, tracks: np.ndarray, hosts: int, rows: np.ndarray) -> int:
    """The most outliers of the slots in the bit set `hosts` that are neighbours, bonded or not.

    Puts them in `rows`, and returns their number.
    """
    n, most = len(tracks), 0
    outliers, queue = np.empty(n, np.bool_), np.empty(n, np.int64)
    for i in range(n):
        outliers[i] = tracks[i]["error_ratio"] > 1 and hosts >> max(tracks[i]["owner"], 0) & 1
    for i in range(n):
        if outliers[i] and tracks[i]["looked"] < CLUSTER_LOOKS:
            queue[0] = i
            count = flood(graph, outliers, queue, np.int64(1), 0.0, n)
            for place in range(count if count > most else 0):
                rows[place] = queue[place]
            most = max(most, count)
    return most


@bare_kernel
def best_seed(bonds: np.ndarray, priorities: np.ndarray) -> int:
    """The track of highest priority among those that move with some neighbours."""
    best, chosen = -1e18, 0
    for i in range(len(priorities)):
        held = 0.0
        for edge in range(NEIGHBOURS):
            held += bonds[i, edge]
        promise = priorities[i] + BOND_PROMISE * held / NEIGHBOURS - 10.0 * (held < LEAST_HELD)
        if promise > best:
            best, chosen = promise, i
    return chosen
