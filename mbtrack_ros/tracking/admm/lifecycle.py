"""The solver's state as it passes from frame to frame, and from level to level."""

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, inlined
from mbtrack_ros.kernels.symmetric import widened
from mbtrack_ros.tracking.admm.state import information_of, set_coarse_information

# The newest displacement's share of the smoothed velocity.
_VELOCITY_RATE = 0.4
# The share of a prediction's miss that is remembered a frame later.
_MISS_MEMORY = 0.7
# How much the motion of a window may differ from that of one twice its size, in pixels².
_COARSE_VARIANCE = 0.2


@bare_kernel
def begin_frame(
    points: np.ndarray,
    positions: np.ndarray,
    ages: np.ndarray,
    expected: np.ndarray,
    steady: np.ndarray,
    pace: float,
) -> None:
    """Ready `points` for a frame.

    Each one's course bends by what its `expected` displacement has over a `steady` one.
    """
    for i in range(len(points)):
        point = points[i]
        point["x"], point["y"], point["age"] = positions[i, 0], positions[i, 1], ages[i]
        point["expected_x"], point["expected_y"] = expected[i, 0], expected[i, 1]
        point["velocity_x"] = point["velocity_x"] * pace + expected[i, 0] - steady[i, 0]
        point["velocity_y"] = point["velocity_y"] * pace + expected[i, 1] - steady[i, 1]


@inlined
def _restart(point: np.void, x: float, y: float) -> None:
    point["shift_x"], point["shift_y"] = x, y
    point["dual_x"] = point["dual_y"] = point["searched"] = 0


@bare_kernel
def start_level(points: np.ndarray, level: np.void, turn_x: float, turn_y: float) -> None:
    """Start each point on a frame's first level at its expected displacement, plus the turn."""
    for i in range(len(points)):
        point = points[i]
        point["coarse_x"] = (point["expected_x"] + turn_x) * level["scale"]
        point["coarse_y"] = (point["expected_y"] + turn_y) * level["scale"]
        set_coarse_information(point, (0.0, 0.0, 0.0))
        _restart(point, point["coarse_x"], point["coarse_y"])


@bare_kernel
def descend(points: np.ndarray, level: np.void) -> None:
    """Move to the next finer level, keeping this one's measurement as weak evidence for it."""
    for i in range(len(points)):
        point = points[i]
        evidence = widened(information_of(point), 4.0, _COARSE_VARIANCE)
        set_coarse_information(point, evidence if level["hands_down"] else (0.0, 0.0, 0.0))
        point["coarse_x"], point["coarse_y"] = 2 * point["data_x"], 2 * point["data_y"]
        _restart(point, 2 * point["shift_x"], 2 * point["shift_y"])


@bare_kernel
def end_frame(points: np.ndarray, height: int, width: int, positions: np.ndarray) -> None:
    """Add each displacement to `positions`, and take it into the velocity."""
    for i in range(len(points)):
        point = points[i]
        # A lost point that is kept stops one image's length outside.
        x = min(max(point["shift_x"], -width - point["x"]), 2 * width - point["x"])
        y = min(max(point["shift_y"], -height - point["y"]), 2 * height - point["y"])
        positions[i, 0] += x
        positions[i, 1] += y
        miss = abs(x - point["expected_x"]) + abs(y - point["expected_y"])
        point["miss"] = max(miss, _MISS_MEMORY * point["miss"]) if point["age"] else 0.0
        rate = max(_VELOCITY_RATE, 1 / (point["age"] + 1))
        point["velocity_x"] += rate * (x - point["velocity_x"])
        point["velocity_y"] += rate * (y - point["velocity_y"])
