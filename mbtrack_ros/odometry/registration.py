"""The camera's motion from landmarks and where they are now seen, among movers and mismatches.

A mover can hold most of the features and most of the image, but it hides a scene that lies behind
it and is larger. So of two motions, the scene's is the one that more square metres follow.
"""

import math
from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.inverse_depth import Observations
from mbtrack_ros.kernels.algebra import ranked
from mbtrack_ros.kernels.jit import kernel
from mbtrack_ros.odometry.landmarks import Landmarks, problem_of
from mbtrack_ros.odometry.pose import OUTLIER, Fit, ransac, refined

# No motion is believed with fewer inliers than this that have had a depth.
FEWEST = 8
# Nor unless they stand for the first share of the area, or for the second and are the third share
# of the points: so many mismatches can agree after a jump.
_AMPLE_AREA, _LEAST_AREA, _LEAST_SHARE = 0.4, 0.15, 0.2
# RANSAC tries other motions when the best so far has outliers in this share of the view or area.
_RANSAC_SHARE = 0.25
# Tracks in one cell of this side, on the plane Z = 1, share that part of the view. So many a side.
_CELL, _CELLS = 0.15, 32
# The fit is made again, up to so often, while it shifts the scene by more than so many radians.
_RELINEARISATIONS, _LINEAR_PARALLAX = 3, 0.002
# In 1/m. Anything further counts as this far.
FURTHEST = 1e-3


class Extents(NamedTuple):
    """What each of N points stands for: `views` on the plane Z = 1, and `areas` in m²."""

    views: np.ndarray
    areas: np.ndarray


def extents_of(values: np.ndarray, has_depth: np.ndarray) -> Extents:
    """Of points in inverse depth; 0 for those that lack a depth."""
    return Extents(*_extents(values, has_depth))


@kernel
def _extents(values: np.ndarray, has_depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    counts, cells = np.zeros(_CELLS**2), np.empty(len(values), np.int64)
    view, area, count = np.zeros(len(values)), np.zeros(len(values)), 0
    for i in range(len(values)):
        x, y = math.floor(values[i, 0] / _CELL), math.floor(values[i, 1] / _CELL)
        cells[i] = y % _CELLS * _CELLS + x % _CELLS
        counts[cells[i]] += has_depth[i]
        area[count], count = values[i, 2], count + has_depth[i]
    # A few far points may be mismatches, so they count as no further than the next.
    far = max(ranked(area, count, (min(FEWEST, count) - 0.5) / max(count, 1)), FURTHEST)
    for i in range(len(values)):
        view[i] = has_depth[i] * _CELL**2 / max(counts[cells[i]], 1.0)
        area[i] = view[i] / max(values[i, 2], far) ** 2
    return view, area


def registered(
    landmarks: Landmarks,
    seen: Observations,
    start: np.ndarray,
    rng: np.random.Generator,
) -> Fit | None:
    """The motion that takes `landmarks` to `seen`, or None if too few agree on one."""
    has_depth = landmarks.has_depth | seen.has_depth
    if has_depth.sum() < FEWEST:
        return None
    values = np.where(seen.has_depth[:, None], seen.values, landmarks.values)
    problem, rows = problem_of(landmarks, seen, start)[0], np.arange(len(values))
    fit = refined(problem, start, rows)
    shares = Extents(*(each / each.sum() for each in extents_of(values, has_depth)))
    if max(share @ (fit.errors * max(fit.scale, 1) > OUTLIER) for share in shares) > _RANSAC_SHARE:
        # Bodies are not labelled in their first frames, and the camera may have been knocked.
        start, rows = ransac(problem, fit, *shares, rng)
        fit = refined(problem_of(landmarks, seen, start)[0], start, rows)
    usual_inverse_depth = abs(shares.views @ values[:, 2])
    for _ in range(_RELINEARISATIONS):
        # How far a landmark's unknown depth can excuse its residual depends on the motion.
        parallax = np.linalg.norm((fit.motion - start)[:3, 3]) * usual_inverse_depth
        if not _LINEAR_PARALLAX < parallax < np.inf:
            break
        start = fit.motion
        fit = refined(problem_of(landmarks, seen, start)[0], start, rows)
    is_sound = np.isfinite(fit.covariance).all() and np.isfinite(fit.motion).all()
    return fit if is_sound and np.count_nonzero(fit.errors[has_depth] < OUTLIER) >= FEWEST else None


def is_supported(values: np.ndarray, offered: np.ndarray, inliers: np.ndarray) -> bool:
    """Whether the rows `inliers` are enough of the points in inverse depth that are `offered`."""
    inliers = inliers[offered[inliers]]
    areas = extents_of(values, offered).areas
    area = areas[inliers].sum() / areas.sum()
    return bool(
        area > _AMPLE_AREA or (area > _LEAST_AREA and len(inliers) > _LEAST_SHARE * offered.sum())
    )
