"""The thread that tracks, so that the executor stays free to take images and answer requests."""

import pickle
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.io.warmup import warm_up_io
from mbtrack_ros.kernels.cache import cache_root, clear_cache
from mbtrack_ros.ros.inputs.camera import Arrival
from mbtrack_ros.ros.log import Log
from mbtrack_ros.warmup import warm_up


class Worker:
    """Loads the kernels for `config`, then passes each queued image to `process`.

    Attributes:
        ready: a future that is done when the kernels are loaded.
        dropped: how many images were dropped in favour of a newer one.
    """

    def __init__(self, config: TrackerConfig, process: Callable[[Arrival], None], log: Log) -> None:
        self.dropped = 0
        self._process, self._log = process, log
        self._waiting: deque[Arrival] = deque()
        self._lock = threading.Lock()
        self._is_busy = self._is_closed = False
        # Python ends a pool's thread in good order, also for a node that is never destroyed.
        self._pool = ThreadPoolExecutor(1, "mbtrack_node")
        self.ready: Future[None] = self._pool.submit(self._warm_up, config)

    def enqueue(self, arrivals: list[Arrival], every_frame: bool) -> None:
        """Queue images behind the waiting ones with `every_frame`, and else instead of them."""
        with self._lock:
            count = len(self._waiting) + len(arrivals)
            if self._is_busy and not every_frame:
                self._waiting = deque(_images_to_keep(list(self._waiting), arrivals))
            else:
                self._waiting += arrivals
            self.dropped += count - len(self._waiting)
            if not (self._is_busy or self._is_closed):
                self._is_busy = True
                self._pool.submit(self._drain)

    def close(self) -> None:
        """Finish the current image. The compiler cannot be interrupted, and is not waited for."""
        with self._lock:
            self._is_closed = True
        self._pool.shutdown(wait=self.ready.done())

    def _drain(self) -> None:
        while True:
            with self._lock:
                self._is_busy = bool(self._waiting) and not self._is_closed
                if not self._is_busy:
                    return
                arrival = self._waiting.popleft()
            self._process(arrival)

    def _warm_up(self, config: TrackerConfig) -> None:
        start, cache = time.monotonic(), cache_root()
        self._log.info(
            f"loading the kernels from {cache}; any that are missing are compiled first"
            if cache
            else "compiling the kernels, for some minutes; set NUMBA_CACHE_DIR to keep them"
        )
        try:
            warm_up(config)
            warm_up_io()
        except (EOFError, pickle.UnpicklingError):
            self._log.warn("the kernels on disk are damaged, as by a power cut; compiling anew")
            clear_cache()
            warm_up(config)
            warm_up_io()
        self._log.info(f"the kernels are ready after {time.monotonic() - start:.1f} s")


def _images_to_keep(waiting: list[Arrival], new: list[Arrival]) -> list[Arrival]:
    """Return the images to keep when behind. One with depth is preferred to newer ones without."""
    paired = [index for index, arrival in enumerate(new) if arrival.secondary]
    if paired:
        return [new[index] for index in paired] + new[paired[-1] + 1 :]
    return [arrival for arrival in waiting if arrival.secondary][-1:] + new
