"""Ctrl-C, SIGTERM and SIGHUP, which set a flag that a command checks between frames.

An exception from a signal handler could leave a row half written, and crashes Numba if a kernel is
just returning. So a command calls `defer` before it runs kernels or writes results. The handler
raises at most once, so that a second signal cannot break off the cleaning up.
"""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_received = 0
_raises_at_once = False


def received() -> int:
    """Return the number of the signal that has asked the command to end, or 0."""
    return _received


def check() -> None:
    """Raise KeyboardInterrupt if a signal has come."""
    if _received:
        defer()
        raise KeyboardInterrupt


def defer() -> None:
    """From now on, let a signal only set the flag."""
    global _raises_at_once
    _raises_at_once = False


def raise_at_once() -> None:
    """From now on, let a signal raise KeyboardInterrupt wherever the program is."""
    global _raises_at_once
    _raises_at_once = True
    check()


def call_blocking(function: Callable[..., Any], *arguments: Any) -> Any:
    """Make a call that may block, such as a read, which a signal breaks off. Then `defer`."""
    try:
        raise_at_once()
        return function(*arguments)
    finally:
        defer()
        check()  # A library may have swallowed the exception, or wrapped it in its own.


def _handle(number: int, _frame: object) -> None:
    global _received
    _received = number
    if _raises_at_once:
        check()


@contextmanager
def handling_signals() -> Iterator[None]:
    """Install the handler. After a signal it stays, so that another cannot break Python's exit."""
    global _received
    _received = 0
    numbers = [signal.SIGINT, signal.SIGTERM]
    # Windows has no SIGHUP, and nohup ignores it.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    previous = {number: signal.signal(number, _handle) for number in numbers}
    try:
        yield
    finally:
        if not _received:
            for number, handler in previous.items():
                signal.signal(number, handler)
