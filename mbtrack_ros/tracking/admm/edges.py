"""Correction at depth edges, by adaptive support weights (Yoon and Kweon, 2006).

A patch follows its strongest edge, which belongs to the nearer surface, while the point may lie on
the other. Its *support* is the pixels near it that are of its own grey, and so likely on its
surface. If they fit clearly better under a neighbour's displacement, the point takes that.
"""

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel
from mbtrack_ros.kernels.lanes import scratch
from mbtrack_ros.tracking.admm.data_term import add_candidate
from mbtrack_ros.tracking.admm.neighbours import NEIGHBOURS, neighbour
from mbtrack_ros.tracking.admm.patches import (
    PATCH_SIZE,
    capped_residual,
    compare,
    cut_patch,
    weight_by_similarity,
)
from mbtrack_ros.tracking.admm.state import CONFIRMED_ANCHOR_FRAMES, SHARED_X, SHARED_Y

CLEAN_RESIDUAL_GREY = 1.5  # A patch whose residual is within this of the noise holds one surface.
MAX_CANDIDATES = 6  # The point's own included. Each costs a comparison of patches.
SUPPORT_TOLERANCE_GREY = 10.0  # A pixel that differs by this from the point's own counts half.
MAX_PIXEL_COST_GREY = 7.0  # The truncation keeps the edge itself from deciding.
NOISE_SIGMAS = 2.0  # Noise raises both of those.
MAX_COST_RATIO = 0.85  # Another displacement must beat the point's own by this ratio.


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
    patch, tried, noise = scratch(PATCH_SIZE), scratch(32), level["noise"]
    tolerance = SUPPORT_TOLERANCE_GREY + NOISE_SIGMAS * noise
    cap = MAX_PIXEL_COST_GREY + NOISE_SIGMAS * noise
    for i in range(len(points)):
        point = points[i]
        is_anchored = point["anchor_frames"] >= CONFIRMED_ANCHOR_FRAMES
        if is_anchored or point["residual"] < CLEAN_RESIDUAL_GREY + noise:
            continue
        count = add_candidate(tried, 0, point["shift_x"], point["shift_y"], 0.0)
        for rank in range(NEIGHBOURS):
            if count < MAX_CANDIDATES:
                j = neighbour(neighbours, i, rank)
                count = add_candidate(tried, count, shared[SHARED_X, j], shared[SHARED_Y, j], 0.0)
        if count == 1:
            continue
        left, top, _ = cut_patch(before, point["x"], point["y"], point, level["radius"], patch)
        weight_by_similarity(patch, point["x"] - left, point["y"] - top, tolerance)
        lowest = 0.0
        for at in range(0, 3 * count, 3):
            x, y = np.float64(tried[at]), np.float64(tried[at + 1])
            comparison = compare(after, left + x, top + y, level["gain"], patch)
            cost = capped_residual(comparison, cap, patch)
            if at == 0:
                lowest = MAX_COST_RATIO * cost
            elif cost < lowest:
                point["shift_x"], point["shift_y"], point["anchor_frames"], lowest = x, y, 0, cost
