"""The thread that makes the slow outputs, so that the next tracks need not wait for them."""

import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from mbtrack_ros.ros.log import Log


class Sideline:
    """Does one job at a time, in order. Its thread starts with the first."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._pool = ThreadPoolExecutor(1, "mbtrack_node_outputs")
        self._last: Future[None] | None = None

    def start(self, job: Callable[[], None]) -> None:
        """Wait for the last job first: a mask rests on the one before, so none may be skipped."""
        if self._last:
            self._last.result()
        self._last = self._pool.submit(self._do, job)

    def close(self) -> None:
        """Finish the job in hand."""
        self._pool.shutdown()

    def _do(self, job: Callable[[], None]) -> None:
        try:
            job()
        except Exception:  # a fault in a picture must not cost the robot its tracks
            self._log.warn_once(f"no pictures or markers after an error:\n{traceback.format_exc()}")
