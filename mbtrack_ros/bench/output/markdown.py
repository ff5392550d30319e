"""Findings as Markdown."""

import math
import textwrap
from collections.abc import Iterable

from mbtrack_ros.bench.findings import Cell, Plot, Spread, Table

LINE_WIDTH = 120


def paragraphs(text: str) -> str:
    return "\n\n".join(
        textwrap.fill(part, LINE_WIDTH, break_long_words=False, break_on_hyphens=False)
        for part in text.split("\n\n")
    )


def code(text: str) -> str:
    """`text` as a block that shows it as it is, whatever it holds."""
    return textwrap.indent(text, "    ", lambda _: True)


def table(finding: Table) -> str:
    count = len(finding.columns)
    digits = [finding.digits] * count if isinstance(finding.digits, int) else finding.digits
    rows = [[_cell(*pair) for pair in zip(row, digits, strict=True)] for row in finding.rows]
    words = [all(isinstance(row[i], str) for row in finding.rows) for i in range(count)]
    rule = ["---" if is_text else "--:" for is_text in words]
    lines = "\n".join(map(_line, ([_cell(name, 0) for name in finding.columns], rule, *rows)))
    return f"### {finding.title}\n\n{paragraphs(finding.method)}\n\n{lines}"


def plot(finding: Plot) -> str:
    return f"![{finding.title}]({finding.name}.png)"


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _cell(value: Cell, digits: int) -> str:
    if isinstance(value, str):
        return " ".join(value.split()).replace("|", "\\|").replace("<", "&lt;")
    if isinstance(value, tuple):
        return " / ".join(_cell(part, digits) for part in value)
    if isinstance(value, Spread):
        mean = _cell(value.mean, digits)
        return mean if math.isnan(value.mean) else f"{mean} ± {value.deviation:.{digits}f}"
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞"
    return str(value) if isinstance(value, int) else f"{value:.{digits}f}"
