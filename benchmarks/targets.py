"""A target is a figure that the project wants within bounds."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from mbtrack_ros.bench.findings import Plot, Table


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


Finding = Table | Plot | Target


def table_of(targets: Iterable[Target], title: str = "Targets") -> Table:
    rows = [[t.name, f"{t.value:.3g}", t.goal, "yes" if t.met else "**no**"] for t in targets]
    method = "The project's goals. Those on public data were set for the clips that it tests with."
    return Table(title, method, ["Figure", "Measured", "Goal", "Met"], rows)
