"""Targets, which are figures that the project wants within bounds, and pooled percentages."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from mbtrack_ros.bench.findings import Table
from mbtrack_ros.sim.metrics import ratio


@dataclass(frozen=True)
class Target:
    name: str
    value: float
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self) -> bool:
        low = -math.inf if self.at_least is None else self.at_least
        high = math.inf if self.at_most is None else self.at_most
        return bool(low <= self.value <= high)

    @property
    def goal(self) -> str:
        limits = (("≥", self.at_least), ("≤", self.at_most))
        return " and ".join(f"{sign} {limit:.3g}" for sign, limit in limits if limit is not None)


Findings = Iterator[Table | Target]


def table_of(targets: Iterable[Target], title: str = "Targets") -> Table:
    rows = [[t.name, f"{t.value:.3g}", t.goal, "yes" if t.met else "**no**"] for t in targets]
    method = "The project's goals. Those on public data were set for the clips that it tests with."
    return Table(title, method, ["Figure", "Measured", "Goal", "Met"], rows)


def tally(marked: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Count those of `among` that are `marked`, and all of them. Tallies add across clips."""
    return np.array([np.count_nonzero(marked & among), np.count_nonzero(among)])


def percent(tallies: list[np.ndarray] | np.ndarray) -> float:
    """Pool one or more tallies into a percentage."""
    part, whole = np.reshape(tallies, (-1, 2)).sum(axis=0)
    return 100 * ratio(part, whole)
