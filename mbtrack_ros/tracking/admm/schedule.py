"""The order of the steps in one frame, from the coarsest pyramid level to the finest."""

import numpy as np

from mbtrack_ros.geometry.neighbours import Grid
from mbtrack_ros.kernels.jit import bare_kernel
from mbtrack_ros.kernels.team import START, STOP, next_share, next_solo
from mbtrack_ros.tracking.admm.anchors import align_anchors
from mbtrack_ros.tracking.admm.consensus import measure_gain_and_turn
from mbtrack_ros.tracking.admm.data_term import linearise
from mbtrack_ros.tracking.admm.edges import check_edges
from mbtrack_ros.tracking.admm.lifecycle import descend, start_level
from mbtrack_ros.tracking.admm.neighbours import pick_nearest
from mbtrack_ros.tracking.admm.prior import prior_steps, u_step
from mbtrack_ros.tracking.admm.search import choose_misfits, search_for_misfits, search_for_turn

# The finest level gets one more sweep of linearisation and ADMM than the others.
_FINE_SWEEPS, _COARSE_SWEEPS = 3, 2


@bare_kernel
def solve(
    board: np.ndarray,
    seat: np.ndarray,
    befores: tuple[np.ndarray, ...],
    afters: tuple[np.ndarray, ...],
    levels: np.ndarray,
    points: np.ndarray,
    by_velocity: bool,
    turn_level: int,
    grid: Grid,
    neighbours: np.ndarray,
    ties: np.ndarray,
    shared: np.ndarray,
    anchors: np.ndarray,
) -> None:
    """Find the displacements of `points`, starting on the last of `levels`.

    The camera's turn is sought on `turn_level`, unless that is -1. Each `while` is one phase of a
    `Team`.
    """
    count = len(points)
    while next_share(board, seat, count):
        pick_nearest(seat[START], seat[STOP], points, grid, by_velocity, neighbours, ties)
    while next_solo(board, seat):
        x = y = 0.0
        if turn_level >= 0:
            x, y = search_for_turn(befores[turn_level], afters[turn_level], points, 0.5**turn_level)
        start_level(points, levels[len(levels) - 1], x, y)
    for index in range(len(levels) - 1, -1, -1):
        before, after, level = befores[index], afters[index], levels[index]
        while next_solo(board, seat):
            measure_gain_and_turn(before, after, points, level)
        for sweep in range(_COARSE_SWEEPS if index else _FINE_SWEEPS):
            while next_share(board, seat, count):
                start, stop = seat[START], seat[STOP]
                linearise(start, stop, before, after, points, neighbours, shared, level, sweep)
            if sweep == 0 and level["searches"]:
                while next_solo(board, seat):
                    choose_misfits(points, level)
                while next_share(board, seat, count):
                    coarser = befores[index + 1], afters[index + 1]
                    search_for_misfits(seat[START], seat[STOP], *coarser, points, level)
            while level["prior_weight"] and next_share(board, seat, count):
                u_step(seat[START], seat[STOP], points, shared)
            while level["prior_weight"] and next_share(board, seat, count):
                prior_steps(seat[START], seat[STOP], points, neighbours, ties, shared, level)
        while index and next_share(board, seat, count):
            descend(seat[START], seat[STOP], points, level)
        while level["aligns"] and next_share(board, seat, count):
            align_anchors(seat[START], seat[STOP], before, after, points, anchors, level)
        while level["checks_edges"] and next_share(board, seat, count):
            check_edges(seat[START], seat[STOP], before, after, points, neighbours, shared, level)
