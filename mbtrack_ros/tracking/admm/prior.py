"""The ADMM iteration that joins each point's data term with the motion its neighbours express.

u is the data term's copy of a displacement, m the prior's, and y the scaled multiplier of u = m.
The penalty on u - m is each point's own information H, so no penalty parameter needs tuning.
"""

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, inlined
from mbtrack_ros.kernels.lanes import LANES, scratch
from mbtrack_ros.kernels.symmetric import inverse, plus, quadratic, times
from mbtrack_ros.tracking.admm.expression import EXPRESSED, MEAN, PRECISION, WARP, c_step
from mbtrack_ros.tracking.admm.state import (
    SHARED_WEIGHT,
    SHARED_X,
    SHARED_Y,
    information_of,
    precision_of,
)

STUDENT_DOF = 20.0  # Of the Student-t prior: the fewer, the sooner it releases an outlier.
HALF_WEIGHT_VARIANCE_PX2 = 1 / 3  # A neighbour whose own estimate is this uncertain counts half.
MIN_WEIGHT = 1e-4  # It keeps the regression defined among blank patches.


@bare_kernel
def u_step(points: np.ndarray, shared: np.ndarray) -> None:
    """Set u between û and m - y, and share v = u + y with the neighbours."""
    for i in range(len(points)):
        point = points[i]
        shared[SHARED_X, i] = (point["data_x"] + point["shift_x"] + point["dual_x"]) * 0.5
        shared[SHARED_Y, i] = (point["data_y"] + point["shift_y"] + point["dual_y"]) * 0.5
        xx, xy, yy = information_of(point)
        determinant = abs(xx * yy - xy * xy)
        weight = determinant / (determinant + (xx + yy) / HALF_WEIGHT_VARIANCE_PX2)
        shared[SHARED_WEIGHT, i] = MIN_WEIGHT + weight


@bare_kernel
def prior_steps(
    points: np.ndarray,
    neighbours: np.ndarray,
    links: np.ndarray,
    shared: np.ndarray,
    level: np.void,
) -> None:
    """Run the C, E, m and dual steps."""
    expressed = scratch(EXPRESSED)
    for first in range(0, len(points), LANES):
        c_step(first // LANES, neighbours, links, shared, level, expressed)
        for i in range(first, min(first + LANES, len(points))):
            _take_prior(points[i], expressed, i - first)
    for i in range(len(points)):
        weight = _e_step(points[i]) * level["prior_weight"]
        _m_and_dual_steps(points[i], shared[SHARED_X, i], shared[SHARED_Y, i], weight)


@inlined
def _take_prior(point: np.void, expressed: np.ndarray, lane: int) -> None:
    point["mean_x"], point["mean_y"] = expressed[MEAN + lane], expressed[MEAN + LANES + lane]
    at = PRECISION + lane
    point["precision_xx"], point["precision_xy"] = expressed[at], expressed[at + LANES]
    point["precision_yy"] = expressed[at + 2 * LANES]
    at = WARP + lane
    point["warp_xx"], point["warp_xy"] = expressed[at], expressed[at + LANES]
    point["warp_yx"], point["warp_yy"] = expressed[at + 2 * LANES], expressed[at + 3 * LANES]


@inlined
def _e_step(point: np.void) -> float:
    """Return the Student-t weight of the prior, which releases a point that moves otherwise."""
    error_x, error_y = point["mean_x"] - point["shift_x"], point["mean_y"] - point["shift_y"]
    return (STUDENT_DOF + 2) / (
        STUDENT_DOF + max(quadratic(precision_of(point), error_x, error_y), 0.0)
    )


@inlined
def _m_and_dual_steps(point: np.void, own_x: float, own_y: float, weight: float) -> None:
    """Set m = (P + H)⁻¹(Pμ + Hv), then y = v - m."""
    pull_x, pull_y = times(precision_of(point), point["mean_x"] - own_x, point["mean_y"] - own_y)
    both = plus(information_of(point), precision_of(point), weight)
    step_x, step_y = times(inverse(both), weight * pull_x, weight * pull_y)
    point["shift_x"], point["shift_y"] = own_x + step_x, own_y + step_y
    point["dual_x"], point["dual_y"] = -step_x, -step_y
