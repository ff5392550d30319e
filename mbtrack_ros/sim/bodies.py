"""Rigid bodies, made of textured rectangles."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from mbtrack_ros.sim.paths import ZERO, Path, pose, steady

# A box's sides: the rotation from a panel to each, and its relative brightness.
BOX_SIDES = (
    ((0, 0, 0), 1.0),
    ((0, np.pi, 0), 0.9),
    ((0, np.pi / 2, 0), 0.72),
    ((0, -np.pi / 2, 0), 0.84),
    ((-np.pi / 2, 0, 0), 1.12),
    ((np.pi / 2, 0, 0), 0.62),
)


@dataclass(frozen=True)
class Face:
    """A rectangle in the xy plane of `placement`, centred there and seen only from -z."""

    placement: np.ndarray
    size: tuple[float, float]
    texture: str
    texel: float
    brightness: float


@dataclass(frozen=True)
class SceneBody:
    """Faces that move together along `path`."""

    faces: Sequence[Face]
    path: Path = field(default_factory=steady)


def panel(
    size: tuple[float, float],
    centre: ArrayLike = ZERO,
    rotation: ArrayLike = ZERO,
    texture: str = "natural",
    texel: float = 0.01,
    brightness: float = 1.0,
) -> list[Face]:
    """A rectangle that, unrotated, faces a camera at rest.

    `texture` is one of `TEXTURES`. `texel` is the side of its texels in metres: a thousandth of
    the distance from the camera suits.
    """
    return [Face(pose(centre, rotation), size, texture, texel, brightness)]


def box(
    size: ArrayLike,
    centre: ArrayLike = ZERO,
    texture: str = "bold",
    texel: float = 0.008,
    brightness: float = 1.0,
) -> list[Face]:
    """The six faces of a box whose `size` is one length or three. See `panel`."""
    faces = []
    for rotation, light in BOX_SIDES:
        axes = pose(rotation=rotation)[:3, :3]
        width, height, depth = np.abs(axes.T) @ np.broadcast_to(size, 3)
        middle = centre - axes[:, 2] * depth / 2
        faces += panel((width, height), middle, rotation, texture, texel, brightness * light)
    return faces
