"""Any tracker's CSV of frame, id, x and y, as a sequence of frames."""

import logging
import math
import re
from array import array
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mbtrack_ros.config import MAX_POINTS
from mbtrack_ros.io.tables.table import Table
from mbtrack_ros.io.text import natural_key, open_text

logger = logging.getLogger(__name__)

MAX_ROWS = 20_000_000
MAX_FILE_BYTES = 4 * 2**30
MAX_COORDINATE = 1e6

_COLUMNS = {
    "frame": ["frame", "frameid", "frameidx", "frameindex", "framenumber"],
    "id": ["id", "trackid", "track", "featureid", "pointid", "particle"],
    "x": ["x"],
    "y": ["y"],
}
# A whole number as NumPy's savetxt, pandas or a spreadsheet writes a float.
_WHOLE_FLOAT = re.compile(r"-?[0-9]{1,20}[.,]0*|-?[0-9]\.[0-9]{1,30}[eE]\+[0-9]{1,2}")


class Observations(NamedTuple):
    """The N points of one frame."""

    frame: int
    names: list[str]  # the ids as the file has them, in natural order
    tracks: np.ndarray  # (N,) int64 numbers, each for one unbroken track, rising with its start
    points: np.ndarray  # (N, 2) float64


class Trajectories:
    """A whole file, whose rows may come in any order. Raises ValueError if it is unusable."""

    def __init__(self, path: Path) -> None:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise ValueError(f"{path} is past the limit of {MAX_FILE_BYTES // 2**30} GiB")
        with open_text(path) as file:
            names, rows = _read_rows(Table(file, str(path), _COLUMNS))
        order = sorted(range(len(names)), key=lambda code: natural_key(names[code]))
        self._names = [names[code] for code in order]
        rows[:, 1] = np.argsort(order)[rows[:, 1].astype(np.intp)]
        self._rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
        self._starts = np.flatnonzero(np.diff(self._rows[:, 0], prepend=-math.inf, append=math.inf))
        self._check(path)

    def __len__(self) -> int:
        """The number of frames that have a point."""
        return len(self._starts) - 1

    def __iter__(self) -> Iterator[Observations]:
        # An id that was absent for a frame starts a new track: many trackers use ids again.
        tracks = np.zeros(len(self._names), np.int64)
        last_seen = np.full(len(self._names), -2)
        count = 0
        for place in range(len(self)):
            rows = self._rows[self._starts[place] : self._starts[place + 1]]
            codes = rows[:, 1].astype(np.intp)
            new = codes[last_seen[codes] != place - 1]
            tracks[new] = count + np.arange(len(new))
            count += len(new)
            last_seen[codes] = place
            names = [self._names[code] for code in codes.tolist()]
            yield Observations(int(rows[0, 0]), names, tracks[codes], rows[:, 2:4].copy())

    def _check(self, path: Path) -> None:
        twice = np.flatnonzero((self._rows[1:, :2] == self._rows[:-1, :2]).all(axis=1))
        if len(twice):
            (frame, code, *_, first), (*_, second) = self._rows[twice[0] : twice[0] + 2].astype(int)
            raise ValueError(
                f"{path}, lines {first} and {second}: "
                f"id {self._names[code]} is in frame {frame} twice"
            )
        sizes = np.diff(self._starts)
        if sizes.max() > MAX_POINTS:
            frame = int(self._rows[self._starts[sizes.argmax()], 0])
            raise ValueError(
                f"{path}: frame {frame} has {sizes.max():,} points, "
                f"past the limit of {MAX_POINTS:,}"
            )


def _read_rows(table: Table) -> tuple[list[str], np.ndarray]:
    """The distinct ids, and a row of frame, place among those ids, x, y and line for each point."""
    values = array("d")
    codes: dict[str, int] = {}
    lost = 0
    for count, (frame, name, x, y) in enumerate(table):
        if count == MAX_ROWS:
            raise ValueError(f"{table.name} is past the limit of {MAX_ROWS:,} rows")
        px, py = table.number(x, "x"), table.number(y, "y")
        if math.isnan(px) or math.isnan(py):
            lost += 1
            continue
        if max(abs(px), abs(py)) > MAX_COORDINATE:
            raise table.error(f"x and y must be within {MAX_COORDINATE:,.0f}, not {x} and {y}")
        if name not in codes:
            name = _id(table, name)
        code = codes.setdefault(name, len(codes))
        values.extend((_frame(table, frame), code, px, py, table.line))
    if not codes:
        raise ValueError(f"{table.name} holds no points")
    if lost:
        logger.warning("%s: rows with no position are left out: %d", table.name, lost)
    return list(codes), np.frombuffer(values).reshape(-1, 5)


def _frame(table: Table, cell: str) -> float:
    frame = table.number(cell, "frame")
    if not frame.is_integer() or abs(frame) > 1e15:
        raise table.error(f"frame must be a plain whole number up to 1e15, not {cell[:40]!r}")
    return frame


def _id(table: Table, cell: str) -> str:
    if not cell:
        raise table.error("the id is empty")
    if _WHOLE_FLOAT.fullmatch(cell):
        value = Decimal(cell.replace(",", "."))
        if value == value.to_integral_value():
            return str(int(value))
    return cell
