"""Is this a thing that bends? Its tracks must be far outliers of the scene, and yet move alike.

No rigid model suits a person or an animal, so the test of two rigid motions is slow to see one.
docs/labels.md has the formula.
"""

import math

import numpy as np

from mbtrack_ros.kernels.jit import kernel
from mbtrack_ros.segmentation.decision.flow import STILL_FLOW, residual_flow
from mbtrack_ros.segmentation.grouping.groups import Group
from mbtrack_ros.segmentation.models.costs import ERROR
from mbtrack_ros.segmentation.models.fitting import Fit
from mbtrack_ros.segmentation.trails import Trails

# The log odds at first, and those that a unit of each statistic is worth.
PRIOR, DRIFT_WEIGHT, ROUGHNESS_WEIGHT = -2.4, 1.0, 0.7
# Rayleigh's test: n tracks that went astray, each its own way, have n · coherence² over this in 5%
# of cases.
RAYLEIGH = 3.0
# Pixels a frame by which a track strays, however slow the scene.
_STRAY_FLOW = 0.3


def bends(trails: Trails, scene: Group, part: Group) -> float:
    """The score for `part` being such a thing."""
    drift, coherence = _against(trails, scene.fit, part.rows)
    if len(part.rows) * coherence**2 < RAYLEIGH:
        return -math.inf
    relative = math.log((drift + STILL_FLOW) / (scene.look.speed + _STRAY_FLOW))
    return PRIOR + DRIFT_WEIGHT * relative + ROUGHNESS_WEIGHT * part.roughness


@kernel
def _against(trails: Trails, scene: Fit, rows: np.ndarray) -> tuple[float, float]:
    """The tracks' mean drift from the `scene`, in pixels a frame, and their *coherence*.

    That is the length of their mean flow against its plane, over the mean length.
    """
    drift = 0.0
    for i in rows:
        drift += math.sqrt(max(scene.table[ERROR, i], 0.0)) / len(rows)
    length, of_mean = residual_flow(trails, scene.plane[0], rows)
    return drift, of_mean / (length + STILL_FLOW)
