"""The order of the steps in one frame, from the coarsest pyramid level to the finest."""

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel
from mbtrack_ros.tracking.admm.anchors import align_anchors
from mbtrack_ros.tracking.admm.consensus import measure_gain_and_turn
from mbtrack_ros.tracking.admm.data_term import linearise
from mbtrack_ros.tracking.admm.edges import check_edges
from mbtrack_ros.tracking.admm.lifecycle import descend, start_level
from mbtrack_ros.tracking.admm.prior import prior_steps, u_step
from mbtrack_ros.tracking.admm.search import choose_misfits, search_for_misfits, search_for_turn

# The finest level gets one more sweep of linearisation and ADMM than the others.
_FINE_SWEEPS, _COARSE_SWEEPS = 3, 2


@bare_kernel
def solve(
    befores: tuple[np.ndarray, ...],
    afters: tuple[np.ndarray, ...],
    levels: np.ndarray,
    points: np.ndarray,
    turn_level: int,
    neighbours: np.ndarray,
    ties: np.ndarray,
    shared: np.ndarray,
    anchors: np.ndarray,
    slots: np.ndarray,
) -> None:
    """Find the displacements of `points`, starting on the last of `levels`.

    The camera's turn is sought on `turn_level`, unless that is -1.
    """
    x = y = 0.0
    if turn_level >= 0:
        x, y = search_for_turn(befores[turn_level], afters[turn_level], points, 0.5**turn_level)
    start_level(points, levels[len(levels) - 1], x, y)
    for index in range(len(levels) - 1, -1, -1):
        before, after, level = befores[index], afters[index], levels[index]
        measure_gain_and_turn(before, after, points, level)
        for sweep in range(_COARSE_SWEEPS if index else _FINE_SWEEPS):
            linearise(before, after, points, neighbours, shared, level, sweep)
            if sweep == 0 and level["searches"]:
                choose_misfits(points, level)
                search_for_misfits(befores[index + 1], afters[index + 1], points, level)
            if level["prior_weight"]:
                u_step(points, shared)
                prior_steps(points, neighbours, ties, shared, level)
        if index:
            descend(points, level)
        if level["aligns"]:
            align_anchors(before, after, points, anchors, slots, level)
        if level["checks_edges"]:
            check_edges(before, after, points, neighbours, shared, level)
