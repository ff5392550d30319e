import gc
import tracemalloc
from typing import NamedTuple

import numba
import numpy as np
import pytest

from mbtrack_ros import Tracker
from mbtrack_ros.kernels.dispatch import DirectDispatcher


class Pair(NamedTuple):
    values: np.ndarray
    scale: float


total = DirectDispatcher(numba.njit(lambda pair: pair.values.sum() * pair.scale))


def test_each_kind_of_argument_gets_its_own_code():
    values = np.arange(6.0)
    for each in (values, values[::2], values.astype(np.uint8), values.reshape(2, 3), values):
        for scale in (2, 0.5):
            assert total(Pair(each, scale)) == each.sum() * scale
    assert len(total.signatures) == 8


def test_another_kernel_can_call_it():
    assert numba.njit(lambda values: total(Pair(values, 2.0)))(np.ones(3)) == 6


@pytest.mark.slow
def test_frames_leave_no_objects_behind():
    tracker = Tracker(max_features=50)
    texture = np.random.default_rng(0).integers(0, 256, (90, 120), np.uint8)

    def held_after(frames):
        for step in range(frames):
            tracker.update(np.roll(texture, step % 2, axis=1))
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    held_after(50)
    tracemalloc.start()
    try:
        before, after = held_after(50), held_after(200)
    finally:
        tracemalloc.stop()
    # Caches that are still filling take about 150 bytes a frame, and Numba's leak ten times that.
    assert (after - before) / 200 < 500
