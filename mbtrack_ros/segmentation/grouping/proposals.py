"""Proposes new motions: regions of the graph that a model of their own explains better.

This takes the role of RANSAC's sampling, without randomness. A seed is chosen where the residuals
are high, and is then grown and refitted as in locally optimised RANSAC.
"""

from collections.abc import Iterator

import numpy as np

from mbtrack_ros.segmentation.grouping.graph import root_conductance
from mbtrack_ros.segmentation.grouping.groups import MIN_NEW_TRACKS, MIN_TRACKS, NONE
from mbtrack_ros.segmentation.grouping.partition import Partition
from mbtrack_ros.segmentation.grouping.regions import (
    CONDUCTANCE_COST,
    EXCLUDED,
    best_component,
    best_patch,
    grow_region,
    seed_priorities,
)
from mbtrack_ros.segmentation.models.fitting import EITHER, fit
from mbtrack_ros.tracks import Column, TrackTable

CUT_AFFINITIES = (0.3, 0.6, 0.85)  # The graph is cut at each in rotation. Patches use the first.
PATCH_SIZES = (10, 40)  # A patch begins with each of these numbers of tracks in rotation.
GROWTH_AFFINITY = 0.1  # A region grows along edges that are at least this strong.
PATCH_GROWTH_ROUNDS = 5  # Other seeds are fitted and grown only once.
SEED_COST_SLACK = 0.5  # Those keep their own tracks unless they cost this much more than before.
VISIT_DECAY = 0.85  # Per frame. Each visit lowers a track's priority by 1, so the search moves on.
MIN_COST_GAIN = 0.15  # A region must lower its tracks' mean cost by this.
FREE_CONDUCTANCE = 0.3  # It must also pay for any root conductance above this.
_NO_ROWS = np.empty(0, np.int64)


class Proposer:
    """Searches the tracks of a `partition`, a few regions at a time."""

    def __init__(self, partition: Partition) -> None:
        self._partition, self._attempts = partition, 0
        self._visit_column, self._visits = Column(float), np.empty(0)

    def advance(self, tracks: TrackTable) -> None:
        self._visits = tracks[self._visit_column]
        self._visits *= VISIT_DECAY

    def outliers(self) -> np.ndarray:
        """Return the rows of a cluster of outliers. It may be non-rigid, so any edge joins it."""
        graph, assignment = self._partition.graph, self._partition.assignment
        is_outlier = assignment.outlier_ratios > 1
        if np.count_nonzero(is_outlier) < MIN_NEW_TRACKS:
            return _NO_ROWS
        priorities = seed_priorities(self._partition.window, graph, assignment) - self._visits
        seed = best_component(graph, np.where(is_outlier, 0, NONE), priorities, 0.0)
        return self._grow(seed, assignment.costs, 0.0, 1)[0]

    def regions(self, count: int, ignores_conductance: bool) -> Iterator[np.ndarray]:
        """Try `count` seeds, components and patches alternately. Yields the promising regions."""
        graph, assignment = self._partition.graph, self._partition.assignment
        unvisited = seed_priorities(self._partition.window, graph, assignment)
        indices, costs = assignment.indices, assignment.costs.copy()
        for _ in range(count):
            cycle, wants_patch = divmod(self._attempts, 2)
            self._attempts += 1
            priorities, seed, rounds = unvisited - self._visits, _NO_ROWS, 1
            if not wants_patch:
                seed = best_component(graph, indices, priorities, CUT_AFFINITIES[cycle % 3])
            if not len(seed):
                size, rounds = PATCH_SIZES[cycle % 2], PATCH_GROWTH_ROUNDS
                seed = best_patch(graph, indices, priorities, CUT_AFFINITIES[0], size)
            rows, gain = self._grow(seed, costs, GROWTH_AFFINITY, rounds)
            if not len(rows):
                continue
            is_rest = indices == indices[rows[0]]
            is_rest[rows] = False
            rest = np.flatnonzero(is_rest)
            cut_cost = CONDUCTANCE_COST * (root_conductance(graph, rows, rest) - FREE_CONDUCTANCE)
            if len(rest) >= MIN_NEW_TRACKS and (ignores_conductance or gain > cut_cost):
                unvisited[rows] = costs[rows] = EXCLUDED
                yield rows

    def _grow(
        self, rows: np.ndarray, costs: np.ndarray, min_affinity: float, rounds: int
    ) -> tuple[np.ndarray, float]:
        """Fit and grow a seed. Returns its rows, or none if it fails, and the mean cost saved."""
        self._visits[rows] += 1
        if len(rows) < MIN_TRACKS:
            return _NO_ROWS, 0.0
        window, graph, errors = self._partition.window, self._partition.graph, np.zeros(len(costs))
        slack = SEED_COST_SLACK if rounds == 1 else 0.0
        for _ in range(rounds):
            table, size = fit(window, rows, errors, EITHER).table, len(rows)
            rows, gain = grow_region(window, graph, costs, table, rows, min_affinity, slack)
            if len(rows) <= size:
                break
        self._visits[rows] += 1
        return rows if len(rows) >= MIN_NEW_TRACKS and gain > MIN_COST_GAIN else _NO_ROWS, gain
