"""Compile the kernels of every method for this processor, so that no later start has to.

The install does this. Run it again after moving an installation to another kind of processor.
"""

import argparse
import gc
import multiprocessing
import signal
import time
from contextlib import suppress

from mbtrack_ros.cli import interrupts
from mbtrack_ros.cli.console import say
from mbtrack_ros.cli.options import add_quiet_flag
from mbtrack_ros.config import METHODS, TrackerConfig, usable_cores

# The compiler makes millions of objects, and collecting at Python's rate takes a tenth of its time.
_GC_THRESHOLD_OBJECTS = 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_quiet_flag(parser)


def run(args: argparse.Namespace) -> int:
    interrupts.defer()
    from mbtrack_ros.cli.compiling import watching_compiler
    from mbtrack_ros.io.warmup import warm_up_io
    from mbtrack_ros.kernels.cache import cache_root
    from mbtrack_ros.warmup import warm_up

    if cache_root() is None:
        raise ValueError("no folder can keep the kernels; set NUMBA_CACHE_DIR to one of your own")
    gc.set_threshold(_GC_THRESHOLD_OBJECTS)
    start = time.perf_counter()
    # As a daemon, it is ended when this process exits early.
    child = multiprocessing.get_context("spawn").Process(target=_compile_methods, daemon=True)
    if usable_cores() > 1:
        child.start()
    with watching_compiler(args.quiet):
        # OpenCV's method has almost no kernels, so this compiles the stages that all share.
        warm_up(TrackerConfig(method="klt"))
        if child.is_alive():
            interrupts.call_blocking(child.join)
        for method in METHODS:
            warm_up(TrackerConfig(method=method))
            interrupts.check()
        warm_up_io()
    if not args.quiet:
        say(f"The kernels are in {cache_root()}, after {time.perf_counter() - start:.0f} s.")
    return 0


def _compile_methods() -> None:
    """Fill the cache on a second core. The parent handles Ctrl-C, and meets any error again."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(_GC_THRESHOLD_OBJECTS)
    with suppress(Exception):
        from mbtrack_ros.warmup import warm_up_method

        for method in METHODS:
            warm_up_method(TrackerConfig(method=method))
