"""Calls of kernels that take tuples, on a Numba whose own dispatcher leaks memory.

Such a Numba files a tuple's type under a key whose first 40 bytes it leaves unset. So each call
types the tuple anew, in Python, and files it again: some 15 kB and a third of the time of a frame.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

FIRST_FIXED_NUMBA = (0, 61)


def without_leak(dispatcher: Any) -> Any:
    """Numba's `dispatcher`, or a stand-in that does not leak."""
    return (
        dispatcher
        if numba.version_info.short >= FIRST_FIXED_NUMBA
        else DirectDispatcher(dispatcher)
    )


class DirectDispatcher:
    """Finds the compiled code for its arguments by itself. Other kernels see the dispatcher."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self._entries: dict[object, Callable[..., Any]] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._dispatcher, name)

    def __call__(self, *args: Any) -> Any:
        key = _kind(args)
        if key not in self._entries:
            self._entries[key] = self._dispatcher.compile(tuple(map(numba.typeof, args)))
        return self._entries[key](*args)


def _kind(value: Any) -> object:
    """Equal for two values only if Numba gives them one type."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.num
    if isinstance(value, tuple):
        return type(value), *map(_kind, value)
    return value.dtype if isinstance(value, np.void) else type(value)
