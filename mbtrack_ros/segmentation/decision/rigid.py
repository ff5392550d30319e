"""Are these two rigid motions? The flow must break at their border, and parallax not explain it.

The *wide* group is the one that is spread further over the image, and so more likely the scene.
docs/labels.md has the formula.
"""

import math
from typing import NamedTuple

import numpy as np

from mbtrack_ros.kernels.algebra import cross, dot, product, quick_log, ranked, unit_length
from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.segmentation.decision.flow import STILL_FLOW, residual_flow
from mbtrack_ros.segmentation.grouping.groups import FEWEST_TO_LIVE, Group
from mbtrack_ros.segmentation.models.costs import COST, ERROR
from mbtrack_ros.segmentation.models.fitting import PARALLAX, SAMPLE, Fit, fit, thinned
from mbtrack_ros.segmentation.models.model import epipole, longest_lag
from mbtrack_ros.segmentation.trails import Trails, outness

# The log odds that a unit of each statistic is worth.
BREAK_WEIGHT, LOSS_WEIGHT, PARALLAX_WEIGHT = 1.15, 2.0, 0.9
# A planar model allows for no depth edge, so a break from it has only the first weight, plus the
# second times the root of the misalignment.
PLANAR_WEIGHT, MISALIGNED_WEIGHT = 0.35, 1.8
# The prior: still things that stand out, as the ground does, are broad and reach the view's rim.
PRIOR, WIDTH_PRIOR, RIM_PRIOR = -3.9, -6.5, -3.5
# Nor does a planar scene hold the near ground, which lies at the view's foot.
FOOT_PRIOR = -5.0
# A group that is rougher than the first is not rigid, and loses the second for each unit more.
ROUGHEST, ROUGH_WEIGHT = 3.0, 2.0
# Each side of the border is so many tracks.
_BORDER = 12
# The flow by which a plane's stretch shows the camera's travel, over that stretch.
_STRETCH_SHARE = 0.3


class Statistics(NamedTuple):
    """Of two groups. A *rise* is the mean log of the ratio of their tracks' errors.

    Attributes:
        flow_break: the geometric mean of the rises at the border, each under the other's model.
        loss: the root of the rise under one model with parallax for both.
        misalignment: from 0 to 1, how much of the wide group's plane's deformation is not that of a
            camera which travels towards that model's epipole.
        parallax: the log of that which the narrow group needs, over that which the wide one shows.
        saved: the cost that two models save against one.
    """

    flow_break: float
    loss: float
    misalignment: float
    parallax: float
    saved: float


def two_motions(
    trails: Trails, wide: Group, narrow: Group, errors: np.ndarray
) -> tuple[float, float]:
    """The score for two motions, and the cost that they save. `errors` are as for `fit`."""
    seen = statistics_of(trails, wide, narrow, errors)
    fewest = min(len(wide.rows), len(narrow.rows), SAMPLE)
    score = PRIOR + WIDTH_PRIOR * narrow.look.width + RIM_PRIOR * narrow.look.rim
    if wide.fit.model["free"][0]:
        score += seen.flow_break * BREAK_WEIGHT
    else:
        score += FOOT_PRIOR * narrow.look.foot + seen.flow_break * (
            PLANAR_WEIGHT + MISALIGNED_WEIGHT * math.sqrt(seen.misalignment)
        )
    score += LOSS_WEIGHT * seen.loss * math.log(fewest / FEWEST_TO_LIVE)
    score -= ROUGH_WEIGHT * max(narrow.roughness - ROUGHEST, 0)
    return score + PARALLAX_WEIGHT * seen.parallax, seen.saved


def statistics_of(trails: Trails, wide: Group, narrow: Group, errors: np.ndarray) -> Statistics:
    joint = fit(trails, _joint_sample(wide.rows, narrow.rows), errors, PARALLAX)
    return _statistics(trails, wide.rows, wide.fit, narrow.rows, narrow.fit, joint)


@kernel
def _rise(trails: Trails, table: np.ndarray, own: np.ndarray, rows: np.ndarray) -> float:
    total = 0.0
    for i in rows:
        noise = (
            trails.tolerances[i]
            + (trails.lens_error * outness(trails, i) ** 2) ** 2 * trails.speeds[i]
        )
        total += quick_log((table[ERROR, i] + noise) / (own[ERROR, i] + noise))
    return total / len(rows)


