"""A table whose columns are not known beforehand, and which may have no header."""

import csv
import re
from itertools import pairwise
from typing import NamedTuple

# In order of precedence: a cell of a file with semicolons may well hold a comma or a space.
_DELIMITERS = (";", "\t", "|", ",")
# So many lines tell the delimiter, even below a long title.
_SAMPLE_LINES = 1000
_DECIMAL_COMMA = re.compile(r"[0-9]+,[0-9]+([eE][-+]?[0-9]+)?")
_TWO_HEADINGS = re.compile(r"[^,0-9]*,[^,0-9 ][^,0-9]*")
_DATE_THEN_TIME = re.compile(r"([0-9]{4})[-/]([0-9]{2})[-/]([0-9]{2}) +(?=[0-9]{2}:)")
_SPACE_THEN_UNIT = re.compile(r" +(?=[(\[]\w+[)\]])")


class Row(NamedTuple):
    """`line` counts from 1. A comment has cells too, since it may be the header."""

    line: int
    cells: list[str]
    is_comment: bool

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def split_rows(text: str) -> tuple[list[Row], str]:
    """The rows that are not empty, with their cells trimmed, and the delimiter that was found.

    A date and its time become one cell of ISO 8601. Raises ValueError if it is no table.
    """
    lines = [_DATE_THEN_TIME.sub(r"\1-\2-\3T", line).strip(" ") for line in text.split("\n")]
    delimiter = _delimiter([line for line in lines if line and not _is_comment(line)])
    rows = []
    for number, line in enumerate(lines, 1):
        plain = line.lstrip("#%/ ") if _is_comment(line) else line
        if delimiter == " ":
            plain = _SPACE_THEN_UNIT.sub("", " ".join(plain.split()))
        try:
            cells = next(csv.reader([plain], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            raise ValueError(f"line {number} is not a row of text") from None
        cells = [cell.strip().strip("\"'") for cell in cells]
        if any(cells):
            rows.append(Row(number, cells, _is_comment(line)))
    return rows, delimiter


def _is_comment(line: str) -> bool:
    return line.lstrip('"').startswith(("#", "%", "// "))


def _delimiter(lines: list[str]) -> str:
    sample = [re.sub('"[^"]*"', "_", line).strip() for line in lines[:_SAMPLE_LINES]]
    # A title has no say where there are rows of numbers.
    numeric = [line for line in sample if re.search("[0-9_]", line)]
    for delimiter in _DELIMITERS:
        if 2 * sum(delimiter in line for line in numeric) > len(numeric):
            in_doubt = delimiter == "," and not any(map(_TWO_HEADINGS.fullmatch, sample))
            return " " if in_doubt and _commas_are_decimal(numeric) else delimiter
    return " "


def _commas_are_decimal(lines: list[str]) -> bool:
    """Whether 0,25 is one number. It is two if the first counts the rows and the second grows."""
    words = [word for line in lines for word in line.split() if "," in word]
    pairs = [word.split(",") for word in words if _DECIMAL_COMMA.fullmatch(word)]
    if 2 * len(pairs) <= len(words):
        return False
    steps = [(float(c) - float(a), float(d) - float(b)) for (a, b), (c, d) in pairwise(pairs)]
    return not all(0 < first < second for first, second in steps)
