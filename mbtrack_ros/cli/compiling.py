"""A word to the user when a first run stops to compile, or finds the cache damaged."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

from mbtrack_ros.cli.console import say
from mbtrack_ros.kernels.cache import clear_cache


class _Announcer(event.Listener):
    def __init__(self, quiet: bool) -> None:
        self._silent = quiet

    def on_start(self, _: event.Event) -> None:
        if not self._silent:
            say("Compiling the kernels, for a few minutes. Later runs start at once.")
        self._silent = True

    def on_end(self, _: event.Event) -> None:
        """The progress bar shows that."""


@contextmanager
def announcing_compilation(quiet: bool) -> Iterator[None]:
    """Numba sends this event only for kernels that are not in its cache."""
    with event.install_listener("numba:compile", _Announcer(quiet)):
        try:
            yield
        except (EOFError, pickle.UnpicklingError):
            clear_cache()
            raise ValueError(
                "the kernels on disk were damaged and are cleared; run again"
            ) from None
