"""The folder that a run writes: Markdown, JSON and plots."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from mbtrack_ros.bench.findings import Finding, Plot, Table
from mbtrack_ros.bench.output import markdown, plots

PAGE = "benchmarks.md"
RESULTS = "results.json"


class Report:
    """Gathers findings, and keeps `folder` up to date, so that a stopped run keeps its suites.

    `about` has the run's command, data, hardware and software. The folder is made if need be.

    Raises:
        ValueError: the folder is not empty, so earlier output might be lost.
    """

    def __init__(self, folder: Path, about: dict[str, str]) -> None:
        if folder.exists() and not folder.is_dir():
            raise ValueError(f"{folder} is a file; the output is a folder")
        if folder.is_dir() and any(folder.iterdir()):
            raise ValueError(f"{folder} is not empty; give a new folder, so that nothing is lost")
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self._about = folder, about
        self._suites: dict[str, tuple[list[Finding], float]] = {}

    def name_data(self, data: str) -> None:
        """Say what was scored so far, from the next `add` on."""
        self._about = self._about | {"data": data}

    def add(self, suite: str, findings: list[Finding], seconds: float) -> None:
        self._suites[suite] = findings, seconds
        for finding in findings:
            if isinstance(finding, Plot):
                self.write(f"{finding.name}.png", plots.draw(finding))
        self.write(PAGE, self._page())
        self.write(RESULTS, json.dumps(_plain(self._results()), indent=1, allow_nan=False) + "\n")

    def _page(self) -> str:
        facts = [
            (name.capitalize(), fact) for name, fact in self._about.items() if name != "command"
        ]
        parts = ["# Benchmarks", "Measured by", markdown.code(self._about["command"])]
        parts.append("\n".join(markdown.paragraphs(f"- **{n}:** {fact}.") for n, fact in facts))
        for suite, (findings, _) in self._suites.items():
            parts.append(f"## {suite}")
            for finding in findings:
                if isinstance(finding, Table):
                    parts.append(markdown.table(finding))
                elif isinstance(finding, Plot):
                    parts.append(markdown.plot(finding))
        return "\n\n".join(parts) + "\n"

    def _results(self) -> dict[str, Any]:
        suites = {
            suite: {
                "seconds": round(seconds, 1),
                "tables": [asdict(f) for f in found if isinstance(f, Table)],
                "plots": [asdict(f) for f in found if isinstance(f, Plot)],
            }
            for suite, (found, seconds) in self._suites.items()
        }
        return {**self._about, "suites": suites}

    def write(self, name: str, content: str | bytes) -> None:
        partial = self.folder / f".{name}.partial"
        partial.write_bytes(
            content.encode(errors="replace") if isinstance(content, str) else content
        )
        partial.replace(self.folder / name)


def _plain(value: Any) -> Any:
    """`value` in JSON's own types; null stands for a number that is not finite."""
    if isinstance(value, dict):
        return {key: _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(part) for part in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
