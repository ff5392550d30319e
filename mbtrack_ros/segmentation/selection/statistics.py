"""The statistics of a pair of groups from which `scores.py` decides between one motion and two."""

import math
from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.neighbours import FAR
from mbtrack_ros.kernels.algebra import (
    Vector,
    cross,
    dot,
    plus,
    product,
    quick_log,
    ranked,
    unit_length,
)
from mbtrack_ros.kernels.jit import bare_kernel, inlined, kernel
from mbtrack_ros.segmentation.grouping.groups import Group
from mbtrack_ros.segmentation.models.costs import COST, ERROR, LOG_VARIANCE
from mbtrack_ros.segmentation.models.fitting import MAX_SAMPLE, PARALLAX, ModelFit, fit, subsample
from mbtrack_ros.segmentation.models.model import epipole, longest_lag, planar_residual
from mbtrack_ros.segmentation.window import TrajectoryWindow, eccentricity

MIN_FLOW_PX = 0.03  # Per frame. Smaller flows are not told apart.
BOUNDARY_TRACKS = 12  # On each side of the boundary between two groups.
DEFORMATION_FLOW_FRACTION = 0.3  # Of a homography's deformation, counted as parallax that it shows.


class PairStatistics(NamedTuple):
    """How a wide and a narrow group of tracks differ.

    Attributes:
        discontinuity: the geometric mean of the two log residual ratios at their boundary, each
            under the other group's model.
        joint_loss: the root of the log residual ratio under one model with parallax for both.
        misalignment: from 0 to 1, the part of the wide group's homography's deformation that a
            translation towards that joint model's epipole does not explain.
        parallax: the log of the parallax that the narrow group needs, over what the wide one shows.
        saved_cost: the cost that two models save against one.
    """

    discontinuity: float
    joint_loss: float
    misalignment: float
    parallax: float
    saved_cost: float


def pair_statistics(
    window: TrajectoryWindow, wide: Group, narrow: Group, errors: np.ndarray
) -> PairStatistics:
    # Each group gets at least a third of the joint sample, or it would pass for outliers.
    fraction = min(max(len(narrow.rows) / (len(narrow.rows) + len(wide.rows)), 1 / 3), 2 / 3)
    of_narrow = subsample(narrow.rows, max(int(fraction * MAX_SAMPLE), MAX_SAMPLE - len(wide.rows)))
    of_wide = subsample(wide.rows, MAX_SAMPLE - len(of_narrow))
    joint = fit(window, np.concatenate((of_wide, of_narrow)), errors, PARALLAX)
    return _pair_statistics(window, wide.rows, wide.fit, narrow.rows, narrow.fit, joint)


@inlined
def _residual_flow(
    window: TrajectoryWindow, model: np.void, rows: np.ndarray
) -> tuple[float, float]:
    """Return the mean length of the `planar_residual` of `rows`, and the length of its mean."""
    lengths, total, last = 0.0, (0.0, 0.0, 0.0), longest_lag(model)
    for i in rows:
        k = max(min(int(window.lag_counts[i]) - 1, last), 0)
        flow = planar_residual(window, model["cameras"], k, i)
        lengths, total = lengths + math.sqrt(dot(flow, flow)), plus(total, flow, 1.0)
    return lengths / len(rows), math.sqrt(dot(total, total)) / len(rows)


@kernel
def _log_residual_ratio(
    window: TrajectoryWindow, table: np.ndarray, own: np.ndarray, rows: np.ndarray
) -> float:
    """Return the mean log of the tracks' errors in `table` over those in their `own` model's."""
    total = 0.0
    for i in rows:
        lens_error = window.lens_error * eccentricity(window, i) ** 2
        noise = window.tolerances[i] + lens_error**2 * window.squared_speeds[i]
        total += quick_log((table[ERROR, i] + noise) / (own[ERROR, i] + noise))
    return total / len(rows)


