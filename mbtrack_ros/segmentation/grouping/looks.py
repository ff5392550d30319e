"""Where a group's members are in the image, and how much of it they take up."""

import math
from typing import NamedTuple

import numpy as np

from mbtrack_ros.kernels.jit import kernel
from mbtrack_ros.segmentation.grouping.graph import Graph, patch_area
from mbtrack_ros.segmentation.trails import RIM, Trails, is_resting, outness, view_unit

# The share of the view's height that is its foot.
_FOOT = 0.2


class Look(NamedTuple):
    """In pixels.

    Attributes:
        size: their number.
        x, y: their centre, and `vx`, `vy` its change a second.
        speed, tolerance: their means; see `Trails`.
        spread, width: their deviation along an axis, and that over the whole view's.
        breadth: the geometric mean of the spread and of the side of the area that they cover.
        rim, foot: the shares of them at the view's rim, and in its lowest part.
        resting: the share that stand still in the image.
    """

    size: int
    x: float
    y: float
    vx: float
    vy: float
    speed: float
    tolerance: float
    spread: float
    width: float
    breadth: float
    rim: float
    foot: float
    resting: float

    def claim(self, label: int) -> float:
        """A body's `label` goes with most tracks, and the background's with breadth."""
        return self.size if label > 0 else self.breadth


@kernel
def look_of(trails: Trails, graph: Graph, rows: np.ndarray) -> Look:
    x = y = vx = vy = speed = tolerance = squares = area = rim = foot = resting = 0.0
    share = 1 / len(rows)
    for i in rows:
        across, down = trails.points[0, i], trails.points[1, i]
        x, y, squares = x + share * across, y + share * down, squares + across**2 + down**2
        k = max(int(trails.spans[i]) - 1, 0)
        scale = share * trails.focal / trails.seconds[k]
        vx += scale * (trails.rays[0, i] - trails.past[k, 0, i])
        vy += scale * (trails.rays[1, i] - trails.past[k, 1, i])
        speed += share * math.sqrt(trails.speeds[i])
        tolerance += share * trails.tolerances[i]
        area += patch_area(trails, graph, i)
        rim += share * (outness(trails, i) > RIM)
        foot += share * (trails.bottom - down < _FOOT * (trails.bottom - trails.top))
        resting += share * is_resting(trails, i)
    spread = math.sqrt(max((share * squares - x * x - y * y) / 2, 1.0))
    width, breadth = spread / view_unit(trails), math.sqrt(spread * math.sqrt(area))
    return Look(
        len(rows), x, y, vx, vy, speed, tolerance, spread, width, breadth, rim, foot, resting
    )
