"""Ctrl-C and SIGTERM, handled alike and at a moment when no file is half written."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, TypeVar

Result = TypeVar("Result")

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
# A signal that came at a moment when it cannot be raised is sent again after so long.
_RETRY_SECONDS = 0.001


class Interrupted(KeyboardInterrupt):
    """A signal has asked the command to end."""

    def __init__(self, number: int) -> None:
        self.exit_status = 128 + number


class Interrupts:
    """Raises `Interrupted` for a signal until there is something to save, and then only notes it.

    Attributes:
        number: of the signal that came, or 0.
    """

    def __init__(self) -> None:
        self.number = 0
        self._may_raise = True
        self._has_results = False

    @property
    def exit_status(self) -> int:
        """0, or what a shell reports for a process that the signal ended."""
        return 128 + self.number if self.number else 0

    def compute(self, step: Callable[..., Result], *arguments: Any) -> Result | None:
        """The result of `step`, which a signal may cut short: None then, if there are others."""
        try:
            self._may_raise = True
            result = None if self.number else step(*arguments)
            self._may_raise = False
        except BaseException:
            # Numba's compiler wraps what passes through it in errors of its own.
            if not self.number:
                raise
            result = None
        if result is None and not self._has_results:
            raise Interrupted(self.number)
        self._has_results = True
        return result

    def handle(self, number: int, frame: FrameType | None) -> None:
        self.number = number
        if self._may_raise and _serves_a_kernel(frame):
            threading.Timer(_RETRY_SECONDS, signal.raise_signal, (number,)).start()
        elif self._may_raise:
            # Impatient users and launchers send a second signal, which must not undo the saving.
            self._may_raise = False
            raise Interrupted(number)


def _serves_a_kernel(frame: FrameType | None) -> bool:
    """Whether Numba's machine code may be running `frame` to make a result, such as a named tuple.

    That code does not expect an exception, and would crash.
    """
    while frame and frame.f_code.co_name != "_numba_unpickle":
        if frame.f_globals.get("__name__", "").startswith("namedtuple_"):
            return True
        frame = frame.f_back
    return frame is not None


@contextmanager
def handling_interrupts() -> Iterator[Interrupts]:
    """Nested blocks share the outer one's, so what has been saved is still known after them."""
    outer = getattr(signal.getsignal(signal.SIGINT), "__self__", None)
    interrupts = outer if isinstance(outer, Interrupts) else Interrupts()
    previous: dict[int, Any] = {}
    if threading.current_thread() is threading.main_thread():
        for number in _SIGNALS:
            # Under nohup, a closed terminal is no reason to stop.
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                previous[number] = signal.signal(number, interrupts.handle)
    try:
        yield interrupts
    finally:
        for key, handler in previous.items():
            signal.signal(key, handler)
