"""What every suite is given."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from mbtrack_ros.bench.clips.datasets import Datasets
from mbtrack_ros.bench.workers import Workers

Item = TypeVar("Item")


@dataclass(frozen=True)
class Session:
    """One run of the benchmark.

    Attributes:
        data: the public sets that were found; any may be empty.
        quick: fewer and shorter clips, for a run of under a minute.
        seed: of the rendered scenes and the added noise.
        workers: idle between a suite's calls, so that timing in this process has the machine.
        measure_node: times the real node on the frames given; None without ROS.
        scored: those of the sets' items that a suite has scored.
    """

    data: Datasets = field(default_factory=Datasets)
    quick: bool = False
    seed: int = 0
    workers: Workers = field(default_factory=Workers)
    measure_node: Callable[..., dict[str, float]] | None = None
    scored: list[object] = field(default_factory=list)

    def scoring(self, items: Iterable[Item]) -> list[Item]:
        """`items` of `data`, noted as scored. The report lists no others."""
        chosen = list(items)
        self.scored.extend(chosen)
        return chosen

    def each(
        self, function: Callable[..., Item], items: Iterable[Any], *arguments: Any
    ) -> list[Item]:
        """Return `function(item, *arguments)` for each item, computed by the workers."""
        jobs = [(item, *arguments) for item in items]
        return self.workers.map(function, jobs, function.__name__.strip("_"))

    def seeds(self, count: int) -> range:
        """Return `count` consecutive seeds, or one in a quick run."""
        return range(self.seed, self.seed + (1 if self.quick else count))

    def credits(self) -> str:
        """Name and cite the data that have been scored so far."""
        ids = set(map(id, self.scored))
        parts = self.data.credits(lambda items: [item for item in items if id(item) in ids])
        return "; ".join([*parts, "rendered scenes with exact ground truth"])
