"""Progress and messages. They go to standard error, so that standard output can carry data."""

import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

_LOG_INTERVAL_S = 5.0  # Between lines of progress in a log file, which they should not flood.


def say(message: str) -> None:
    """Print a line without tearing a progress bar."""
    if sys.stderr.isatty():
        tqdm.write(message, file=sys.stderr)
    else:
        print(message, file=sys.stderr, flush=True)


class _DelayedLog:
    """Standard error, without the lines of a short run. Ubuntu 22.04's tqdm has no `delay`."""

    def __init__(self) -> None:
        self._silent_until = time.monotonic() + _LOG_INTERVAL_S

    def write(self, text: str) -> None:
        if time.monotonic() >= self._silent_until:
            print(text, end="", file=sys.stderr, flush=True)


def progress_bar(total: int | None, quiet: bool) -> tqdm:
    """Make a bar that counts frames. In a log file it is a line every few seconds."""
    style: dict[str, Any]
    if not sys.stderr.isatty():
        line = "{n_fmt}/{total_fmt} frames [{elapsed}<{remaining}]\n"
        style = {"bar_format": line, "mininterval": _LOG_INTERVAL_S, "file": _DelayedLog()}
    elif os.get_terminal_size(sys.stderr.fileno()).columns:
        style = {"leave": False, "dynamic_ncols": True}
    else:  # A serial console states no size, and tqdm would draw nothing.
        style = {"leave": False, "ncols": 79, "nrows": 24}
    return tqdm(total=total, unit=" frames", disable=quiet, **style)


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


class _WarningPrinter(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"{record.levelname.lower()}: {record.getMessage()}")


@contextmanager
def showing_warnings() -> Iterator[None]:
    """Print the warnings that the package logs."""
    logger, handler = logging.getLogger("mbtrack_ros"), _WarningPrinter(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
