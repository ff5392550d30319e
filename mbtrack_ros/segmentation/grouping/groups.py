"""A group of tracks that follow one motion, and its statistics in the image."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mbtrack_ros.kernels.jit import kernel
from mbtrack_ros.segmentation.grouping.graph import AffinityGraph, track_area
from mbtrack_ros.segmentation.models.fitting import ModelFit
from mbtrack_ros.segmentation.window import (
    BORDER_ECCENTRICITY,
    TrajectoryWindow,
    eccentricity,
    is_stationary,
    view_spread,
)

NONE = -1  # No group, or no label.
MIN_TRACKS = 4  # These fix an affine motion with one to spare.
MIN_NEW_TRACKS = MIN_TRACKS + 1  # Hysteresis: a new group must show one more.
BOTTOM_FRACTION = 0.2  # Of the view's height.


class GroupStats(NamedTuple):
    """Where a group's inliers are in the image, and how they move. Lengths are in pixels."""

    size: int  # Their number.
    speed: float  # Their mean speed, per frame.
    tolerance: float  # Their mean noise variance.
    spread: float  # Their standard deviation along an axis.
    width: float  # That over the whole view's.
    extent: float  # The geometric mean of the spread and of the root of the area that they cover.
    at_border: float  # The fraction of them at the image border.
    at_bottom: float  # The fraction at the bottom of the view.
    stationary: float  # The fraction that are stationary in the image.


@dataclass(eq=False)
class Group:
    """A motion hypothesis with its inliers. It is a *candidate* until it is accepted."""

    key: int  # Tracks refer to it by this.
    rows: np.ndarray  # Its inliers, as last assigned.
    fit: ModelFit
    stats: GroupStats
    parent: "Group | None" = field(default=None, repr=False)  # A candidate split from this group.
    evidence: float = 0.0  # The summed log odds that it is a motion of its own.
    label: int = NONE  # 0 for the background, and a number of its own for a moving group.
    age: int = 0  # The frames since it was proposed.

    @property
    def owner(self) -> "Group":
        """The accepted group whose label its tracks carry."""
        return self.parent or self

    @property
    def excess_variance(self) -> float:
        """The log of its variance about its own model, over that of the noise."""
        return math.log(self.fit.model["variance"][0] / self.stats.tolerance + 1e-9)

    def swap_with_smaller_parent(self) -> None:
        """Keep a label with the main part: a body's by its tracks, the background's by extent."""
        parent, own, other = self.owner, self.stats, self.owner.stats
        if own.size > other.size if parent.label > 0 else own.extent > other.extent:
            parent.key, self.key = self.key, parent.key
            parent.rows, self.rows = self.rows, parent.rows
            parent.fit, self.fit = self.fit, parent.fit
            parent.stats, self.stats = own, other


@kernel
def group_stats(window: TrajectoryWindow, graph: AffinityGraph, rows: np.ndarray) -> GroupStats:
    x = y = speed = tolerance = squares = area = border = bottom = stationary = 0.0
    size, weight = len(rows), 1 / len(rows)
    for i in rows:
        u, v = window.points[0, i], window.points[1, i]
        x, y, squares = x + weight * u, y + weight * v, squares + u**2 + v**2
        speed += weight * math.sqrt(window.squared_speeds[i])
        tolerance += weight * window.tolerances[i]
        area += track_area(window, graph, i)
        border += weight * (eccentricity(window, i) > BORDER_ECCENTRICITY)
        bottom += weight * (window.bottom - v < BOTTOM_FRACTION * (window.bottom - window.top))
        stationary += weight * is_stationary(window, i)
    spread = math.sqrt(max((weight * squares - x * x - y * y) / 2, 1.0))
    width, extent = spread / view_spread(window), math.sqrt(spread * math.sqrt(area))
    return GroupStats(size, speed, tolerance, spread, width, extent, border, bottom, stationary)
