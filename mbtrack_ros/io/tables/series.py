"""A table with a row of numbers for each moment, as IMU logs and ground truth are kept."""

import logging
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mbtrack_ros.io.images.stamp_units import seconds_of, time_in, unit_named
from mbtrack_ros.io.tables.loose_table import Row, split_rows
from mbtrack_ros.io.text import read_text

logger = logging.getLogger(__name__)

# Over an hour of a gyro at 200 Hz.
MAX_CHARACTERS = 128_000_000
# So many lines may stand above the numbers.
_MOST_TITLES = 100


class Series(NamedTuple):
    """The `rows` of the file at `path`, and its `headings` in lower case, or none."""

    path: Path
    headings: list[str]
    rows: list[Row]

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def numbers(self, columns: list[int]) -> np.ndarray:
        """(rows, columns), with NaN for an empty cell. Raises ValueError for any other text."""
        try:
            return np.array([[_number(row.cells[c]) for c in columns] for row in self.rows])
        except ValueError:
            row, cell = next(
                (r, r.cells[c]) for r in self.rows for c in columns if not _is_number(r.cells[c])
            )
            raise ValueError(f"{self.path}, line {row.line}: {cell[:40]!r} is no number") from None

    def seconds(self, column: int, is_fast: bool = False) -> np.ndarray:
        """A column of stamps, as `seconds_of` reads it. Raises ValueError if it is none."""
        times = []
        for row in self.rows:
            if (time := time_in(row.cells[column])) is None:
                raise ValueError(
                    f"{self.path}, line {row.line}: {row.cells[column][:40]!r} is no time"
                )
            times.append(time)
        try:
            unit = unit_named("".join(self.headings[column : column + 1]))
            return np.array(seconds_of(times, unit, is_fast))
        except ValueError as error:
            raise ValueError(f"{self.path}: {error}") from None


def read_series(path: Path) -> Series:
    """Raises ValueError if the file holds no rows of numbers, or they differ in length."""
    text = read_text(path, MAX_CHARACTERS)
    try:
        rows = [row._replace(cells=_trimmed(row.cells)) for row in split_rows(text)[0]]
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    starts = (place for place, row in enumerate(rows[:_MOST_TITLES]) if _is_data(row))
    if (first := next(starts, None)) is None:
        raise ValueError(f"{path} holds no rows of numbers")
    width = len(rows[first].cells)
    header = next((row.cells for row in reversed(rows[:first]) if len(row.cells) == width), [])
    # Files that were joined repeat their header.
    rows = [row for row in rows[first:] if not row.is_comment and row.cells != header]
    if len(rows[-1].cells) < width:
        logger.warning("the last line of %s is cut off, and is left out", path)
        rows.pop()
    for row in rows:
        if len(row.cells) != width:
            raise ValueError(f"{path}, line {row.line}: it has {len(row.cells)} cells, not {width}")
    return Series(path, [cell.lower() for cell in header], rows)


def _trimmed(cells: list[str]) -> list[str]:
    while not cells[-1]:
        cells.pop()
    return cells


def _is_data(row: Row) -> bool:
    numbers = sum(bool(cell) and _is_number(cell) for cell in row.cells)
    return not row.is_comment and 2 * numbers > len(row.cells) > 1


def _number(cell: str) -> float:
    return float(cell.replace(",", ".").replace("\u2212", "-")) if cell else math.nan


def _is_number(cell: str) -> bool:
    try:
        _number(cell)
    except ValueError:
        return False
    return True
