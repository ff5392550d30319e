"""Any tracker's CSV of frame, id, x and y, as a sequence of frames."""

import logging
import math
import re
from array import array
from collections.abc import Iterator
from decimal import Decimal
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mbtrack_ros.config import MAX_POINTS
from mbtrack_ros.io.tables.points import PIXEL_COLUMNS
from mbtrack_ros.io.tables.table import TableFormat, TableReader
from mbtrack_ros.io.text import natural_key

logger = logging.getLogger(__name__)

_MAX_ROWS = 20_000_000  # All are held in memory, at 40 bytes each.
_MAX_COORDINATE_PX = 1e6  # Far outside any image, and still safe to square.
_MAX_FRAME_NUMBER = 1e15  # A float64 holds whole numbers up to this exactly.

_FORMAT = TableFormat(
    "points",
    "it needs a header with the columns frame,id,x,y",
    {
        "frame": ["frame", "frame_?id", "frame_?idx", "frame_?index", "frame_?number"],
        "id": ["id", "track_?id", "track", "feature_?id", "point_?id", "particle"],
        **PIXEL_COLUMNS,
    },
    _MAX_ROWS,
)
# A whole number as NumPy's savetxt, pandas or a spreadsheet writes a float.
_WHOLE_FLOAT = re.compile(r"-?[0-9]{1,20}[.,]0*|-?[0-9]\.[0-9]{1,30}[eE]\+[0-9]{1,2}")


class TrackedFrame(NamedTuple):
    """The N points of one frame."""

    frame: int
    names: list[str]  # the ids as the file has them, in natural order
    tracks: np.ndarray  # (N,) int64 track numbers, in the order in which the tracks start
    points: np.ndarray  # (N, 2) float64


class Trajectories:
    """Reads a whole file, whose rows may be in any order. Raises ValueError if it is unusable."""

    def __init__(self, path: Path) -> None:
        names, rows = _read_rows(TableReader(path, _FORMAT))
        order = sorted(range(len(names)), key=lambda code: natural_key(names[code]))
        self._names = [names[code] for code in order]
        rows[:, 1] = np.argsort(order)[rows[:, 1].astype(np.intp)]
        self._rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
        self._starts = np.flatnonzero(np.diff(self._rows[:, 0], prepend=-math.inf, append=math.inf))
        self._check(path)

    def __len__(self) -> int:
        """The number of frames that have a point."""
        return len(self._starts) - 1

    def __iter__(self) -> Iterator[TrackedFrame]:
        # An id that was absent for a frame starts a new track: many trackers use ids again.
        tracks = np.zeros(len(self._names), np.int64)
        last_seen = np.full(len(self._names), -2)
        count = 0
        for index in range(len(self)):
            rows = self._rows[self._starts[index] : self._starts[index + 1]]
            codes = rows[:, 1].astype(np.intp)
            new = codes[last_seen[codes] != index - 1]
            tracks[new] = count + np.arange(len(new))
            count += len(new)
            last_seen[codes] = index
            names = [self._names[code] for code in codes.tolist()]
            yield TrackedFrame(int(rows[0, 0]), names, tracks[codes], rows[:, 2:4].copy())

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


def _read_rows(table: TableReader) -> tuple[list[str], np.ndarray]:
    """Return the distinct ids, and (N, 5) rows of frame, index of the id, x, y and line."""
    values = array("d")
    codes: dict[str, int] = {}
    lost = 0
    for frame, name, x, y in map(itemgetter(*table.columns.values()), table):
        px, py = table.number(x, "x"), table.number(y, "y")
        if math.isnan(px) or math.isnan(py):
            lost += 1
            continue
        if max(abs(px), abs(py)) > _MAX_COORDINATE_PX:
            raise table.error(f"x and y must be within {_MAX_COORDINATE_PX:,.0f}, not {x} and {y}")
        if name not in codes:
            name = _parse_id(table, name)
        code = codes.setdefault(name, len(codes))
        values.extend((_parse_frame(table, frame), code, px, py, table.line))
    if not codes:
        raise ValueError(f"{table.path} holds no points")
    if lost:
        logger.warning("%s: rows with no position are left out: %d", table.path, lost)
    return list(codes), np.frombuffer(values).reshape(-1, 5)


def _parse_frame(table: TableReader, cell: str) -> float:
    frame = table.number(cell, "frame")
    if not frame.is_integer() or abs(frame) > _MAX_FRAME_NUMBER:
        raise table.error(f"frame must be a plain whole number up to 1e15, not {cell[:40]!r}")
    return frame


def _parse_id(table: TableReader, cell: str) -> str:
    if not cell:
        raise table.error("the id is empty")
    if "\ufffd" in cell:
        raise table.error(f'the id {cell[:40]!r} is not UTF-8; save the file as "CSV UTF-8"')
    if _WHOLE_FLOAT.fullmatch(cell):
        value = Decimal(cell.replace(",", "."))
        if value == value.to_integral_value():
            return str(int(value))
    return cell
