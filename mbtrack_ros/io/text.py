"""Reading text files, and sorting and listing names."""

import re
from pathlib import Path
from typing import TextIO

_MAX_NAMES_LISTED = 8  # More would bury the rest of a message.
# Pasting and joining files leave byte-order marks, zero-width spaces and DOS end-of-file marks.
_INVISIBLE = re.compile("[\ufeff\u200b\x1a]")


def open_text(path: Path) -> TextIO:
    """Open a file or pipe as UTF-8, with or without a byte-order mark and with any line ending.

    A byte that is not UTF-8 reads as U+FFFD, which is harmless in a comment or an unused column.
    """
    return path.open(encoding="utf-8-sig", errors="replace")


def clean_text(text: str, path: Path) -> str:
    """Remove the invisible characters from `text`. Raises ValueError if `path` is not text."""
    if "\0" in text:
        raise ValueError(
            f"{path} is not text in UTF-8: it has zero bytes, as UTF-16 and binary files do. "
            'Save it as UTF-8, which a spreadsheet calls "CSV UTF-8"'
        )
    return _INVISIBLE.sub("", text).replace("\xa0", " ")


def read_text(path: Path, limit: int) -> str:
    """Read a whole file. Raises ValueError if it is not text or has over `limit` characters."""
    with open_text(path) as file:
        text = file.read(limit + 1)
    if len(text) > limit:
        raise ValueError(f"{path} is past the limit of {limit:,} characters")
    return clean_text(text, path)


def natural_key(name: str) -> tuple[list[str | int], str]:
    """Return a sort key that puts frame2 before frame10 and ignores letter case."""
    parts = re.split(r"([0-9]{1,100})", name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def listed(names: list[str]) -> str:
    """Join the first few `names` for a message."""
    more = len(names) - _MAX_NAMES_LISTED
    return ", ".join(names[:_MAX_NAMES_LISTED]) + (f" and {more} more" if more > 0 else "")
