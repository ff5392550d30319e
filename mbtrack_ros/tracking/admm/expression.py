"""The C step: each point's motion as its neighbours express it. A lane holds a point.

The coefficients C_ji that reproduce a point's (x, y, 1) at least weighted norm are those of an
affine regression on its neighbours, so C is never formed. The regression's scatter gives the
prior's covariance, which stretches along the epipolar line by itself where depth varies.
"""

import numpy as np

from mbtrack_ros.kernels.jit import inlined
from mbtrack_ros.kernels.lanes import LANES, Lanes, gather, load, scratch, spread, store
from mbtrack_ros.kernels.symmetric import quadratic, times
from mbtrack_ros.tracking.admm.neighbours import AFFINITY, LINK_SIZE, NEIGHBOURS, OFFSET_X, OFFSET_Y
from mbtrack_ros.tracking.admm.state import SHARED_WEIGHT, SHARED_X, SHARED_Y

# What is kept for each neighbour: offset, relative motion, prior and current weight, error.
_X, _Y, _MOVE_X, _MOVE_Y, _BASE, _WEIGHT, _ERROR_X, _ERROR_Y, _ENTRY = range(0, 9 * LANES, LANES)
_TABLE = NEIGHBOURS * _ENTRY
# The results, as rows of `out`.
MEAN, PRECISION, WARP, EXPRESSED = 0, 2 * LANES, 5 * LANES, 9 * LANES

HALF_WEIGHT_MOTION_PX = 3.0  # A neighbour whose motion differs by this counts half.
IRLS_ROUNDS = 2  # Reweighting sheds the neighbours that belong to another body.
RIDGE_FRACTION = 0.01  # It shrinks the slopes across a line of neighbours, where they are unknown.
MAX_SLOPE = 0.2  # Unbounded, points that see nothing would extrapolate each other without limit.
MIN_SCATTER_PX = 0.1  # Neighbours that agree exactly must not make the prior rigid.
MIN_VARIANCE_RATIO = 0.01  # The prior's ellipse is at most about ten times as long as wide.
FULL_SUPPORT_NEIGHBOURS = 8  # Fewer understate the scatter, so their prior is weakened.

Three = tuple[Lanes, Lanes, Lanes]


@inlined
def c_step(
    block: int,
    neighbours: np.ndarray,
    links: np.ndarray,
    shared: np.ndarray,
    level: np.void,
    out: np.ndarray,
) -> None:
    """Write μ, P and the gradient of the motion, for the 16 points of `block`, to `out`."""
    table = scratch(_TABLE)
    own_x, own_y = load(shared[SHARED_X], block * LANES), load(shared[SHARED_Y], block * LANES)
    present = spread(0)
    for rank in range(NEIGHBOURS):
        row, at = block * NEIGHBOURS + rank, rank * _ENTRY
        move_x = gather(shared[SHARED_X], neighbours, row) - own_x
        move_y = gather(shared[SHARED_Y], neighbours, row) - own_y
        affinity = load(links, row * LINK_SIZE + AFFINITY)
        weight = affinity * gather(shared[SHARED_WEIGHT], neighbours, row)
        weight /= 1 + (move_x * move_x + move_y * move_y) * (1 / HALF_WEIGHT_MOTION_PX**2)
        present += affinity > 0
        store(table, at + _X, load(links, row * LINK_SIZE + OFFSET_X))
        store(table, at + _Y, load(links, row * LINK_SIZE + OFFSET_Y))
        store(table, at + _MOVE_X, move_x)
        store(table, at + _MOVE_Y, move_y)
        store(table, at + _BASE, weight)
        store(table, at + _WEIGHT, weight)
    rounds = IRLS_ROUNDS
    while True:
        along_x, along_y, norm, leverage = _regress(table, MAX_SLOPE * level["scale"])
        precision = _scatter(table, along_x, along_y, norm)
        rounds -= 1
        if rounds == 0:
            break
        for at in range(0, _TABLE, _ENTRY):
            distance = quadratic(precision, load(table, at + _ERROR_X), load(table, at + _ERROR_Y))
            weight = load(table, at + _BASE) / (1 + max(distance, 0))
            store(table, at + _WEIGHT, weight)
    support = min(present / FULL_SUPPORT_NEIGHBOURS, 1)
    support *= support
    # The prior is also weaker for a point to one side of its neighbours, which is extrapolated.
    support *= support / (1 + leverage / 2)
    store(out, MEAN, own_x + along_x[0])
    store(out, MEAN + LANES, own_y + along_y[0])
    for part in range(3):
        store(out, PRECISION + part * LANES, precision[part] * support)
    for part, slope in enumerate((along_x[1], along_x[2], along_y[1], along_y[2])):
        store(out, WARP + part * LANES, slope * (level["warps"] / level["scale"]))


