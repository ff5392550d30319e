"""Memory and start-up time. Each function is meant for a fresh process, so nothing heavy is
imported before it is measured."""

import math
import re
import time
import tracemalloc
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

BYTES_PER_MB = 1e6


class Memory(NamedTuple):
    """Peaks over a clip, in MB."""

    resident: float  # the whole process, less the clip
    heap: float  # what one tracker allocates through Python, NumPy and Numba


def peak_memory(make_tracker: Callable[[], Any], clip: Sequence[np.ndarray]) -> Memory:
    _play(make_tracker(), clip)
    resident = _peak_resident_bytes() - sum(image.nbytes for image in clip)
    # Only now, so that loading the kernels is not traced, nor the tracing resident.
    tracemalloc.start()
    _play(make_tracker(), clip)
    heap = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return Memory(resident / BYTES_PER_MB, heap / BYTES_PER_MB)


def start_seconds() -> float:
    """The time to import the default tracker and compile or load its kernels."""
    start = time.perf_counter()
    from mbtrack_ros.config import TrackerConfig
    from mbtrack_ros.warmup import warm_up

    warm_up(TrackerConfig())
    return time.perf_counter() - start


def _play(tracker: Any, clip: Sequence[np.ndarray]) -> None:
    for image in clip:
        tracker.update(image)


def _peak_resident_bytes() -> float:
    # Not getrusage: its peak is inherited from the parent process.
    status = Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+) kB", status.read_text()) if status.exists() else None
    return 1024.0 * int(peak[1]) if peak else math.nan
