"""Jointed people, whose limbs swing as they walk."""

from collections.abc import Callable

import numpy as np

from mbtrack_ros.sim.bodies import SceneBody, box
from mbtrack_ros.sim.paths import Path, pose

STRIDE_M = 1.3  # The length of two steps.
FULL_SWING_SPEED = 0.02  # In metres a frame. The limbs swing less at lower speeds.
# Each part: its size, its joint to the side and above the floor, and its swing in radians.
# It hangs from that joint.
SKELETON = (
    ((0.18, 0.24, 0.2), 0.0, 1.74, 0.03),
    ((0.42, 0.64, 0.24), 0.0, 1.5, 0.02),
    *(((0.17, 0.9, 0.17), side * 0.11, 0.9, side * 0.38) for side in (-1, 1)),
    *(((0.1, 0.64, 0.1), side * 0.27, 1.46, side * -0.35) for side in (-1, 1)),
)
PARTS = len(SKELETON)
TORSO = 1  # Its index among the parts.

Course = Callable[[float], np.ndarray]


def person(
    course: Course, heading: float, floor: float, texture: str, brightness: float
) -> list[SceneBody]:
    """The `PARTS` of one at `course(t)`, x and z, who faces `heading` radians from z to x."""

    def limb(side: float, height: float, swing: float) -> Path:
        def path(t: float) -> np.ndarray:
            (x, z), speed = course(t), np.linalg.norm(course(t + 0.5) - course(t - 0.5))
            phase = 2 * np.pi * np.linalg.norm(course(t) - course(0)) / STRIDE_M
            angle = swing * min(speed / FULL_SWING_SPEED, 1) * np.sin(phase)
            return pose((x, floor, z), (0, heading, 0)) @ pose((side, -height, 0), (angle, 0, 0))

        return path

    return [
        SceneBody(box(size, (0, size[1] / 2, 0), texture, 0.002, brightness), limb(*joint))
        for size, *joint in SKELETON
    ]
