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
# RANSAC tries other motions when the best so far has outliers in this share of the view or area.
_RANSAC_SHARE = 0.25
# Tracks in one cell of this side, on the plane Z = 1, share that part of the view. So many a side.
_CELL, _CELLS = 0.15, 32
# The fit is made again, up to so often, while it shifts the scene by more than so many radians.
_RELINEARISATIONS, _LINEAR_PARALLAX = 3, 0.002
# In 1/m. Anything further counts as this far.
FURTHEST = 1e-3


class Shares(NamedTuple):
    """How much each of N points stands for, of the `view` and of the `area` in square metres."""

    view: np.ndarray
    area: np.ndarray


def shares_of(values: np.ndarray, has_depth: np.ndarray) -> Shares:
    """Of points in inverse depth. Each adds up to 1, unless none `has_depth`."""
    return Shares(*_shares(values, has_depth))


@kernel
def _shares(values: np.ndarray, has_depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    counts, cells = np.zeros(_CELLS**2), np.empty(len(values), np.int64)
    view, area, count = np.zeros(len(values)), np.zeros(len(values)), 0
    for i in range(len(values)):
        x, y = math.floor(values[i, 0] / _CELL), math.floor(values[i, 1] / _CELL)
        cells[i] = y % _CELLS * _CELLS + x % _CELLS
        counts[cells[i]] += has_depth[i]
        area[count], count = values[i, 2], count + has_depth[i]
    # A few far points may be mismatches, so they count as no further than the next.
    far = max(ranked(area, count, (min(FEWEST, count) - 0.5) / max(count, 1)), FURTHEST)
    views = areas = 1e-30
    for i in range(len(values)):
        view[i] = has_depth[i] / max(counts[cells[i]], 1.0)
        area[i] = view[i] / max(values[i, 2], far) ** 2
        views, areas = views + view[i], areas + area[i]
    for i in range(len(values)):
        view[i], area[i] = view[i] / views, area[i] / areas
    return view, area


def registered(
    landmarks: Landmarks,
    seen: Observations,
    start: np.ndarray,
    fewest: float,
    rng: np.random.Generator,
) -> Fit | None:
    """The motion that takes `landmarks` to `seen`, or None if it has under `fewest` inliers."""
    has_depth = landmarks.has_depth | seen.has_depth
    if has_depth.sum() < fewest:
        return None
    values = np.where(seen.has_depth[:, None], seen.values, landmarks.values)
    problem, rows = problem_of(landmarks, seen, start)[0], np.arange(len(values))
    fit = refined(problem, start, rows)
    is_outlier, shares = fit.errors * fit.scale > OUTLIER, shares_of(values, has_depth)
    if max(share @ is_outlier for share in shares) > _RANSAC_SHARE:
        # Bodies are not labelled in their first frames, and the camera may have been knocked.
        start, rows = ransac(problem, fit.motion, shares.view, shares.area, rng)
        fit = refined(problem_of(landmarks, seen, start)[0], start, rows)
    usual_inverse_depth = abs(shares.view @ values[:, 2])
    for _ in range(_RELINEARISATIONS):
        # How far a landmark's unknown depth can excuse its residual depends on the motion.
        parallax = np.linalg.norm((fit.motion - start)[:3, 3]) * usual_inverse_depth
        if not _LINEAR_PARALLAX < parallax < np.inf:
            break
        start = fit.motion
        fit = refined(problem_of(landmarks, seen, start)[0], start, rows)
    is_sound = np.isfinite(fit.covariance).all() and np.isfinite(fit.motion).all()
    return fit if is_sound and np.count_nonzero(fit.errors[has_depth] < OUTLIER) >= fewest else None
