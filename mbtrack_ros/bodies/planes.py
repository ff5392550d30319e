"""The floor and the walls, if any are in view, by RANSAC. They join every body to every other."""

import numpy as np

from mbtrack_ros.geometry.grid import Coarse
from mbtrack_ros.kernels.algebra import quantile

_MOST_PLANES, _SAMPLES, _HYPOTHESES = 3, 300, 30
# A plane holds this share of the grid, and at least so many square metres as the camera sees them.
_LEAST_SHARE, _LEAST_AREA = 0.04, 1.5
# A hypothesis is drawn from samples that lie within so many of each other, in the order of the
# rows.
_NEIGHBOURS = 40


def large_planes(
    coarse: Coarse, cells: np.ndarray, tolerance: float, rng: np.random.Generator
) -> np.ndarray:
    """(planes, 3) among those `cells`: each n has the inverse depth n · ray along a ray."""
    stride = len(cells) // _SAMPLES + 1
    grid, cells = coarse.grid, cells[::stride]
    planes: list[np.ndarray | None] = []
    rays, depths = grid.rays[cells].astype(np.float64), coarse.inverse_depths[cells]
    fewest = max(_LEAST_SHARE * len(grid.rays) / stride, 3)
    while len(planes) < _MOST_PLANES and len(depths) >= fewest:
        firsts = rng.integers(len(depths), size=(_HYPOTHESES, 1))
        samples = (firsts + rng.integers(_NEIGHBOURS, size=(_HYPOTHESES, 3))) % len(depths)
        normals = _fitted(rays[samples], depths[samples])
        is_near = np.abs(normals @ rays.T - depths) < tolerance
        inliers = is_near[is_near.sum(axis=1).argmax()]
        for _ in range(2):
            normal = _fitted(rays[inliers], depths[inliers])
            inliers = np.abs(rays @ normal - depths) < tolerance
        if inliers.sum() < fewest:
            break
        # By the median depth, since any plane slices through a few far things.
        area = inliers.sum() * stride * (grid.angle / quantile(depths[inliers], 0.5)) ** 2
        planes.append(normal if area > _LEAST_AREA else None)
        rays, depths = rays[~inliers], depths[~inliers]
    return np.reshape([plane for plane in planes if plane is not None], (-1, 3))


def _fitted(rays: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """By least squares, for (..., N, 3) `rays`. A slight ridge serves those in one line."""
    across = rays.swapaxes(-1, -2)
    return np.linalg.solve(across @ rays + 1e-9 * np.eye(3), across @ depths[..., None])[..., 0]
