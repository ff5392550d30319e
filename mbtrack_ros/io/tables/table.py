"""The reader of every table: CSV as spreadsheets save it, and columns separated by spaces."""

import csv
import itertools
import logging
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from mbtrack_ros.io.text import clean_text, open_text

logger = logging.getLogger(__name__)

_MAX_LINES_ABOVE_DATA = 100  # Titles and comments are far shorter.
_MAX_LINE_CHARACTERS = 100_000  # Bounds the memory that a file without line breaks takes.
# In order of precedence: a cell between semicolons may hold a comma or a space.
_DELIMITERS = (";", "\t", "|", ",", " ")
# A spreadsheet's error values, such as #N/A and #DIV/0!, start no comment.
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)|%|//")
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"}
_NUMBER_START = re.compile("'?[-+\u2212]?[.,]?[0-9]")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_SUMMARY = re.compile(r"((grand |sub-?)?totals?|sum|mean|average|median) *:?", re.IGNORECASE)
# Spaces separate cells, except after a comment mark and before a unit in brackets.
_SPACES = re.compile(r"(?<![#%/\s])\s+(?=[^\s(\[])")
_DATE_THEN_TIME = re.compile(r"([0-9]{4})[-/]([0-9]{2})[-/]([0-9]{2}) +(?=[0-9]{2}:)")


class TableFormat(NamedTuple):
    """What a kind of table holds.

    Attributes:
        content: a name for its rows in messages, such as "points".
        requirement: a clause for messages that says what the table must look like.
        columns: the patterns that each wanted column's heading may match, the preferred first.
            Headings are matched in snake case: "Track ID" is track_id.
        max_rows: the most rows that are read.
        is_first_row: tells whether some cells can start a table whose header does not name the
            columns. By default, such a table is refused.
        is_time_series: cells may hold dates, and a last line that is cut off is left out.
    """

    content: str
    requirement: str
    columns: Mapping[str, Sequence[str]]
    max_rows: int
    is_first_row: Callable[[list[str]], bool] = lambda cells: False
    is_time_series: bool = False


