"""Threads that walk through one kernel together, phase by phase.

Waking a thread takes as long as a whole phase, so each is woken once a frame, and they meet through
a board of atomic counters. A thread takes its own shares of a phase, then any that are still free,
so one that starts late holds nobody up. All run the same machine code, so results do not depend on
who did what, provided that no point's result in a phase depends on another's.
"""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from mbtrack_ros.kernels.atomics import atomic_add, atomic_max, atomic_read, doze, give_way
from mbtrack_ros.kernels.jit import inlined
from mbtrack_ros.kernels.lanes import LANES

# Fewer points than this are not worth a thread.
_LEAST_POINTS = 64
# Points differ in cost, so each thread starts on a run of shares that others may finish.
_SHARES_EACH = 3
# Rows of the board are a cache line apart. Row 0 counts finished shares, and row k + 1 holds the
# last phase in which share k was taken.
_LINE = 16
# A thread that waits spins so many times, then yields so many, some 30 µs in all, and then sleeps
# for so many µs at a time: a container's quota counts a spinning thread as working.
_SPINS, _YIELDS, _DOZE = 2000, 100, 20
# A thread's seat: its first share, the shares in a phase, its phase, the shares of all phases
# before, whether it holds a share, and that share's points.
_FIRST, _SHARES, _PHASE, _EARLIER, _HOLDS, START, STOP = range(7)


class Team:
    """The calling thread and up to `threads - 1` others, which sleep between calls of `run`."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._pool = ThreadPoolExecutor(max(1, threads - 1), "mbtrack")
        self._others: list[Future[None]] = []

    def run(self, kernel: Callable[..., None], count: int, *args: Any) -> None:
        """Call `kernel(board, seat, *args)` on as many threads as `count` points are worth."""
        # Waiting for the others to leave the kernel is put off until now, when it costs nothing.
        for other in self._others:
            other.result()
        members = max(1, min(self._threads, count // _LEAST_POINTS))
        shares = members * _SHARES_EACH if members > 1 else 1
        board, seats = (
            np.zeros((shares + 1) * _LINE, np.int64),
            np.zeros((members, _LINE), np.int64),
        )
        for member in range(members):
            seats[member, :3] = member * _SHARES_EACH, shares, 1
        self._others = [self._pool.submit(kernel, board, seat, *args) for seat in seats[1:]]
        kernel(board, seats[0], *args)


@inlined
def _next(board: np.ndarray, seat: np.ndarray, shares: int) -> int:
    """Hand in the share held, and take another; or wait until the phase ends, and return -1."""
    if seat[_HOLDS]:
        atomic_add(board, 0, 1)
    for turn in range(shares):
        share = (seat[_FIRST] + turn) % shares
        if atomic_max(board, (share + 1) * _LINE, seat[_PHASE]) < seat[_PHASE]:
            seat[_HOLDS] = 1
            return share
    seat[_HOLDS], seat[_PHASE], seat[_EARLIER] = 0, seat[_PHASE] + 1, seat[_EARLIER] + shares
    spins = 0
    while atomic_read(board, 0) < seat[_EARLIER]:
        spins += 1
        if spins > _SPINS + _YIELDS:
            doze(_DOZE)
        elif spins > _SPINS:
            give_way()
    return -1


@inlined
def next_share(board: np.ndarray, seat: np.ndarray, count: int) -> bool:
    """In `while next_share(...)`, the team covers `count` points, as `seat[START:STOP]` each time.

    Every share starts at a multiple of 16.
    """
    share, blocks = _next(board, seat, seat[_SHARES]), (count + LANES - 1) // LANES
    seat[START] = share * blocks // seat[_SHARES] * LANES
    seat[STOP] = min((share + 1) * blocks // seat[_SHARES] * LANES, count)
    return share >= 0


@inlined
def next_solo(board: np.ndarray, seat: np.ndarray) -> bool:
    """In `while next_solo(...)`, one thread runs the body, once, and the others wait for it."""
    return _next(board, seat, 1) >= 0
