"""Where a still point cannot be: behind the camera, or under the ground.

A body that moves along the camera's own path has the trail of a still point at another depth. Only
an impossible depth gives it away. Both limits are planes, so each is a floor to ρ that is linear in
the ray. They are known well enough only while the camera looks along its path.
"""

import numpy as np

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
from mbtrack_ros.segmentation.trails import LAGS

# The cosine of the widest angle between the optical axis and the path.
ALONG_THE_PATH = 0.85
# Infinity is misplaced by up to these shares of the camera's turn and of the usual inverse depth.
TURN_SLACK, DEPTH_SLACK = 0.1, 0.1
# The ground is read from at least this many tracks that are this many radians below the horizon.
GROUND_POINTS, LEAST_DIP = 6, 0.03
# Nothing still lies more than this many times as far below the camera as those tracks usually do.
DEEPEST = 2.5
NO_FLOOR = -1e30


@inlined
def _infinity(cameras: np.ndarray, k: int) -> tuple[Vector, Vector, float]:
    """The plane π that makes H − tπᵀ a rotation, so that ρ + π·r is an inverse depth.

    Also returns the line of travel, and the angle between it now and then.
    """
    length = np.sqrt(dot(epipole(cameras, k), epipole(cameras, k))) + 1e-100
    then = scaled(epipole(cameras, k), 1 / length)
    a, b, c = column(cameras[k], 0), column(cameras[k], 1), column(cameras[k], 2)
    # H takes the line of travel now to that then, and is a scaled rotation across it.
    now = unit_length((dot(cross(b, c), then), dot(cross(c, a), then), dot(cross(a, b), then)))
    now = scaled(now, 1.0 if dot(now, then) > 0 else -1.0)
    along = dot(a, then), dot(b, then), dot(c, then)
    scale = np.sqrt(max(dot(a, a) + dot(b, b) + dot(c, c) - dot(along, along), 0.0) / 2)
    turn = plus(now, then, -1.0)
    return scaled(plus(along, now, -scale), 1 / length), now, np.sqrt(dot(turn, turn)) / length


@kernel
def find_floors(rays: np.ndarray, depths: np.ndarray, is_scenery: bool, model: np.void) -> None:
    """Set the floors of a `model` that gave `rays` these `depths`, and let ρ fall with distance."""
    cameras, floors, n = model["cameras"], model["floors"], len(depths)
    floors[0, 3] = floors[1, 3] = NO_FLOOR
    if not is_scenery:
        return
    infinity, path, turn = _infinity(cameras, longest_lag(model))
    if abs(path[2]) < ALONG_THE_PATH:
        return
    inverse_depths, values = np.empty(n), np.empty(n)
    for i in range(n):
        inverse_depths[i] = values[i] = depths[i] + dot(infinity, column(rays, i))
    usual = ranked(values, n, 0.5)
    sign = 1.0 if usual > 0 else -1.0
    # Parallax that is only noise has either sign, and must not set half of the scene aside.
    if sign * ranked(values, n, 0.5 - sign / 4) < 0:
        return
    for k in range(LAGS):
        for r in range(3):
            cameras[k, r, 3] *= sign
    # A vehicle moves along the ground, and its camera is about upright.
    down, count = unit_length(plus((0.0, 1.0, 0.0), path, -path[1])), 0
    for i in range(n):
        dip = dot(down, column(rays, i))
        values[count] = sign * inverse_depths[i] / max(dip, LEAST_DIP)
        count += dip > LEAST_DIP
    ground = ranked(values, count, 0.5) / DEEPEST if count >= GROUND_POINTS else 0.0
    for axis in range(3):
        floors[0, axis] = -sign * infinity[axis]
        floors[1, axis] = floors[0, axis] + ground * down[axis]
    floors[0, 3] = floors[1, 3] = -TURN_SLACK * turn - DEPTH_SLACK * sign * usual


@inlined
def floor(floors: np.ndarray, ray: Vector) -> float:
    """The least ρ that a still point on `ray` can have."""
    behind = dot((floors[0, 0], floors[0, 1], floors[0, 2]), ray) + floors[0, 3]
    return max(behind, dot((floors[1, 0], floors[1, 1], floors[1, 2]), ray) + floors[1, 3])
