"""Columns of a CSV file, by name, however a spreadsheet, a script or a person saved it."""

import csv
import itertools
import logging
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TextIO

logger = logging.getLogger(__name__)

_DELIMITERS = (",", ";", "\t", "|", " ")
_MAX_LINES_ABOVE_HEADER = 100
_MAX_LINE_CHARACTERS = 100_000
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"}
_INVISIBLE = re.compile("[\ufeff\u200b\x1a\x00]")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_SUMMARY = re.compile(r"((grand |sub-?)?totals?|sum|mean|average|median) *:?", re.IGNORECASE)


class Table:
    """Reads `file`, called `name` in messages, one row at a time.

    Args:
        columns: for each wanted column, the names that it may have, the preferred first.
        header_optional: a file of just these columns, in this order, needs no header.

    Raises:
        ValueError: no line near the top names all the columns.
    """

    def __init__(
        self,
        file: TextIO,
        name: str,
        columns: Mapping[str, Sequence[str]],
        header_optional: bool = False,
    ) -> None:
        self.name = name
        self.line = 0
        self._columns = columns
        self._delimiter = ","
        self._header: list[str] = []
        self._lines = self._numbered(file)
        top = []
        for text in itertools.islice(self._lines, _MAX_LINES_ABOVE_HEADER):
            if self._take_header(text):
                return
            top.append(text)
        if not (header_optional and self._assume_header(top)):
            raise self._no_header(top)
        self.line = 0
        self._lines = itertools.chain(self._counted(top), self._lines)

    def __iter__(self) -> Iterator[list[str]]:
        """The wanted cells of each row, trimmed. `line` is the row's line meanwhile."""
        places = [self._place(names, self._header) or 0 for names in self._columns.values()]
        width, first = len(self._header), places[0]
        # With spaces between cells, an empty one would shift the rest unseen.
        least = width if self._delimiter == " " else max(places) + 1
        for row in self._rows():
            if len(row) < least or any(cell.strip() for cell in row[width:]):
                raise self.error(f"the row has {len(row)} cells, but the header has {width}")
            cells = [row[place].strip() for place in places]
            if summary := _summary_in(row, places):
                logger.warning("%s, line %d: the row %r is left out", self.name, self.line, summary)
            # Files that were joined repeat their header.
            elif not (cells[0][:1].isalpha() and _column_name(cells[0]) == self._header[first]):
                yield cells

    def number(self, cell: str, column: str) -> float:
        """The number in `cell`, with a decimal point or comma; NaN if it is marked as missing."""
        try:
            return float(cell)
        except ValueError:
            pass
        if cell.lower() in _MISSING:
            return math.nan
        if self._delimiter == "," and _THOUSANDS.fullmatch(cell):
            raise self.error(f"{column} is {cell!r}, which has two readings; write no comma in it")
        try:
            return float(cell.replace(",", ".").replace("\u2212", "-"))
        except ValueError:
            raise self.error(f"{column} must be a plain number, not {cell[:40]!r}") from None

    def error(self, problem: str) -> ValueError:
        """An error about the current row."""
        return ValueError(f"{self.name}, line {self.line}: {problem}")

    def _numbered(self, file: TextIO) -> Iterator[str]:
        for text in self._counted(iter(lambda: file.readline(_MAX_LINE_CHARACTERS + 1), "")):
            if len(text) > _MAX_LINE_CHARACTERS:
                raise self.error(f"it is past the limit of {_MAX_LINE_CHARACTERS:,} characters")
            yield _INVISIBLE.sub("", text)

    def _counted(self, lines: Iterable[str]) -> Iterator[str]:
        for text in lines:
            self.line += 1
            yield text

    def _rows(self) -> Iterator[list[str]]:
        try:
            for row in _split(self._lines, self._delimiter):
                text = "".join(row)
                if text.partition("\n")[2].count(self._delimiter) >= len(self._header) - 1:
                    raise csv.Error("a cell has swallowed the rows below it")
                if text.strip() and not _is_comment(row, len(self._header)):
                    yield row
        except csv.Error as error:
            raise self.error(f"a quotation mark is out of place ({error})") from None

    def _take_header(self, text: str) -> bool:
        for delimiter in _DELIMITERS:
            header = [_column_name(cell) for cell in _cells(text.lstrip("#% "), delimiter)]
            if all(self._place(names, header) is not None for names in self._columns.values()):
                self._delimiter, self._header = delimiter, header
                return True
        return False

    def _assume_header(self, top: list[str]) -> bool:
        first = next((text for text in top if text.strip() and text[0] != "#"), "")
        for delimiter in _DELIMITERS:
            cells = _cells(first, delimiter)
            numbers = all(re.fullmatch(r"\s*[-+.0-9][-+.,0-9eE]*\s*", cell) for cell in cells)
            if numbers and len(cells) == len(self._columns):
                self._delimiter, self._header = delimiter, list(self._columns)
                return True
        return False

    def _place(self, names: Sequence[str], header: list[str]) -> int | None:
        for name in names:
            if header.count(name) > 1:
                raise self.error(f"there are two columns named {name}")
            if name in header:
                return header.index(name)
        return None

    def _no_header(self, top: list[str]) -> ValueError:
        first = next((text.strip() for text in top if text.strip()), "")
        found = f"its first line is {first[:100]!r}" if first else "it is empty"
        if not first.replace("\t", "").isprintable():
            found = "it is not text; save it as CSV"
        wanted = ",".join(self._columns)
        return ValueError(f"{self.name} needs a header with the columns {wanted}, but {found}")


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (" ".join(text.split()) for text in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _cells(text: str, delimiter: str) -> list[str]:
    return next(_split([text], delimiter), [])


def _column_name(cell: str) -> str:
    """A heading such as "Track ID" or "x [px]" in its plainest form: trackid, x."""
    return re.sub(r"[(\[](px|pixels?)[)\]]|[\s_'\"#-]", "", cell.lower())


def _is_comment(row: list[str], width: int) -> bool:
    """A row that starts with "#" is one, unless it is a full row with an id such as "#12"."""
    first = row[0].lstrip()
    return first.startswith("#") and (len(row) != width or first[1:2] in ("", " "))


def _summary_in(row: list[str], places: list[int]) -> str:
    """The heading of a spreadsheet's row of sums or means, in a column that is not read; or ""."""
    others = (cell.strip() for place, cell in enumerate(row) if place not in places)
    return next(filter(_SUMMARY.fullmatch, others), "")
