"""Candidates for new motions: regions that a model of their own explains better."""

from collections.abc import Iterator

import numpy as np

from mbtrack_ros.segmentation.grouping.graph import leak
from mbtrack_ros.segmentation.grouping.groups import FEWEST_TO_LIVE, FEWEST_TO_START, NONE
from mbtrack_ros.segmentation.grouping.partition import Partition
from mbtrack_ros.segmentation.grouping.regions import (
    BARRED,
    LEAK_COST,
    best_patch,
    best_piece,
    grown,
    priorities_of,
)
from mbtrack_ros.tracks import Column, TrackTable

# Pieces are cut at each of these bond strengths in turn. Patches are joined by the first, and begin
# as each of these numbers of tracks in turn.
BONDS, PATCH_SIZES = (0.3, 0.6, 0.85), (10, 40)
# A region grows over bonds this strong; a patch for so many rounds.
GROWTH_BOND, GROWTH_ROUNDS = 0.1, 5
# A look at a track lowers its priority by 1, of which this share is left after a frame.
MEMORY = 0.85
# A region must lower its tracks' mean cost by the first, and by the price of its leak above the
# second.
LEAST_GAIN, FREE_LEAK = 0.15, 0.3
_NO_ROWS = np.empty(0, np.int64)


class Proposer:
    """Looks over the tracks of a `partition` a few regions at a time."""

    def __init__(self, partition: Partition) -> None:
        self._partition, self._turn = partition, 0
        self._look_column, self._looks = Column(float), np.empty(0)

    def advance(self, tracks: TrackTable) -> None:
        self._looks = tracks[self._look_column]
        self._looks *= MEMORY

    def outliers(self) -> np.ndarray:
        """The rows of a run of neighbouring outliers. They may bend, so their bonds say nothing."""
        trails, graph, assignment = self._partition.state
        is_outlier = assignment.ratios > 1
        if np.count_nonzero(is_outlier) < FEWEST_TO_START:
            return _NO_ROWS
        priorities = priorities_of(trails, graph, assignment) - self._looks
        rows = best_piece(graph, np.where(is_outlier, 0, NONE), priorities, 0.0)
        return self._grown(rows, assignment.costs, 0.0, 1)[0]

    def regions(self, count: int, is_eager: bool) -> Iterator[np.ndarray]:
        """The rows of those of `count` pieces and patches that promise; of all if `is_eager`."""
        trails, graph, assignment = self._partition.state
        own, costs = priorities_of(trails, graph, assignment), assignment.costs.copy()
        places = assignment.places
        for _ in range(count):
            turn, is_patch = divmod(self._turn, 2)
            self._turn, priorities = self._turn + 1, own - self._looks
            seed = _NO_ROWS if is_patch else best_piece(graph, places, priorities, BONDS[turn % 3])
            if is_patch := not len(seed):
                seed = best_patch(graph, places, priorities, BONDS[0], PATCH_SIZES[turn % 2])
            rows, gain = self._grown(seed, costs, GROWTH_BOND, GROWTH_ROUNDS if is_patch else 1)
            if not len(rows):
                continue
            is_rest = places == places[rows[0]]
            is_rest[rows] = False
            rest = np.flatnonzero(is_rest)
            if len(rest) >= FEWEST_TO_START and (
                is_eager or gain > LEAK_COST * (leak(graph, rows, rest) - FREE_LEAK)
            ):
                own[rows] = costs[rows] = BARRED
                yield rows

    def _grown(
        self, seed: np.ndarray, costs: np.ndarray, weakest: float, rounds: int
    ) -> tuple[np.ndarray, float]:
        self._looks[seed] += 1
        if len(seed) < FEWEST_TO_LIVE:
            return _NO_ROWS, 0.0
        rows, gain = grown(*self._partition.state[:2], costs, seed, weakest, rounds)
        self._looks[rows] += 1
        return rows if len(rows) >= FEWEST_TO_START and gain > LEAST_GAIN else _NO_ROWS, gain
