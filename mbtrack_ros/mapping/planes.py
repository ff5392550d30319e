"""The floor and the walls, by RANSAC. They are static even where they have only just been seen.

A plane is a vector n, such that a ray r with Z = 1 meets it at the inverse depth n · r.
"""

import math

import numpy as np

from mbtrack_ros.evidence import INTRUDING, STATIC
from mbtrack_ros.geometry.grid import Coarse
from mbtrack_ros.kernels.algebra import dot, eliminate, quantile, row_of
from mbtrack_ros.kernels.jit import bare_kernel, kernel
from mbtrack_ros.mapping.voxels import RANGE_M

MAX_PLANES = 3  # The floor and two walls.
SAMPLES = 300  # Enough to find a plane that covers a twentieth of the view.
HYPOTHESES = 30  # For each plane.
SAMPLE_SPREAD = 40  # The three samples of a hypothesis lie this close, and so often on one surface.
MIN_VIEW_FRACTION = 0.04  # The search ends at a plane that covers less of the image.
MIN_AREA_M2 = 1.5  # More than a person's front.
MAX_MOVING_FRACTION = 0.25  # A plane with more moving cells in it is the side of a vehicle.
FLATNESS_FRACTION = 0.025  # Of the depth. A sensor bends a large plane by about this.


def large_planes(
    depth: Coarse, cells: np.ndarray, moving: np.ndarray, tolerance: float, rng: np.random.Generator
) -> np.ndarray:
    """(planes, 3) among those `cells`, which few of the `moving` cells lie on."""
    stride, grid, planes = len(cells) // SAMPLES + 1, depth.grid, []
    samples, moving_samples = (_samples(depth, each[::stride]) for each in (cells, moving))
    min_inliers = max(MIN_VIEW_FRACTION * len(grid.rays) / stride, 3)
    for draws in rng.random((MAX_PLANES, HYPOTHESES, 4)):
        if len(samples) < min_inliers:
            break
        plane = _best_plane(samples, draws, tolerance)
        is_inlier = _is_on(samples, plane, tolerance)
        if (count := np.count_nonzero(is_inlier)) < min_inliers:
            break
        # By the median depth, since any plane slices through a few far things.
        cell_area = grid.angle**2 * math.hypot(*plane) / quantile(samples[is_inlier, 3], 0.5) ** 3
        moving_count = np.count_nonzero(_is_on(moving_samples, plane, tolerance))
        if count * stride * cell_area > MIN_AREA_M2 and moving_count < MAX_MOVING_FRACTION * count:
            planes.append(plane)
        samples = samples[~is_inlier]
    return np.reshape(planes, (-1, 3))


def seen_from(planes: np.ndarray, pose: np.ndarray) -> np.ndarray:
    """The `planes` in the frame of a camera that has this `pose` in their own."""
    return planes @ pose[:3, :3] / (1 - planes @ pose[:3, 3:])


@bare_kernel
def mark_static(
    states: np.ndarray,
    ages_s: np.ndarray,
    rays: np.ndarray,
    inverse_depths: np.ndarray,
    planes: np.ndarray,
    tolerance: float,
) -> None:
    """Change the `states` of the points that lie on one of the `planes`, unless they intrude."""
    slack, flatness = np.float32(tolerance), np.float32(FLATNESS_FRACTION)
    farthest = np.float32(1 / RANGE_M)
    for k in range(len(planes)):
        x, y, z = np.float32(planes[k, 0]), np.float32(planes[k, 1]), np.float32(planes[k, 2])
        for i in range(len(states)):
            expected = x * rays[i, 0] + y * rays[i, 1] + z
            is_on = abs(inverse_depths[i] - expected) < slack + flatness * expected
            if is_on & (states[i] < INTRUDING) & (inverse_depths[i] > farthest):
                states[i], ages_s[i] = STATIC, 1e9


def _samples(depth: Coarse, cells: np.ndarray) -> np.ndarray:
    """(N, 4) the ray and the inverse depth of each of the `cells` that is within range."""
    cells = cells[depth.inverse_depths[cells] * RANGE_M > 1]
    return np.column_stack((depth.grid.rays[cells], depth.inverse_depths[cells]))


@kernel
def _is_on(samples: np.ndarray, plane: np.ndarray, tolerance: float) -> np.ndarray:
    is_on, normal = np.empty(len(samples), np.bool_), (plane[0], plane[1], plane[2])
    for i in range(len(samples)):
        is_on[i] = abs(dot(normal, row_of(samples, i)) - samples[i, 3]) < tolerance
    return is_on


@kernel
def _least_squares(samples: np.ndarray, rows: np.ndarray) -> np.ndarray:
    normal_equations = np.zeros((3, 4))
    for row in rows:
        for a in range(3):
            for b in range(4):
                normal_equations[a, b] += np.float64(samples[row, a]) * samples[row, b]
    eliminate(normal_equations)
    return normal_equations[:, 3].copy()


@kernel
def _best_plane(samples: np.ndarray, draws: np.ndarray, tolerance: float) -> np.ndarray:
    """The plane with most inliers, refined on them. Each hypothesis has four `draws` in [0, 1)."""
    best, most, rows = np.zeros(3), -1, np.empty(3, np.int64)
    for k in range(len(draws)):
        for j in range(3):
            rows[j] = int(draws[k, 3] * len(samples) + draws[k, j] * SAMPLE_SPREAD) % len(samples)
        plane = _least_squares(samples, rows)
        count = _is_on(samples, plane, tolerance).sum()
        if count > most:
            best, most = plane, count
    for _ in range(2):
        best = _least_squares(samples, np.flatnonzero(_is_on(samples, best, tolerance)))
    return best
