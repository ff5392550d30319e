"""The flow that is left of some tracks once a model's plane is taken out."""

import math

import numpy as np

from mbtrack_ros.kernels.algebra import column, dot, plus, scaled, unit_length
from mbtrack_ros.kernels.jit import inlined
from mbtrack_ros.segmentation.models.model import earlier, longest_lag, mapped
from mbtrack_ros.segmentation.trails import Trails

# Pixels a frame under which flows are not told apart.
STILL_FLOW = 0.03


@inlined
def residual_flow(trails: Trails, model: np.void, rows: np.ndarray) -> tuple[float, float]:
    """Its mean length in pixels a frame, and the length of its mean."""
    lengths, total, last = 0.0, (0.0, 0.0, 0.0), longest_lag(model)
    for i in rows:
        k = max(min(int(trails.spans[i]) - 1, last), 0)
        due = unit_length(mapped(model["cameras"], k, column(trails.rays, i)))
        flow = scaled(plus(earlier(trails.past, k, i), due, -1.0), trails.focal / trails.lags[k])
        lengths, total = lengths + math.sqrt(dot(flow, flow)), plus(total, flow, 1.0)
    return lengths / len(rows), math.sqrt(dot(total, total)) / len(rows)