class TableReader:
    """Reads a file one row at a time. Raises ValueError if it does not have the given format.

    The delimiter is the first with which a line near the top is the format's header or first row.

    Attributes:
        columns: the index of each wanted column, or nothing if no header names them.
        headings: a heading for each column in snake case, or "" for each if there is no header.
        line: the number of the line that was read last, from 1.
    """

    def __init__(self, path: Path, table_format: TableFormat) -> None:
        self.path, self._format = path, table_format
        self.line = 0
        self.columns: dict[str, int] = {}
        self.headings: list[str] = []
        self._header: list[str] = []
        lines = self._read_lines()
        top = list(itertools.islice(lines, _MAX_LINES_ABOVE_DATA))
        for delimiter in _DELIMITERS:
            self._delimiter = delimiter
            rows = [[cell.strip() for cell in next(self._split([text]), [])] for text in top]
            start = self._find_header(rows) or self._find_first_row(rows)
            if start is not None:
                self._lines = self._numbered(itertools.chain(top[start:], lines), start + 1)
                return
        first = next((text.strip() for text in top if text.strip()), "")
        raise self.format_error(f"its first line is {first[:100]!r}" if first else "it is empty")

    def __iter__(self) -> Iterator[list[str]]:
        """Yield the trimmed cells of each row of data."""
        rows, count = self._read_rows(), 0
        for row in rows:
            if not self._is_complete(row):
                error = self.error(f"the row has {len(row)} cells, not {len(self.headings)}")
                is_short = len(row) < len(self.headings)
                if not (self._format.is_time_series and is_short) or next(rows, None):
                    raise error
                logger.warning("the last line of %s is cut off, and is left out", self.path)
            elif label := self._summary_label(row):
                logger.warning("%s, line %d: the row %r is left out", self.path, self.line, label)
            elif (count := count + 1) > self._format.max_rows:
                limit = f"{self._format.max_rows:,} {self._format.content}"
                raise ValueError(f"{self.path} is past the limit of {limit}")
            else:
                yield row
        if not count:
            raise ValueError(f"{self.path} holds no {self._format.content}")

    def number(self, cell: str, name: str) -> float:
        """Parse a cell of the column `name`, with a decimal point or comma. NaN means missing."""
        try:
            return float(cell)
        except ValueError:
            pass
        if cell.lower() in _MISSING:
            return math.nan
        text = self.with_decimal_point(cell, name).replace("\u2212", "-")
        try:
            return float(text)
        except ValueError:
            raise self.error(f"{name} must be a plain number, not {cell[:40]!r}") from None

    def with_decimal_point(self, cell: str, name: str) -> str:
        """Replace a decimal comma. Raises ValueError if it may as well separate thousands."""
        if self._delimiter == "," and _THOUSANDS.fullmatch(cell):
            raise self.error(f"{name} is {cell!r}, which has two readings; write no comma in it")
        return cell.replace(",", ".")

    def error(self, problem: str) -> ValueError:
        """Return an error about the current row."""
        return ValueError(f"{self.path}, line {self.line}: {problem}")

    def format_error(self, found: str) -> ValueError:
        """Return an error that sets what was `found` against what the format requires."""
        content, requirement = self._format.content, self._format.requirement
        return ValueError(f"{self.path} holds no {content}: {requirement}, but {found}")

    def _read_lines(self) -> Iterator[str]:
        with open_text(self.path) as file:
            lines = iter(lambda: file.readline(_MAX_LINE_CHARACTERS + 1), "")
            for text in self._numbered(lines, 1):
                line = clean_text(text, self.path)
                if len(text) > _MAX_LINE_CHARACTERS:
                    raise self.error(f"it is past the limit of {_MAX_LINE_CHARACTERS:,} characters")
                if self._format.is_time_series and ":" in line:
                    line = _DATE_THEN_TIME.sub(r"\1-\2-\3T", line)
                yield line

    def _numbered(self, lines: Iterable[str], first: int) -> Iterator[str]:
        for number, text in enumerate(lines, first):
            self.line = number
            yield text

    def _split(self, lines: Iterable[str]) -> Iterator[list[str]]:
        delimiter = self._delimiter
        if delimiter == " ":
            lines, delimiter = (_SPACES.sub("\t", text.strip()) for text in lines), "\t"
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)

    def _read_rows(self) -> Iterator[list[str]]:
        """Yield the rows below the header, except empty ones, comments and repeated headers."""
        try:
            for row in self._split(self._lines):
                text = "".join(row)
                swallowed = text.rstrip().partition("\n")[2]
                if swallowed and swallowed.count(self._delimiter) >= len(self.headings) - 1:
                    raise csv.Error("a cell has swallowed the rows below it")
                row = [cell.strip() for cell in row]
                if text.strip() and row != self._header and not self._is_comment(row):
                    yield row
        except csv.Error as error:
            raise self.error(f"a quotation mark is out of place ({error})") from None

    def _find_header(self, rows: list[list[str]]) -> int | None:
        """Look for a row that names all wanted columns, and return the index of the next row."""
        for start, row in enumerate(rows, 1):
            self._set_header(row)
            matches = {
                name: _matching_columns(patterns, self.headings)
                for name, patterns in self._format.columns.items()
            }
            if not (all(matches.values()) and self._is_split(row)):
                continue
            # A title may mention time too, but seldom has a word for each column.
            below = next(filter(_is_data, rows[start:]), row)
            if self._format.is_time_series and not self._is_complete(below):
                continue
            for indices in matches.values():
                if len(indices) > 1:
                    names = " and ".join(self.headings[index] for index in indices[:2])
                    raise self.format_error(f"it has two columns named {names}")
            self.columns = {name: indices[0] for name, indices in matches.items()}
            return start
        return None

    def _find_first_row(self, rows: list[list[str]]) -> int | None:
        """Return the index of the first row that starts with a number, if the format takes it."""
        for start, row in enumerate(rows):
            if row and _NUMBER_START.match(row[0]):
                cells = _without_empty_end(row)
                self._set_header([])
                self.headings = [""] * len(cells)
                for above in rows[:start]:
                    if len(_without_empty_end(above)) == len(cells):
                        self._set_header(above)
                return start if self._is_split(row) and self._format.is_first_row(cells) else None
        return None

    def _set_header(self, row: list[str]) -> None:
        self._header = row
        self.headings = list(map(_snake_case, _without_empty_end(row)))

    def _is_split(self, row: list[str]) -> bool:
        """A table of a single column is read with the last delimiter, when no other has fitted."""
        return len(row) > 1 or self._delimiter == _DELIMITERS[-1]

    def _is_complete(self, row: list[str]) -> bool:
        width = needed = len(self.headings)
        # Between spaces, an empty cell would shift the others, and a log may end in mid-number.
        if self.columns and self._delimiter != " " and not self._format.is_time_series:
            needed = max(self.columns.values()) + 1
        return len(row) >= needed and not any(row[width:])

    def _is_comment(self, row: list[str]) -> bool:
        """A full row that starts with an id such as "#12" is not a comment."""
        if not _COMMENT.match(row[0]):
            return False
        is_id = len(row) == len(self.headings) and row[0][1:2].strip()
        return self._format.is_time_series or not is_id

    def _summary_label(self, row: list[str]) -> str:
        """Return the word that marks a spreadsheet's row of sums in an unused column, or ""."""
        unused = (cell for index, cell in enumerate(row) if index not in self.columns.values())
        return next(filter(_SUMMARY.fullmatch, unused), "") if self.columns else ""


def are_numbers(cells: list[str]) -> bool:
    """Tell whether each cell is missing, or is a single word that starts like a number."""
    return all(
        cell.lower() in _MISSING or (_NUMBER_START.match(cell) and " " not in cell)
        for cell in cells
    )


def _matching_columns(patterns: Sequence[str], headings: list[str]) -> list[int]:
    """Return the indices of the headings that match the first pattern to match any."""
    for pattern in patterns:
        if indices := [i for i, heading in enumerate(headings) if re.fullmatch(pattern, heading)]:
            return indices
    return []


def _snake_case(heading: str) -> str:
    words = re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", heading[:100]).lower()
    return re.sub(r"""[\s_.'"#%/-]+""", "_", words).strip("_")


def _is_data(row: list[str]) -> bool:
    return any(row) and not _COMMENT.match(row[0])


def _without_empty_end(row: list[str]) -> list[str]:
    return row[: max((index + 1 for index, cell in enumerate(row) if cell), default=0)]
