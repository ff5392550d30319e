"""Candidates for new motions: regions that a model of their own explains better."""

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, kernel
from mbtrack_ros.segmentation.grouping.graph import Graph, boundary, flood
from mbtrack_ros.segmentation.grouping.seeds import (
    COHESION_PROMISE,
    LEAK_PROMISE,
    best_piece,
    best_seed,
    find_priorities,
    largest_cluster,
)
from mbtrack_ros.segmentation.grouping.split import FEWEST_TO_LIVE, FEWEST_TO_START, Split
from mbtrack_ros.segmentation.memory import NONE
from mbtrack_ros.segmentation.models.costs import COST, measure
from mbtrack_ros.segmentation.models.fitting import EITHER, PARALLAX, PLANAR, SAMPLE, fit, thin
from mbtrack_ros.segmentation.trails import Trails

# Pieces are cut at each of these bond strengths in turn.
PIECE_BONDS = (0.3, 0.6, 0.85)
# A piece keeps its own tracks unless they cost this much more than before.
PIECE_SLACK = 0.5
# A patch begins as each of these numbers of tracks in turn, joined by bonds this strong, and grows
# over weaker ones. From some size on its model has parallax.
PATCH_SIZES, PATCH_BOND, GROWTH_BOND = (10, 40), 0.3, 0.1
GROWTH_ROUNDS, PARALLAX_GROWTH_POINTS = 5, 20
# The share of the memory of where we have looked that is left after a frame.
MEMORY = 0.85
# A region is a candidate if it lowers its tracks' mean cost by this, and has this much promise.
LEAST_GAIN, LEAST_PROMISE = 0.1, 2.0
# The turn that stands for a cluster of outliers, in place of a piece or a patch.
CLUSTER = -1


@bare_kernel
def forget_looks(tracks: np.ndarray) -> None:
    for i in range(len(tracks)):
        tracks[i]["looked"] *= MEMORY


@kernel
def _start(
    trails: Trails, graph: Graph, split: Split, turn: int, sources: int, rows: np.ndarray
) -> tuple[int, bool]:
    """Put a region in `rows`: a cluster, a piece on even turns, or else a patch.

    Returns its size, and whether it is a patch.
    """
    if turn == CLUSTER:
        return largest_cluster(graph, split.tracks, sources, rows), False
    n = len(rows)
    priorities, owners = find_priorities(trails, graph, split, sources), np.empty(n, np.int64)
    for i in range(n):
        owners[i] = split.tracks[i]["owner"]
    if turn % 2 == 0:
        weakest = PIECE_BONDS[turn // 2 % len(PIECE_BONDS)]
        count = best_piece(graph, owners, priorities, weakest, rows)
        if count:
            return count, False
    rows[0] = best_seed(graph.bonds, priorities)
    same, size = np.empty(n, np.bool_), PATCH_SIZES[turn // 2 % len(PATCH_SIZES)]
    for i in range(n):
        same[i] = owners[i] == owners[rows[0]]
    return flood(graph, same, rows, np.int64(1), PATCH_BOND, size), True


@kernel
def _grow(
    trails: Trails,
    graph: Graph,
    split: Split,
    slot: int,
    rows: np.ndarray,
    count: int,
    is_patch: bool,
    hosts: int,
    weakest: float,
) -> tuple[int, float]:
    """Spread the first `count` of `rows` over the tracks of `hosts` that their model suits better.

    That model goes into `slot`. A patch is refitted as it grows. Returns the new count, and the
    mean cost saved.
    """
    tracks, models, tables = split
    n, gain = len(tracks), 0.0
    savings = np.empty(n)
    sample, wanted = np.empty(SAMPLE, np.int64), np.empty(n, np.bool_)
    for _ in range(GROWTH_ROUNDS if is_patch else 1):
        kinds = (PARALLAX if count >= PARALLAX_GROWTH_POINTS else PLANAR) if is_patch else EITHER
        size = thin(rows[:count], SAMPLE, sample)
        models[slot] = fit(trails, sample[:size], np.zeros(size), kinds)[0]
        measure(trails, models[slot], tables[slot])
        for i in range(n):
            owner = max(tracks[i]["owner"], 0)
            savings[i] = tables[owner, COST, i] - tables[slot, COST, i]
            wanted[i] = tracks[i]["owner"] != NONE and hosts >> owner & 1 and savings[i] > 0
        for i in rows[: 0 if is_patch else count]:
            wanted[i] = savings[i] > -PIECE_SLACK
        before, count, gain = count, flood(graph, wanted, rows, count, weakest, n), 0.0
        for i in rows[:count]:
            gain += savings[i] / count
        if count < FEWEST_TO_START or gain <= LEAST_GAIN:
            return 0, 0.0
        if count <= before:
            break
    return count, gain


@kernel
def propose(
    trails: Trails, graph: Graph, split: Split, slot: int, turn: int, sources: int, eager: bool
) -> tuple[int, int]:
    """Look at one region of the slots in the bit set `sources`, and perhaps move it into `slot`.

    It is moved if it is promising, if it is a cluster, or if `eager`. Returns the slot that it came
    from, or `NONE`, and its size.
    """
    tracks, n, is_cluster = split.tracks, len(split.tracks), turn == CLUSTER
    rows, hosted, left = np.empty(n, np.int64), np.empty(n, np.int64), 0
    count, is_patch = _start(trails, graph, split, turn, sources, rows)
    if is_cluster and count < FEWEST_TO_START:
        return NONE, 0
    host = tracks[rows[0]]["owner"]
    for i in rows[:count]:
        tracks[i]["looked"] += 1
    if count < FEWEST_TO_LIVE or host == NONE:
        return NONE, 0
    # A cluster is what bends, so its bonds say nothing.
    hosts, weakest = (sources, 0.0) if is_cluster else (1 << host, GROWTH_BOND)
    count, gain = _grow(trails, graph, split, slot, rows, count, is_patch, hosts, weakest)
    if not count:
        return NONE, 0
    for i in rows[:count]:
        tracks[i]["looked"] += 0.5
    if not is_cluster:
        for i in range(n):
            hosted[left] = i
            left += tracks[i]["owner"] == host
        _, leak, cohesion = boundary(graph, rows[:count], hosted[:left])
        promise = gain + COHESION_PROMISE * cohesion - LEAK_PROMISE * leak
        if left - count < FEWEST_TO_START or not (eager or promise > LEAST_PROMISE):
            return NONE, 0
    for i in rows[:count]:
        tracks[i]["owner"], tracks[i]["error"], tracks[i]["error_ratio"] = slot, 0.0, 0.0
    return host, count
