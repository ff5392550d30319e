"""Compile the kernels of every method for this processor, so that no later start has to.

The install does this. Run it again after moving an installation to another kind of processor.
"""

import argparse
import gc
import multiprocessing
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from mbtrack_ros.cli.console import say
from mbtrack_ros.config import METHODS, TrackerConfig, usable_cores

# The compiler makes millions of objects, and collecting at Python's rate takes a tenth of its time.
_OBJECTS_A_COLLECTION = 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")


def run(args: argparse.Namespace) -> int:
    from mbtrack_ros.cli.compiling import announcing_compilation
    from mbtrack_ros.io.warmup import warm_up_io
    from mbtrack_ros.kernels.cache import cache_root
    from mbtrack_ros.warmup import warm_up

    if cache_root() is None:
        raise ValueError("no folder can keep the kernels; set NUMBA_CACHE_DIR to one of your own")
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    start = time.perf_counter()
    with announcing_compilation(args.quiet):
        with _methods_beside():
            # OpenCV's method has next to no kernels, so this is the stages that all share.
            warm_up(TrackerConfig(method="klt"))
        for method in METHODS:
            warm_up(TrackerConfig(method=method))
        warm_up_io()
    if not args.quiet:
        say(f"The kernels are in {cache_root()}, after {time.perf_counter() - start:.0f} s.")
    return 0


@contextmanager
def _methods_beside() -> Iterator[None]:
    """Have a second core, if there is one, put the methods' kernels on disk meanwhile."""
    if usable_cores() == 1:
        yield
        return
    helper = multiprocessing.get_context("spawn").Process(target=_compile_methods)
    helper.start()
    try:
        yield
        helper.join()
    finally:
        helper.kill()
        helper.join()


def _compile_methods() -> None:
    """The parent handles Ctrl-C. It also meets any fault again, and reports it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    with suppress(Exception):
        from mbtrack_ros.warmup import warm_up_method

        for method in METHODS:
            warm_up_method(TrackerConfig(method=method))
