"""Depth from a registered depth image: for a track, where the surface around it is one plane."""

import math

import numpy as np

from mbtrack_ros.geometry.depth_map import MAX_READING, is_reading, sampled
from mbtrack_ros.geometry.grid import MIN_Z_M, Coarse, Grid
from mbtrack_ros.geometry.inverse_depth import Depths, no_depths
from mbtrack_ros.kernels.algebra import eliminate, ranked
from mbtrack_ros.kernels.jit import inlined, kernel

PATCH_X, PATCH_Y = np.mgrid[-2:3, -2:3].reshape(2, -1)  # The pixels of a 5×5 patch.
MIN_FILLED_FRACTION = 0.6  # Of a patch. With more holes, it gives no depth.
# Depth cameras triangulate, so their noise is uniform in inverse depth. This, in 1/m, is a Kinect's
# or a RealSense's: 1.5 mm at 1 m, and 4 cm at 5 m. It is correlated between neighbouring pixels.
SENSOR_SIGMA = 0.0015
# A patch holds an edge if a pixel's residual exceeds that noise by the sum of two allowances.
RELIEF_FRACTION = 0.02  # Of the depth, for a surface that is not flat.
PIXEL_NOISE_SIGMAS = 3.0  # Times the residual of the image's smoothest patches.
MAX_PIXEL_NOISE = 0.01  # In 1/m. It limits the second allowance.
MAX_SLANT_TANGENT = 20.0  # Of 87°. Flying pixels between two surfaces lie along the ray.
USUAL_DEPTHS_M = (0.05, 200.0)  # A median depth outside these comes from a wrong unit.
MIN_RANGE_M = 0.75  # Common depth cameras go blind somewhere between 0.2 and 0.7 m.


def sample_depths(
    depth: np.ndarray, scale: float, points: np.ndarray, rays: np.ndarray, focal: float
) -> Depths:
    """The depths at (N, 2) `points` with unit `rays`. `depth` times `scale` is Z in metres."""
    height, width = depth.shape
    centres = np.rint(np.minimum(np.maximum(points, 0), (width - 1, height - 1)))
    flat_centres = (centres @ (1, width)).astype(np.intp)
    patches = depth.take(flat_centres[:, None] + (PATCH_Y * width + PATCH_X), mode="clip")
    metres = _metres(patches, scale)
    values, sigmas, median = _fit_planes(metres, centres, points, height, width, float(focal))
    nearest, farthest = USUAL_DEPTHS_M
    if median and not nearest <= median <= farthest:
        size = f"under {nearest}" if median < nearest else f"over {farthest:g}"
        fault = (
            f"the depth image's unit seems wrong, as most of it is {size} m away: "
            "set depth_scale (--depth-scale) to the metres in one unit"
        )
        return no_depths(len(points), fault)
    along_rays = np.maximum(rays[:, 2], 0)
    return Depths(values * along_rays, sigmas * along_rays)


def coarse_depths(depth: np.ndarray, scale: float, grid: Grid) -> Coarse:
    """The dense depth on the `grid`."""
    metres = _metres(sampled(depth, grid.size, grid.middles).ravel(), scale)
    return Coarse(grid, _inverted(metres, grid.is_ahead), SENSOR_SIGMA, False, MIN_RANGE_M)


def _metres(values: np.ndarray, scale: float) -> np.ndarray:
    """Holes become 0."""
    return np.multiply(np.where(is_reading(values), values, 0), scale, dtype=np.float64)


@kernel
def _inverted(metres: np.ndarray, is_ahead: np.ndarray) -> np.ndarray:
    out = np.empty(len(metres), np.float32)
    for i in range(len(out)):
        out[i] = 1 / metres[i] if is_ahead[i] & (MIN_Z_M < metres[i] < MAX_READING) else 0
    return out


@inlined
def _fit_plane(metres: np.ndarray, system: np.ndarray) -> tuple[int, float, float]:
    """Fit 1/Z = a + b x + c y to a patch, and leave (a, b, c) in the last column of `system`.

    Returns the number of readings, their root mean square residual, and their greatest one.
    """
    count, squares, worst = 0, 0.0, 0.0
    for a in range(12):
        system[a // 4, a % 4] = 0.0
    for k in range(len(metres)):
        if metres[k]:
            terms, count = (1.0, float(PATCH_X[k]), float(PATCH_Y[k]), 1 / metres[k]), count + 1
            for a in range(3):
                for b in range(4):
                    system[a, b] += terms[a] * terms[b]
    eliminate(system)
    for k in range(len(metres)):
        if metres[k]:
            plane = system[0, 3] + system[1, 3] * PATCH_X[k] + system[2, 3] * PATCH_Y[k]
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
    """1/Z and its standard deviation at `points`, from (N, 25) patches around the `centres`.

    Both are 0 where there is no depth. Also returns the median Z of the centres.
    """
    total, size = metres.shape
    values, sigmas, excesses = np.zeros(total), np.zeros(total), np.zeros(total)
    centre_depths, residuals, count = np.empty(total), np.empty(total), 0
    system = np.empty((3, 4))
    for i in range(total):
        for k in range(size):
            x, y = centres[i, 0] + PATCH_X[k], centres[i, 1] + PATCH_Y[k]
            if not (0 <= x < width and 0 <= y < height and MIN_Z_M < metres[i, k] < MAX_READING):
                metres[i, k] = 0
        filled, residual, worst = _fit_plane(metres[i], system)
        if not metres[i, size // 2] or filled < MIN_FILLED_FRACTION * size:
            continue
        centre_depths[count], residuals[count], count = metres[i, size // 2], residual, count + 1
        level, slope_x, slope_y = system[0, 3], system[1, 3], system[2, 3]
        x, y = points[i, 0] - centres[i, 0], points[i, 1] - centres[i, 1]
        is_facing = math.sqrt(slope_x**2 + slope_y**2) * focal < MAX_SLANT_TANGENT * level
        if is_facing and max(abs(x), abs(y)) <= 1:
            values[i] = level + slope_x * x + slope_y * y
            sigmas[i] = math.sqrt(SENSOR_SIGMA**2 + residual**2)
            excesses[i] = worst - SENSOR_SIGMA - RELIEF_FRACTION * level
    pixel_noise = min(PIXEL_NOISE_SIGMAS * ranked(residuals, count, 0.25), MAX_PIXEL_NOISE)
    for i in range(total):
        if excesses[i] > pixel_noise:
            values[i] = sigmas[i] = 0.0
    return values, sigmas, ranked(centre_depths, count, 0.5)
