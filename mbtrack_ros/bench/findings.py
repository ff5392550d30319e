"""What a suite hands to the report."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Spread:
    """A figure's mean over perturbed runs, and its standard deviation."""

    mean: float
    deviation: float


Cell = str | int | float | Spread | tuple[float, ...] | None
Rows = list[list[Cell]]


@dataclass(frozen=True)
class Table:
    """Figures, with how they were measured.

    Attributes:
        title: unique in the report.
        method: a sentence or three, in Markdown, that let a reader repeat the measurement.
        rows: a cell for each column. None and NaN mean not measured; a tuple is shown as a / b.
        digits: decimals shown of floats, for all columns or for each.
    """

    title: str
    method: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    digits: int | Sequence[int] = 1


@dataclass(frozen=True)
class Plot:
    """Side-by-side panels of lines: `panels[panel][line]` is the line's (xs, ys)."""

    name: str  # of the file, without its suffix
    title: str
    x_label: str
    y_label: str
    panels: dict[str, dict[str, tuple[Sequence[float], Sequence[float]]]]


Finding = Table | Plot


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
