"""The cost of explaining each track by one model, which is about a negative log likelihood."""

import numpy as np

from mbtrack_ros.kernels.algebra import column, quick_log
from mbtrack_ros.kernels.jit import kernel
from mbtrack_ros.segmentation.models.depth_bounds import lower_bound
from mbtrack_ros.segmentation.models.model import longest_lag, reproject, triangulate
from mbtrack_ros.segmentation.window import TrajectoryWindow

ERROR, LOG_VARIANCE, COST = range(3)  # The rows of a cost table.
DEPTH_WEIGHT = 0.15  # Against 1 for the log variance, which stands for several equations.
POSITION_WEIGHT = 0.1  # Likewise.
UNSEEN_LAG_COST = 0.125  # For each of a track's samples that the model does not cover.


@kernel
def cost_table(window: TrajectoryWindow, model: np.void) -> np.ndarray:
    """Return the (3, N) cost table of all tracks.

    ERROR is a track's variance about the model, at the best possible ρ. LOG_VARIANCE is the log of
    that plus its tolerance. COST adds a complexity penalty as GRIC does, because a model with
    parallax, or a wide one, can explain more: the code lengths of the track's ρ and of its
    position, each under a Student's t.
    """
    points, rays, lag_counts = window.points, window.rays, window.lag_counts
    table, depths = np.empty((3, len(lag_counts))), np.zeros(len(lag_counts))
    if model["has_depth"]:
        triangulate(rays, window.past, lag_counts, model, depths)
        for i in range(len(lag_counts)):
            depths[i] = max(depths[i], lower_bound(model["depth_bounds"], column(rays, i)))
    reproject(rays, window.past, lag_counts, model, depths, table[ERROR])
    cx, cy, area, parallax = model["x"], model["y"], model["spread"] ** 2, model["parallax"]
    covered = longest_lag(model) + 1
    for i in range(len(lag_counts)):
        radius = ((points[0, i] - cx) ** 2 + (points[1, i] - cy) ** 2) / area
        position = quick_log(area) + 3 * quick_log(1 + radius / 4)
        table[COST, i] = POSITION_WEIGHT * position + UNSEEN_LAG_COST * max(
            lag_counts[i] - covered, 0.0
        )
    for i in range(len(lag_counts)):
        variance = window.tolerances[i] + table[ERROR, i]
        depth = quick_log(1 + parallax / variance) + 3 * quick_log(1 + depths[i] * depths[i] / 2)
        table[LOG_VARIANCE, i] = quick_log(variance)
        table[COST, i] += table[LOG_VARIANCE, i] + DEPTH_WEIGHT * depth
    return table
