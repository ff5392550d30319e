"""At a depth edge: whether the point's own surface moves as its patch does.

A patch follows its strongest edge, which belongs to the nearer surface, while the point may lie on
the other. Its *support* is the pixels near it that are of its own grey, and so likely on its
surface. If they fit clearly better under a neighbour's displacement, the point takes that.
"""

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, inlined
from mbtrack_ros.kernels.lanes import scratch
from mbtrack_ros.tracking.admm.neighbours import NEIGHBOURS, neighbour
from mbtrack_ros.tracking.admm.patches import (
    PATCH,
    capped_residual,
    compare,
    cut_patch,
    keep_support,
)
from mbtrack_ros.tracking.admm.state import SHARED_X, SHARED_Y

# A patch holds one surface if its anchor has fitted for more frames than this, or its residual is
# under this many grey levels more than the noise.
_ANCHOR_FRAMES, _CLEAN = 2, 1.5
# So many displacements are tried at most, its own included, each this many pixels from the others.
_MOST_TRIED, _DISTINCT = 6, 0.7
# In grey levels: how far the support reaches from the point's own, and the most that a pixel can
# cost, so that the edge itself has no great say. Both grow by twice the noise.
_LIKENESS, _CAP = 10.0, 7.0
# The share of its own cost that another displacement must beat, and a cost that all have.
_CLEARLY, _LEAST_COST = 0.85, 0.3


@bare_kernel
def check_edges(
    before: np.ndarray,
    after: np.ndarray,
    points: np.ndarray,
    neighbours: np.ndarray,
    shared: np.ndarray,
    level: np.void,
) -> None:
    """Correct the displacements of `points`. One that moves loses its anchor."""
    patch, tried, noise = scratch(PATCH), scratch(16), level["noise"]
    for i in range(len(points)):
        point = points[i]
        if point["anchor_frames"] > _ANCHOR_FRAMES or point["residual"] < _CLEAN + noise:
            continue
        count = _list_displacements(point, neighbours, i, shared, tried)
        if count == 1:
            continue
        left, top, _ = cut_patch(before, point["x"], point["y"], point, level["radius"], patch)
        keep_support(patch, point["x"] - left, point["y"] - top, _LIKENESS + 2 * noise)
        lowest = 0.0
        for at in range(0, 2 * count, 2):
            x, y = np.float64(tried[at]), np.float64(tried[at + 1])
            comparison = compare(after, left + x, top + y, level["gain"], patch)
            cost = capped_residual(comparison, _CAP + 2 * noise, patch) + _LEAST_COST
            if at == 0:
                lowest = _CLEARLY * cost
            elif cost < lowest:
                point["shift_x"], point["shift_y"], point["anchor_frames"], lowest = x, y, 0, cost


@inlined
def _list_displacements(
    point: np.void, neighbours: np.ndarray, i: int, shared: np.ndarray, tried: np.ndarray
) -> int:
    """Put the point's own x and y in `tried`, and its neighbours'. Returns their count."""
    tried[0], tried[1], count = point["shift_x"], point["shift_y"], 1
    for rank in range(NEIGHBOURS):
        j = neighbour(neighbours, i, rank)
        x, y, is_new = shared[SHARED_X, j], shared[SHARED_Y, j], count < _MOST_TRIED
        for at in range(0, 2 * count, 2):
            is_new &= (tried[at] - x) ** 2 + (tried[at + 1] - y) ** 2 > _DISTINCT**2
        tried[2 * count], tried[2 * count + 1] = x, y
        count += is_new
    return count