@kernel
def _border(points: np.ndarray, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Those of `rows` that are nearest to `others`."""
    squares, others = np.full(len(rows), 1e30), thinned(others, SAMPLE // 2)
    for k in range(len(rows)):
        x, y = points[0, rows[k]], points[1, rows[k]]
        for j in others:
            squares[k] = min(squares[k], (x - points[0, j]) ** 2 + (y - points[1, j]) ** 2)
    furthest = ranked(squares.copy(), len(rows), (min(_BORDER, len(rows)) - 0.5) / len(rows))
    nearest, count = np.empty(len(rows), np.int64), 0
    for k in range(len(rows)):
        nearest[count] = rows[k]
        count += squares[k] <= furthest
    return nearest[:count]


@kernel
def _joint_sample(wide: np.ndarray, narrow: np.ndarray) -> np.ndarray:
    """Each group has at least a third of the sample, or it would pass for outliers."""
    share = min(max(len(narrow) / (len(narrow) + len(wide)), 1 / 3), 2 / 3)
    narrow = thinned(narrow, max(int(share * SAMPLE), SAMPLE - len(wide)))
    wide = thinned(wide, SAMPLE - len(narrow))
    sample = np.empty(len(wide) + len(narrow), np.int64)
    for k in range(len(sample)):
        sample[k] = wide[k] if k < len(wide) else narrow[k - len(wide)]
    return sample


@inlined
def _deformation(h: np.ndarray, way: tuple[float, float, float]) -> tuple[float, float]:
    """A homography's stretch and shear across the direction `way`, and its zoom along it.

    A turn has neither, and a step along `way` only the second.
    """
    u = unit_length(cross(way, (1.0, 0.0, 0.0) if abs(way[0]) < 0.7 else (0.0, 1.0, 0.0)))
    v = cross(way, u)
    of_u, of_v = product(h, u), product(h, v)
    uu, vv = dot(u, of_u), dot(v, of_v)
    zoom = abs((uu + vv) / 2 - dot(way, product(h, way)))
    return math.hypot(uu - vv, dot(u, of_v) + dot(v, of_u)), zoom


@kernel
def _statistics(
    trails: Trails,
    wide: np.ndarray,
    wide_fit: Fit,
    narrow: np.ndarray,
    narrow_fit: Fit,
    joint: Fit,
) -> Statistics:
    of_wide, of_narrow, plane = wide_fit.table, narrow_fit.table, wide_fit.plane[0]
    inward = _rise(trails, of_wide, of_narrow, _border(trails.points, narrow, wide))
    outward = _rise(trails, of_narrow, of_wide, _border(trails.points, wide, narrow))

    # The joint fit can fail, as on a plane, and then either group's own model may serve better.
    loss = saved = 1e30
    for table in (joint.table, of_wide, of_narrow):
        rise = _rise(trails, table, of_narrow, narrow) + _rise(trails, table, of_wide, wide)
        cost = 0.0
        for i in narrow:
            cost += table[COST, i] - of_narrow[COST, i]
        for i in wide:
            cost += table[COST, i] - of_wide[COST, i]
        loss, saved = min(loss, rise), min(saved, cost)

    k = min(longest_lag(plane), longest_lag(joint.model[0]))
    h, pixels = plane["cameras"][k], trails.focal / trails.lags[k]
    across = _deformation(h, unit_length(epipole(joint.model[0]["cameras"], k)))[0]
    shear, zoom = _deformation(h, (0.0, 0.0, 1.0))
    # What a turn about an axis in the image would be, if the focal length is not as it was taken.
    tilt = math.hypot(h[0, 2] + h[2, 0], h[1, 2] + h[2, 1])
    shown = residual_flow(trails, plane, thinned(wide, SAMPLE // 2))[0]
    shown += _STRETCH_SHARE * (shear + zoom) * pixels
    return Statistics(
        math.sqrt(max(inward, 0.0) * max(outward, 0.0)),
        math.sqrt(max(loss, 0.0)),
        min(across / (shear + zoom + tilt + STILL_FLOW / pixels), 1.0),
        math.log((residual_flow(trails, plane, narrow)[0] + STILL_FLOW) / (shown + STILL_FLOW)),
        saved,
    )
