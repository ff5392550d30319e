"""What it costs to explain each track by one model: about a negative log likelihood."""

import numpy as np

from mbtrack_ros.kernels.algebra import column, quick_log
from mbtrack_ros.kernels.jit import kernel
from mbtrack_ros.segmentation.models.bounds import floor
from mbtrack_ros.segmentation.models.model import longest_lag, reproject, triangulate
from mbtrack_ros.segmentation.trails import Trails

# The rows of a model's table.
ERROR, MISFIT, COST = range(3)
# Each against 1 for the misfit, which speaks for several equations.
DEPTH_WEIGHT = 0.15
PLACE_WEIGHT = 0.1
UNSEEN_LAG_COST = 0.125


@kernel
def table_of(trails: Trails, model: np.void) -> np.ndarray:
    """(3, N), for every track.

    ERROR is the track's variance about the model, at the best ρ among those that are possible.
    MISFIT is the log of that plus its tolerance. COST adds a model-complexity
    penalty, since a model with parallax, or a wide one, can explain more: the code lengths of the
    track's ρ and of its position, each under a Student's t.
    """
    table = np.empty((3, len(trails.spans)))
    points, rays, spans, depths = (
        trails.points,
        trails.rays,
        trails.spans,
        np.zeros(len(trails.spans)),
    )
    if model["free"]:
        triangulate(rays, trails.past, spans, model, depths)
        for i in range(len(spans)):
            depths[i] = max(depths[i], floor(model["floors"], column(rays, i)))
    reproject(rays, trails.past, spans, model, depths, table[ERROR])
    cx, cy, area, parallax = model["x"], model["y"], model["unit"] ** 2, model["parallax"]
    reach = longest_lag(model) + 1
    for i in range(len(spans)):
        radius = ((points[0, i] - cx) ** 2 + (points[1, i] - cy) ** 2) / area
        place = quick_log(area) + 3 * quick_log(1 + radius / 4)
        table[COST, i] = PLACE_WEIGHT * place + UNSEEN_LAG_COST * max(spans[i] - reach, 0.0)
    for i in range(len(spans)):
        variance = trails.tolerances[i] + table[ERROR, i]
        depth = quick_log(1 + parallax / variance) + 3 * quick_log(1 + depths[i] * depths[i] / 2)
        table[MISFIT, i] = quick_log(variance)
        table[COST, i] += table[MISFIT, i] + DEPTH_WEIGHT * depth
    return table
