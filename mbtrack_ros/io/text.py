"""Text files in the encodings that editors and spreadsheets save, and lists of names."""

import codecs
import io
import re
from pathlib import Path
from typing import TextIO

# UTF-32's little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MAX_NAMES_LISTED = 8


def open_text(path: Path) -> TextIO:
    """Open UTF-8, UTF-16 or UTF-32 text with any line ending; `path` may be a pipe.

    Bytes of a legacy code page become lone surrogates: harmless in a comment or an unused column,
    and written back unchanged with errors="surrogateescape".
    """
    file = path.open("rb")
    encoding = _encoding(file.peek(4)[:4])
    errors = "surrogateescape" if encoding == "utf-8-sig" else "replace"
    return io.TextIOWrapper(file, encoding, errors)


def read_text(path: Path, limit: int) -> str:
    """All of a file that `open_text` opens, without the invisible marks that pasting leaves.

    Raises:
        ValueError: it has more than `limit` characters.
    """
    with open_text(path) as file:
        text = file.read(limit + 1)
    if len(text) > limit:
        raise ValueError(f"{path} is past the limit of {limit:,} characters")
    text = re.sub("[\ufeff\u200b\x1a]", "", text).replace("\xa0", " ")
    return re.sub("[\udc80-\udcff]", "\ufffd", text)


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in start]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    if zeros == [True, False, True, False]:
        return "utf-16-be"
    return "utf-8-sig"


def natural_key(name: str) -> tuple[list[str | int], str]:
    """Sorts frame2 before frame10, whatever the letter case."""
    parts = re.split(r"([0-9]{1,100})", name.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], name


def listed(names: list[str]) -> str:
    """The first few `names`, for a message."""
    more = len(names) - _MAX_NAMES_LISTED
    return ", ".join(names[:_MAX_NAMES_LISTED]) + (f" and {more} more" if more > 0 else "")
