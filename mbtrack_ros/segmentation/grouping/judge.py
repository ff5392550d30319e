"""The verdict on two groups: one motion, or two?"""

import math
from typing import NamedTuple

import numpy as np

from mbtrack_ros.segmentation.grouping.contrast import Measures, contrast
from mbtrack_ros.segmentation.grouping.partition import Group, Partition
from mbtrack_ros.segmentation.weights import WEIGHTS, Weights

# Below this score a split is not worth waiting for.
HOPEFUL = -2.0
# With the count given some split must be made, so a low score takes only this much from its worth.
MOST_DISCREDIT = 6.0


class Verdict(NamedTuple):
    """The case for keeping two groups apart, and their joint `model` and its `table` otherwise.

    Attributes:
        score: the log of the odds for two motions.
        worth: the cost that the split saves, plus the score's say for each track that it moves.
    """

    score: float
    worth: float
    model: np.ndarray
    table: np.ndarray


class Judge:
    """Scores pairs of groups by a table of `weights`."""

    def __init__(self, weights: Weights = WEIGHTS) -> None:
        self._terms = {
            case: [(factors(term), weight) for term, weight in terms.items()]
            for case, terms in weights.items()
        }

    def weigh(self, partition: Partition, one: Group, other: Group) -> Verdict:
        arrays = partition.trails, partition.graph, partition.split
        measures, saved, model, table = contrast(*arrays, one.slot, other.slot)
        score = self.score(one, other, measures)
        fewest = min(one.look.size, other.look.size)
        return Verdict(score, saved + fewest * max(score - HOPEFUL, -MOST_DISCREDIT), model, table)

    def score(self, one: Group, other: Group, measures: tuple[float, ...]) -> float:
        total = 0.0
        for places, weight in self._terms[case_of(one, other)]:
            total += math.prod([measures[place] for place in places], start=weight)
        return total


def case_of(one: Group, other: Group) -> str:
    """The part of the table that speaks for a pair."""
    return "bodies" if one.is_body and other.is_body else "scene"


def factors(term: str) -> list[int]:
    """The places, among the `Measures`, of those that a term multiplies."""
    return [Measures._fields.index(name) for name in term.split()]
