"""Paths: a pose for every time. Lengths are metres, angles radians, and time is in frames.

The world's axes are those of a camera at rest: x to the right, y down, z ahead.
"""

from collections.abc import Callable

import cv2
import numpy as np
from numpy.typing import ArrayLike

Path = Callable[[float], np.ndarray]
ZERO = (0.0, 0.0, 0.0)


def pose(position: ArrayLike = ZERO, rotation: ArrayLike = ZERO) -> np.ndarray:
    """The 4×4 matrix from a body's own frame to the world; `rotation` is a rotation vector."""
    matrix = np.eye(4)
    matrix[:3, :3] = cv2.Rodrigues(np.array(rotation, dtype=np.float64))[0]
    matrix[:3, 3] = position
    return matrix


def steady(
    position: ArrayLike = ZERO,
    velocity: ArrayLike = ZERO,
    spin: ArrayLike = ZERO,
    rotation: ArrayLike = ZERO,
) -> Path:
    """From `position` and `rotation`, with a constant `velocity` and `spin` per frame."""
    start = pose(rotation=rotation)
    return lambda t: pose(np.add(position, np.multiply(velocity, t)), np.multiply(spin, t)) @ start


def swaying(
    centre: ArrayLike = ZERO,
    amplitude: ArrayLike = ZERO,
    angular_amplitude: ArrayLike = ZERO,
    period: ArrayLike = 120.0,
    phase: ArrayLike = ZERO,
    spin: ArrayLike = ZERO,
    rotation: ArrayLike = ZERO,
) -> Path:
    """Oscillate about `centre`, so as to stay in view however long the run.

    `period` and `phase` may differ by axis. `spin` and `rotation` are those of `steady`.
    """
    spinning = steady(spin=spin, rotation=rotation)

    def path(t: float) -> np.ndarray:
        swing = np.sin(2 * np.pi * t / np.asarray(period) + phase)
        position = np.add(centre, np.multiply(swing, amplitude))
        return pose(position, np.multiply(swing, angular_amplitude)) @ spinning(t)

    return path


def between(path: Path, start: float, stop: float) -> Path:
    """At rest until `start`, then along `path`, and at rest again from `stop`."""
    return lambda t: path(min(max(t, start), stop) - start)