@inlined
def _inverse(xx: Lanes, xy: Lanes, yy: Lanes) -> Three:
    scale = 1 / max(xx * yy - xy * xy, xx * yy * 1e-5)
    return yy * scale, 0 - xy * scale, xx * scale


@inlined
def _add_moments(sums: Three, value: Lanes, x: Lanes, y: Lanes) -> Three:
    return sums[0] + value, sums[1] + value * x, sums[2] + value * y


@inlined
def _plane(sums: Three, norm: Lanes, x: Lanes, y: Lanes, layout: Three, limit: float) -> Three:
    """Return the value at the point, and the two slopes, from moments about the centre (x, y)."""
    mean = sums[0] * norm
    slope_x, slope_y = times(layout, sums[1] * norm - mean * x, sums[2] * norm - mean * y)
    slope_x = min(max(slope_x, -limit), limit)
    slope_y = min(max(slope_y, -limit), limit)
    return mean - slope_x * x - slope_y * y, slope_x, slope_y


@inlined
def _regress(table: np.ndarray, limit: float) -> tuple[Three, Three, Lanes, Lanes]:
    """Return planes for the motion along x and y, 1 / the total weight, and the leverage."""
    ones = xs = ys = moves_x = moves_y = (spread(0), spread(0), spread(0))
    for at in range(0, _TABLE, _ENTRY):
        weight, x, y = load(table, at + _WEIGHT), load(table, at + _X), load(table, at + _Y)
        ones = _add_moments(ones, weight, x, y)
        xs, ys = _add_moments(xs, weight * x, x, y), _add_moments(ys, weight * y, x, y)
        moves_x = _add_moments(moves_x, weight * load(table, at + _MOVE_X), x, y)
        moves_y = _add_moments(moves_y, weight * load(table, at + _MOVE_Y), x, y)
    norm = 1 / (ones[0] + 1e-20)
    x, y = ones[1] * norm, ones[2] * norm
    xx, yy = max(xs[1] * norm - x * x, 0), max(ys[2] * norm - y * y, 0)
    ridge = (xx + yy) * RIDGE_FRACTION + 1
    layout = _inverse(xx + ridge, xs[2] * norm - x * y, yy + ridge)
    along_x = _plane(moves_x, norm, x, y, layout, limit)
    along_y = _plane(moves_y, norm, x, y, layout, limit)
    return along_x, along_y, norm, max(quadratic(layout, x, y), 0)


@inlined
def _scatter(table: np.ndarray, along_x: Three, along_y: Three, norm: Lanes) -> Three:
    """Keep each neighbour's error from the planes, and return the errors' precision."""
    xx = xy = yy = spread(0)
    for at in range(0, _TABLE, _ENTRY):
        weight, x, y = load(table, at + _WEIGHT), load(table, at + _X), load(table, at + _Y)
        error_x = load(table, at + _MOVE_X) - along_x[0] - along_x[1] * x - along_x[2] * y
        error_y = load(table, at + _MOVE_Y) - along_y[0] - along_y[1] * x - along_y[2] * y
        store(table, at + _ERROR_X, error_x)
        store(table, at + _ERROR_Y, error_y)
        xx += weight * error_x * error_x
        xy += weight * error_x * error_y
        yy += weight * error_y * error_y
    floor = (xx + yy) * norm * MIN_VARIANCE_RATIO + MIN_SCATTER_PX**2
    return _inverse(xx * norm + floor, xy * norm, yy * norm + floor)
