"""The floor and the walls, by RANSAC. They are static even where they have only just been seen.

A plane is a vector n, such that a ray r with Z = 1 meets it at the inverse depth n · r.
"""

import numpy as np

from mbtrack_ros.evidence import INTRUDING, STATIC
from mbtrack_ros.geometry.grid import Coarse
from mbtrack_ros.kernels.algebra import dot, quantile, row_of
from mbtrack_ros.kernels.jit import bare_kernel
from mbtrack_ros.mapping.voxels import RANGE_M

MAX_PLANES = 3  # The floor and two walls.
SAMPLES = 300  # Enough to find a plane that covers a twentieth of the view.
HYPOTHESES = 30
SAMPLE_SPREAD = 40  # The three samples of a hypothesis lie this close, and so often on one surface.
MIN_VIEW_FRACTION = 0.04
MIN_AREA_M2 = 1.5  # More than a person's front.
MAX_MOVING_FRACTION = 0.25  # A plane with more moving cells in it is the side of a vehicle.
FLATNESS = 0.025  # Of the depth. A sensor bends a large plane by about this.


def large_planes(
    depth: Coarse, cells: np.ndarray, moving: np.ndarray, tolerance: float, rng: np.random.Generator
) -> np.ndarray:
    """(planes, 3) among those `cells`."""
    cells = cells[depth.inverse_depths[cells] * RANGE_M > 1]
    stride, grid, planes = len(cells) // SAMPLES + 1, depth.grid, []
    rays = grid.rays[cells[::stride]].astype(np.float64)
    inverse_depths = depth.inverse_depths[cells[::stride]]
    min_inliers = max(MIN_VIEW_FRACTION * len(grid.rays) / stride, 3)
    for _ in range(MAX_PLANES):
        if len(rays) < min_inliers:
            break
        firsts = rng.integers(len(rays), size=(HYPOTHESES, 1))
        samples = (firsts + rng.integers(SAMPLE_SPREAD, size=(HYPOTHESES, 3))) % len(rays)
        hypotheses = _least_squares(rays[samples], inverse_depths[samples])
        is_near = np.abs(hypotheses @ rays.T - inverse_depths) < tolerance
        inliers = is_near[is_near.sum(axis=1).argmax()]
        for _ in range(2):
            plane = _least_squares(rays[inliers], inverse_depths[inliers])
            inliers = np.abs(rays @ plane - inverse_depths) < tolerance
        if inliers.sum() < min_inliers:
            break
        # By the median depth, since any plane slices through a few far things.
        cell_area = (
            grid.angle**2 * np.linalg.norm(plane) / quantile(inverse_depths[inliers], 0.5) ** 3
        )
        count = inliers.sum() * stride
        moving_count = np.count_nonzero(
            np.abs(grid.rays[moving] @ plane - depth.inverse_depths[moving]) < tolerance
        )
        if count * cell_area > MIN_AREA_M2 and moving_count < MAX_MOVING_FRACTION * count:
            planes.append(plane)
        rays, inverse_depths = rays[~inliers], inverse_depths[~inliers]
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
    for i in range(len(states)):
        if STATIC <= states[i] < INTRUDING and inverse_depths[i] * RANGE_M > 1:
            for k in range(len(planes)):
                expected = dot(row_of(planes, k), row_of(rays, i))
                if abs(inverse_depths[i] - expected) < tolerance + FLATNESS * expected:
                    states[i], ages_s[i] = STATIC, 1e9


def _least_squares(rays: np.ndarray, inverse_depths: np.ndarray) -> np.ndarray:
    """For (..., N, 3) `rays`. A slight ridge serves those that lie in one line."""
    transposed = rays.swapaxes(-1, -2)
    normal_matrix = transposed @ rays + 1e-9 * np.eye(3)
    return np.linalg.solve(normal_matrix, transposed @ inverse_depths[..., None])[..., 0]
