"""What every suite is given."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from importlib import import_module
from typing import TypeVar

from mbtrack_ros.bench.clips.datasets import Datasets
from mbtrack_ros.bench.findings import Finding, Target
from mbtrack_ros.bench.suites import SHARED_MODULES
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


def run_suite(name: str, session: Session) -> list[Finding]:
    """The findings of the suite `name`. A quick run is too small to be held to the targets."""
    package = "mbtrack_ros.bench" if name == "speed" else "mbtrack_ros.bench.suites"
    module = import_module(f"{package}.{SHARED_MODULES.get(name, name)}")
    findings = getattr(module, name if name in SHARED_MODULES else "run")(session)
    return [f for f in findings if not (session.quick and isinstance(f, Target))]