@kernel
def _boundary(points: np.ndarray, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return those of `rows` that are nearest to `others`."""
    squares, others = np.full(len(rows), FAR), subsample(others, MAX_SAMPLE // 2)
    for k in range(len(rows)):
        x, y = points[0, rows[k]], points[1, rows[k]]
        for j in others:
            squares[k] = min(squares[k], (x - points[0, j]) ** 2 + (y - points[1, j]) ** 2)
    fraction = (min(BOUNDARY_TRACKS, len(rows)) - 0.5) / len(rows)
    furthest = ranked(squares.copy(), len(rows), fraction)
    nearest, count = np.empty(len(rows), np.int64), 0
    for k in range(len(rows)):
        nearest[count] = rows[k]
        count += squares[k] <= furthest
    return nearest[:count]


@inlined
def _deformation(h: np.ndarray, axis: Vector) -> tuple[float, float]:
    """Return a homography's stretch and shear across the unit `axis`, and its zoom along it.

    A rotation has neither, and a translation along `axis` only the second.
    """
    u = unit_length(cross(axis, (1.0, 0.0, 0.0) if abs(axis[0]) < 0.7 else (0.0, 1.0, 0.0)))
    v = cross(axis, u)
    of_u, of_v = product(h, u), product(h, v)
    uu, vv = dot(u, of_u), dot(v, of_v)
    zoom = abs((uu + vv) / 2 - dot(axis, product(h, axis)))
    return math.hypot(uu - vv, dot(u, of_v) + dot(v, of_u)), zoom


@kernel
def _pair_statistics(
    window: TrajectoryWindow,
    wide: np.ndarray,
    wide_fit: ModelFit,
    narrow: np.ndarray,
    narrow_fit: ModelFit,
    joint: ModelFit,
) -> PairStatistics:
    of_wide, of_narrow, plane = wide_fit.table, narrow_fit.table, wide_fit.plane[0]
    inner = _log_residual_ratio(window, of_wide, of_narrow, _boundary(window.points, narrow, wide))
    outer = _log_residual_ratio(window, of_narrow, of_wide, _boundary(window.points, wide, narrow))

    # The joint fit can fail, as on a plane, and then either group's own model may serve better.
    loss = saved_cost = FAR
    for table in (joint.table, of_wide, of_narrow):
        ratio = _log_residual_ratio(window, table, of_narrow, narrow)
        ratio += _log_residual_ratio(window, table, of_wide, wide)
        cost = 0.0
        for i in narrow:
            cost += table[COST, i] - of_narrow[COST, i]
        for i in wide:
            cost += table[COST, i] - of_wide[COST, i]
        loss, saved_cost = min(loss, ratio), min(saved_cost, cost)

    k = min(longest_lag(plane), longest_lag(joint.model[0]))
    h, to_pixels = plane["cameras"][k], window.focal / window.lags[k]
    across = _deformation(h, unit_length(epipole(joint.model[0]["cameras"], k)))[0]
    shear, zoom = _deformation(h, (0.0, 0.0, 1.0))
    # A pan or a tilt leaves this much, if the focal length is not the assumed one.
    tilt = math.hypot(h[0, 2] + h[2, 0], h[1, 2] + h[2, 1])
    shown = _residual_flow(window, plane, subsample(wide, MAX_SAMPLE // 2))[0]
    shown += DEFORMATION_FLOW_FRACTION * (shear + zoom) * to_pixels
    return PairStatistics(
        math.sqrt(max(inner, 0.0) * max(outer, 0.0)),
        math.sqrt(max(loss, 0.0)),
        min(across / (shear + zoom + tilt + MIN_FLOW_PX / to_pixels), 1.0),
        math.log((_residual_flow(window, plane, narrow)[0] + MIN_FLOW_PX) / (shown + MIN_FLOW_PX)),
        saved_cost,
    )


@kernel
def drift_and_coherence(
    window: TrajectoryWindow, background: ModelFit, rows: np.ndarray
) -> tuple[float, float]:
    """Return the tracks' mean drift from the `background` in pixels per frame, and their coherence.

    The coherence is the length of their mean residual flow, over its mean length.
    """
    drift = 0.0
    for i in rows:
        drift += math.sqrt(max(background.table[ERROR, i], 0.0)) / len(rows)
    mean_length, length_of_mean = _residual_flow(window, background.plane[0], rows)
    return drift, length_of_mean / (mean_length + MIN_FLOW_PX)


@bare_kernel
def model_distance(
    table: np.ndarray, rows: np.ndarray, other_table: np.ndarray, other_rows: np.ndarray
) -> float:
    """Approximate two groups' score cheaply, by how badly either's model fits the other."""
    there = here = 0.0
    for i in other_rows:
        there += table[LOG_VARIANCE, i] - other_table[LOG_VARIANCE, i]
    for i in rows:
        here += other_table[LOG_VARIANCE, i] - table[LOG_VARIANCE, i]
    return min(there / len(other_rows), here / len(rows))
