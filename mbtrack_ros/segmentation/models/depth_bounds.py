"""Where a static point cannot be: behind the camera (cheirality), or under the ground.

A body that moves parallel to the camera has the trajectory of a static point at another depth, and
only an impossible depth reveals it. Both limits are planes, so each is a lower bound on ρ that is
linear in the ray. They are known well enough only while the camera looks along its translation.
"""

import numpy as np

from mbtrack_ros.geometry.neighbours import FAR
from mbtrack_ros.kernels.algebra import (
    Vector,
    column,
    cross,
    dot,
    plus,
    ranked,
    scaled,
    unit_length,
)
from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.segmentation.models.model import epipole, longest_lag
from mbtrack_ros.segmentation.window import LAGS

MIN_HEADING_COSINE = 0.85  # Of the angle between the optical axis and the translation.
INFINITY_SLACK_FRACTION = 0.1  # Infinity errs by this much of the rotation and of the median ρ.
MIN_GROUND_TRACKS = 6  # The ground is estimated from at least this many tracks below the horizon.
MIN_DIP_RAD = 0.03  # They must be this far below it.
MAX_GROUND_RATIO = 2.5  # Nothing static is this many times as far below the camera as their median.


@inlined
def _plane_at_infinity(cameras: np.ndarray, k: int) -> tuple[Vector, Vector, float]:
    """Return the plane π that makes H − tπᵀ a rotation, so that ρ + π·r is an inverse depth.

    Also returns the direction of translation, and the angle between it now and at lag `k`.
    """
    length = np.sqrt(dot(epipole(cameras, k), epipole(cameras, k))) + 1e-100
    then = scaled(epipole(cameras, k), 1 / length)
    a, b, c = column(cameras[k], 0), column(cameras[k], 1), column(cameras[k], 2)
    # H takes the translation's direction now to that then, and is a scaled rotation across it.
    now = unit_length((dot(cross(b, c), then), dot(cross(c, a), then), dot(cross(a, b), then)))
    now = scaled(now, 1.0 if dot(now, then) > 0 else -1.0)
    along = dot(a, then), dot(b, then), dot(c, then)
    scale = np.sqrt(max(dot(a, a) + dot(b, b) + dot(c, c) - dot(along, along), 0.0) / 2)
    rotation = plus(now, then, -1.0)
    return (
        scaled(plus(along, now, -scale), 1 / length),
        now,
        np.sqrt(dot(rotation, rotation)) / length,
    )


@kernel
def set_depth_bounds(
    rays: np.ndarray, depths: np.ndarray, is_background: bool, model: np.void
) -> None:
    """Set the bounds of a `model` that gave `rays` these `depths`. ρ then falls with distance."""
    cameras, bounds, n = model["cameras"], model["depth_bounds"], len(depths)
    bounds[0, 3] = bounds[1, 3] = -FAR
    if not is_background:
        return
    infinity, heading, rotation = _plane_at_infinity(cameras, longest_lag(model))
    if abs(heading[2]) < MIN_HEADING_COSINE:
        return
    inverse_depths, values = np.empty(n), np.empty(n)
    for i in range(n):
        inverse_depths[i] = values[i] = depths[i] + dot(infinity, column(rays, i))
    median = ranked(values, n, 0.5)
    sign = 1.0 if median > 0 else -1.0
    # Parallax that is only noise has either sign, and must not set half of the scene aside.
    if sign * ranked(values, n, 0.5 - sign / 4) < 0:
        return
    for k in range(LAGS):
        for r in range(3):
            cameras[k, r, 3] *= sign
    # A vehicle moves along the ground, and its camera is about upright.
    down, count = unit_length(plus((0.0, 1.0, 0.0), heading, -heading[1])), 0
    for i in range(n):
        dip = dot(down, column(rays, i))
        values[count] = sign * inverse_depths[i] / max(dip, MIN_DIP_RAD)
        count += dip > MIN_DIP_RAD
    ground = ranked(values, count, 0.5) / MAX_GROUND_RATIO if count >= MIN_GROUND_TRACKS else 0.0
    for axis in range(3):
        bounds[0, axis] = -sign * infinity[axis]
        bounds[1, axis] = bounds[0, axis] + ground * down[axis]
    bounds[0, 3] = -INFINITY_SLACK_FRACTION * rotation - INFINITY_SLACK_FRACTION * sign * median
    bounds[1, 3] = bounds[0, 3]


@inlined
def lower_bound(bounds: np.ndarray, ray: Vector) -> float:
    """Return the least ρ that a static point on `ray` can have."""
    behind = dot((bounds[0, 0], bounds[0, 1], bounds[0, 2]), ray) + bounds[0, 3]
    return max(behind, dot((bounds[1, 0], bounds[1, 1], bounds[1, 2]), ray) + bounds[1, 3])
