"""Worker processes, each on one thread, with a progress bar."""

import multiprocessing
import os
import signal
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

import cv2
from tqdm import tqdm

from mbtrack_ros.bench import cache

Result = TypeVar("Result")
THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


class Workers:
    """Runs jobs in `pool`, or in this process without one."""

    def __init__(self, pool: Executor | None = None) -> None:
        self._pool = pool

    def map(
        self, function: Callable[..., Result], jobs: Iterable[tuple[Any, ...]], label: str
    ) -> list[Result]:
        """`function(*job)` for each job, in order. The function must be a module's own."""
        jobs = list(jobs)
        bar: dict[str, Any] = {"desc": label, "total": len(jobs), "leave": False, "disable": None}
        if self._pool is None:
            return [function(*job) for job in tqdm(jobs, **bar)]
        try:
            with _blocking_sigint():
                futures = [self._pool.submit(function, *job) for job in jobs]
            for future in tqdm(as_completed(futures), **bar):
                future.result()
        except BrokenProcessPool as error:
            raise OSError("a worker process died, perhaps for lack of memory") from error
        return [future.result() for future in futures]


@contextmanager
def start_workers(count: int) -> Iterator[Workers]:
    """`count` workers that share their results; one works in this process."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="mbtrack-bench-")))
        cache.share_through(folder)
        stack.callback(cache.share_through, None)
        if count == 1:
            yield Workers()
            return
        # BLAS reads its limit when it loads, so the workers must inherit it.
        for name in THREAD_LIMITS:
            if name not in os.environ:
                os.environ[name] = "1"
                stack.callback(os.environ.pop, name)
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(count, context, _prepare_worker, (folder,))
        stack.callback(pool.shutdown, cancel_futures=True)
        others = set(multiprocessing.active_children())
        try:
            yield Workers(pool)
        except BaseException:
            # Shutting down would wait for the jobs under way, which can take many seconds.
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


@contextmanager
def _blocking_sigint() -> Iterator[None]:
    """Block SIGINT. Workers that start meanwhile inherit that, so only the parent handles it."""
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare_worker(folder: Path) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    cv2.setNumThreads(1)
    cache.share_through(folder)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
