"""The loop over frames that `track` and `segment` share, with its progress bar and its summary."""

import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from mbtrack_ros.cli import interrupts
from mbtrack_ros.cli.console import counted, progress_bar, say


class Progress:
    """Runs through `total` frames, if that is known, and counts what is labelled in them."""

    def __init__(self, total: int | None, quiet: bool) -> None:
        self._total, self._quiet = total, quiet
        self.frames = self._points = self._max_bodies = 0
        self._start = time.perf_counter()

    def run(self, frames: Iterable[Any], process: Callable[[Any], np.ndarray]) -> None:
        """Call `process`, which returns a frame's labels (N,), until the end or a signal.

        Raises:
            KeyboardInterrupt: a signal came before there was anything to save.
        """
        from mbtrack_ros.cli.compiling import watching_compiler

        remaining = iter(frames)
        with watching_compiler(self._quiet), progress_bar(self._total, self._quiet) as bar:
            try:
                while (frame := interrupts.call_blocking(next, remaining, None)) is not None:
                    self._count(process(frame))
                    bar.update()
            except KeyboardInterrupt:
                if not self.frames:
                    raise

    def print_summary(self, verb: str, written: list[Path]) -> None:
        """Say what was done and `written`. An interrupted run does so even if it is quiet."""
        if interrupts.received():
            verb = "Interrupted after"
        elif self._quiet:
            return
        seconds = time.perf_counter() - self._start
        points = counted(round(self._points / max(self.frames, 1)), "point")
        bodies = {0: "no moving body", 1: "1 moving body at most"}.get(
            self._max_bodies, f"up to {self._max_bodies} moving bodies at once"
        )
        frames = counted(self.frames, "frame")
        say(f"{verb} {frames} in {seconds:.1f} s: {points} a frame, {bodies}.")
        for path in written:
            say(f"Wrote {path}")

    def _count(self, labels: np.ndarray) -> None:
        self.frames += 1
        self._points += len(labels)
        self._max_bodies = max(self._max_bodies, len(np.unique(labels[labels > 0])))
