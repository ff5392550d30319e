"""The camera's motion from landmarks and their observations, among moving objects and mismatches.

An object can hold most of the features and most of the image, but the background that it hides is
larger. So of two motions, the background's is the one that more square metres of surface follow.
"""

import math

import numpy as np

from mbtrack_ros.geometry.inverse_depth import Observations
from mbtrack_ros.kernels.algebra import ranked
from mbtrack_ros.kernels.jit import kernel
from mbtrack_ros.odometry.landmarks import Landmarks, linearise
from mbtrack_ros.odometry.pose import OUTLIER_CHI2, PoseFit, ransac, refine_pose

MIN_INLIERS = 8  # With a depth. No motion is accepted with fewer.
AMPLE_INLIERS = 25  # A fit with this many is accepted even if it is far from the prediction.
AMPLE_AREA_FRACTION = 0.4  # Inliers that cover this much support a motion, however few they are.
MIN_AREA_FRACTION = 0.15  # Inliers that cover less never do.
MIN_INLIER_FRACTION = 0.2  # Needed between the two, since fewer mismatches can agree after a jump.
RANSAC_OUTLIER_FRACTION = 0.25  # Of the view or the area. With more, other motions are tried.
CELL_SIZE = 0.15  # On the plane Z = 1. The tracks in a cell divide that part of the view.
CELLS_PER_SIDE = 32  # Spans 135°, beyond which the grid wraps around.
MAX_RELINEARISATIONS = 3  # Bounds the time.
LINEAR_PARALLAX_RAD = 0.002  # A fit that changes the parallax by more is linearised again.
MIN_INVERSE_DEPTH = 1e-3  # In 1/m. Anything farther counts as this far.


@kernel
def coverage(values: np.ndarray, has_depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the area that each of (N, 3) points stands for, on the plane Z = 1 and in m².

    The points are in inverse depth. Both areas are 0 for those without a depth.
    """
    counts, cells = np.zeros(CELLS_PER_SIDE**2), np.empty(len(values), np.int64)
    view, area, count = np.zeros(len(values)), np.zeros(len(values)), 0
    for i in range(len(values)):
        x, y = math.floor(values[i, 0] / CELL_SIZE), math.floor(values[i, 1] / CELL_SIZE)
        cells[i] = y % CELLS_PER_SIDE * CELLS_PER_SIDE + x % CELLS_PER_SIDE
        counts[cells[i]] += has_depth[i]
        area[count], count = values[i, 2], count + has_depth[i]
    # The few farthest points may be mismatches, so they count as no farther than the next.
    rank = (min(MIN_INLIERS, count) - 0.5) / max(count, 1)
    far = max(ranked(area, count, rank), MIN_INVERSE_DEPTH)
    for i in range(len(values)):
        view[i] = has_depth[i] * CELL_SIZE**2 / max(counts[cells[i]], 1.0)
        area[i] = view[i] / max(values[i, 2], far) ** 2
    return view, area


def register(
    landmarks: Landmarks, observations: Observations, start: np.ndarray, rng: np.random.Generator
) -> PoseFit | None:
    """Fit the motion from `landmarks` to their `observations`. Returns None if too few agree."""
    has_depth = landmarks.has_depth | observations.has_depth
    if has_depth.sum() < MIN_INLIERS:
        return None
    values = np.where(observations.has_depth[:, None], observations.values, landmarks.values)
    problem, rows = linearise(landmarks, observations, start)[0], np.arange(len(values))
    fit = refine_pose(problem, start, rows)
    views, areas = (each / each.sum() for each in coverage(values, has_depth))
    is_outlier = fit.errors * max(fit.scale, 1) > OUTLIER_CHI2
    if max(views @ is_outlier, areas @ is_outlier) > RANSAC_OUTLIER_FRACTION:
        # Objects are not labelled in their first frames, and the camera may have been knocked.
        start, rows = ransac(problem, fit, views, areas, rng)
        fit = refine_pose(linearise(landmarks, observations, start)[0], start, rows)
    mean_inverse_depth = abs(views @ values[:, 2])
    for _ in range(MAX_RELINEARISATIONS):
        # How much of a residual an uncertain depth explains depends on the translation.
        parallax = np.linalg.norm((fit.motion - start)[:3, 3]) * mean_inverse_depth
        if not LINEAR_PARALLAX_RAD < parallax < np.inf:
            break
        start = fit.motion
        fit = refine_pose(linearise(landmarks, observations, start)[0], start, rows)
    is_finite = np.isfinite(fit.covariance).all() and np.isfinite(fit.motion).all()
    return fit if is_finite and np.count_nonzero(fit.is_inlier & has_depth) >= MIN_INLIERS else None


def is_supported(values: np.ndarray, is_candidate: np.ndarray, inliers: np.ndarray) -> bool:
    """Whether the rows `inliers` are enough of the candidates among points in inverse depth."""
    inliers = inliers[is_candidate[inliers]]
    areas = coverage(values, is_candidate)[1]
    area = areas[inliers].sum() / areas.sum()
    are_many = len(inliers) > MIN_INLIER_FRACTION * is_candidate.sum()
    return bool(area > AMPLE_AREA_FRACTION or (area > MIN_AREA_FRACTION and are_many))
