"""Rows of a table that tracks keep for life, so that a frame need not move what they hold."""

import numpy as np

from mbtrack_ros.kernels.jit import kernel


def with_slots(table: np.ndarray, count: int, axis: int) -> np.ndarray:
    """`table`, with at least `count` slots along `axis`. It grows by a quarter more, so seldom."""
    if count <= table.shape[axis]:
        return table
    widths = [(0, 0)] * table.ndim
    widths[axis] = 0, count + count // 4 - table.shape[axis]
    return np.pad(table, widths)


@kernel
def next_slots(before: np.ndarray, previous: np.ndarray, capacity: int) -> np.ndarray:
    """Tracks that go on keep their slots of `before`, and new ones get those that are left."""
    slots, is_taken = np.empty(len(previous), np.int64), np.zeros(capacity, np.bool_)
    for i in range(len(previous)):
        if previous[i] >= 0:
            slots[i] = before[previous[i]]
            is_taken[slots[i]] = True
    free = 0
    for i in range(len(previous)):
        if previous[i] < 0:
            while is_taken[free]:
                free += 1
            slots[i], free = free, free + 1
    return slots
