"""Each track's depth from a registered depth image, where the surface around it is one plane."""

import math

import numpy as np

from mbtrack_ros.geometry.depth_map import is_reading, sampled
from mbtrack_ros.geometry.grid import Coarse, Grid
from mbtrack_ros.geometry.inverse_depth import Depths, no_depths
from mbtrack_ros.kernels.algebra import eliminate, ranked
from mbtrack_ros.kernels.jit import inlined, kernel

_RADIUS = 2
_ACROSS, _DOWN = np.mgrid[-_RADIUS : _RADIUS + 1, -_RADIUS : _RADIUS + 1].reshape(2, -1)
_LEAST_FILLED = 0.6
# Metres; anything outside marks a hole.
_NEAREST, _FURTHEST = 1e-6, 1e30
# Depth cameras triangulate, so their noise is even in inverse depth. This, in 1/m, is a Kinect's or
# a RealSense's: 1.5 mm at 1 m, and 4 cm at 5 m. Neighbouring pixels share it.
_NOISE = 0.0015
# No pixel may leave the plane by more than that, this share of its depth, and some times the
# image's usual grain, up to a limit: there would be an edge.
_ROUGHNESS, _GRAINS, _MOST_GRAIN = 0.02, 3.0, 0.01
# The tangent of the steepest slant, 87°. Pixels that fly between two surfaces lie along the ray.
_STEEPEST = 20.0
# A median depth outside these metres comes from a wrong unit.
_USUAL_DEPTHS = (0.05, 200.0)
MIN_RANGE_M = 0.75  # Common depth cameras go blind somewhere between 0.2 and 0.7 m.


def sample_depths(
    depth: np.ndarray, scale: float, points: np.ndarray, rays: np.ndarray, focal: float
) -> Depths:
    """`depth` times `scale` is Z in metres, at its pixels `points`, whose unit `rays` are given."""
    height, width = depth.shape
    centres = np.rint(np.minimum(np.maximum(points, 0), (width - 1, height - 1)))
    middles = (centres @ (1, width)).astype(np.intp)
    metres = _metres(depth.take(middles[:, None] + (_DOWN * width + _ACROSS), mode="clip"), scale)
    values, deviations, usual = _fit_planes(metres, centres, points, height, width, float(focal))
    if fault := _unit_fault(usual):
        return no_depths(len(points), fault)
    along = np.maximum(rays[:, 2], 0)
    return Depths(values * along, deviations * along)


def coarse_depths(depth: np.ndarray, scale: float, grid: Grid) -> Coarse:
    metres = _metres(sampled(depth, grid.size, grid.middles).ravel(), scale)
    return Coarse(grid, _inverted(metres, grid.is_ahead), _NOISE, False, MIN_RANGE_M)


def _metres(values: np.ndarray, scale: float) -> np.ndarray:
    """With 0 for what is no reading."""
    return np.multiply(np.where(is_reading(values), values, 0), scale, dtype=np.float64)


@kernel
def _inverted(metres: np.ndarray, is_ahead: np.ndarray) -> np.ndarray:
    out = np.empty(len(metres), np.float32)
    for i in range(len(out)):
        out[i] = 1 / metres[i] if is_ahead[i] & (_NEAREST < metres[i] < _FURTHEST) else 0
    return out


@inlined
def _fit_plane(metres: np.ndarray, system: np.ndarray) -> tuple[int, float, float]:
    """Leave a patch's plane in inverse depth in the last column of `system`.

    Returns how many of its pixels are no holes, and their root mean square and greatest residuals.
    """
    count, squares, worst = 0, 0.0, 0.0
    for a in range(12):
        system[a // 4, a % 4] = 0.0
    for k in range(len(metres)):
        if metres[k]:
            terms, count = (1.0, float(_ACROSS[k]), float(_DOWN[k]), 1 / metres[k]), count + 1
            for a in range(3):
                for b in range(4):
                    system[a, b] += terms[a] * terms[b]
    eliminate(system)
    for k in range(len(metres)):
        if metres[k]:
            plane = system[0, 3] + system[1, 3] * _ACROSS[k] + system[2, 3] * _DOWN[k]
            residual = abs(1 / metres[k] - plane)
            squares, worst = squares + residual**2, max(worst, residual)
    return count, math.sqrt(squares / len(metres)), worst


@kernel
def _fit_planes(
    metres: np.ndarray,
    centres: np.ndarray,
    points: np.ndarray,
    height: int,
    width: int,
    focal: float,
) -> tuple[np.ndarray, np.ndarray, float]:
    """1/Z and its deviation, at `points`, from the (N, 25) patches `metres` around `centres`.

    Also returns the median of their middles. Holes, and what has no depth, are 0.
    """
    values, deviations, excesses = (
        np.zeros(len(metres)),
        np.zeros(len(metres)),
        np.zeros(len(metres)),
    )
    middles, grains, count = np.empty(len(metres)), np.empty(len(metres)), 0
    system, size = np.empty((3, 4)), metres.shape[1]
    for i in range(len(metres)):
        for k in range(size):
            x, y = centres[i, 0] + _ACROSS[k], centres[i, 1] + _DOWN[k]
            if not (0 <= x < width and 0 <= y < height and _NEAREST < metres[i, k] < _FURTHEST):
                metres[i, k] = 0
        filled, roughness, worst = _fit_plane(metres[i], system)
        if not metres[i, size // 2] or filled < _LEAST_FILLED * size:
            continue
        middles[count], grains[count], count = metres[i, size // 2], roughness, count + 1
        level, across, down = system[0, 3], system[1, 3], system[2, 3]
        x, y = points[i, 0] - centres[i, 0], points[i, 1] - centres[i, 1]
        if math.sqrt(across**2 + down**2) * focal < _STEEPEST * level and max(abs(x), abs(y)) <= 1:
            values[i], deviations[i] = (
                level + across * x + down * y,
                math.sqrt(_NOISE**2 + roughness**2),
            )
            excesses[i] = worst - _NOISE - _ROUGHNESS * level
    grain = min(_GRAINS * ranked(grains, count, 0.25), _MOST_GRAIN)
    for i in range(len(metres)):
        if excesses[i] > grain:
            values[i] = deviations[i] = 0.0
    return values, deviations, ranked(middles, count, 0.5)


def _unit_fault(usual: float) -> str:
    if not usual or _USUAL_DEPTHS[0] <= usual <= _USUAL_DEPTHS[1]:
        return ""
    size = f"under {_USUAL_DEPTHS[0]}" if usual < _USUAL_DEPTHS[0] else f"over {_USUAL_DEPTHS[1]:g}"
    return (
        f"the depth image's unit seems wrong, as most of it is {size} m away: "
        "set depth_scale (--depth-scale) to the metres in one unit"
    )
