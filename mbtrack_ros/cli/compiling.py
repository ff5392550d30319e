"""What a command does when Numba compiles a kernel, or finds its cache damaged."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

from mbtrack_ros.cli import interrupts
from mbtrack_ros.cli.console import say
from mbtrack_ros.kernels.cache import clear_cache


class _PassListener(event.Listener):
    """Hears each pass of the compiler, which runs only for kernels that are not in the cache."""

    def __init__(self, quiet: bool) -> None:
        self._is_silent = quiet

    def on_start(self, _: event.Event) -> None:
        interrupts.check()
        if not self._is_silent:
            say("Compiling the kernels, for a few minutes. Later runs start at once.")
        self._is_silent = True

    def on_end(self, _: event.Event) -> None:
        """Numba requires this method."""


@contextmanager
def watching_compiler(quiet: bool) -> Iterator[None]:
    """Announce a compilation once, and check for Ctrl-C between its passes."""
    with event.install_listener("numba:run_pass", _PassListener(quiet)):
        try:
            yield
        except (EOFError, pickle.UnpicklingError):
            clear_cache()
            raise ValueError("the kernel cache was damaged and is cleared; run again") from None
