"""What can be measured of two groups, for or against their being two motions.

The *wide* group is the one that is spread further over the image, and so more likely the scene.
"""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.kernels.algebra import column, cross, dot, plus, quick_log, unit_length
from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.segmentation.grouping.assignment import OUTLIER_SPEED, usual_variance
from mbtrack_ros.segmentation.grouping.graph import Graph, boundary
from mbtrack_ros.segmentation.grouping.split import FEWEST_TO_LIVE, Split, members_of
from mbtrack_ros.segmentation.models.costs import COST, ERROR, MISFIT, ROWS, measure
from mbtrack_ros.segmentation.models.fitting import PARALLAX, SAMPLE, fit, thin
from mbtrack_ros.segmentation.models.model import earlier, epipole
from mbtrack_ros.segmentation.trails import LAGS, RIM, Trails, is_resting, outness, view_unit

# A rolling shutter bends a rigid scene by this share of the change in its speed.
SHUTTER = 0.05
# Any split of a group gains this much misfit, by fitting the noise.
CHANCE = 0.1
# The large group's loss counts for at most this many times the small one's tracks.
MOST_OUTNUMBERED = 2.0
# The scales of the measures, whose weights are fitted to suit them. Where those that level off
# reach a half:
HALF_RELATIVE, HALF_JOLT = 0.3, 2.0
# Where the others stop rising:
MOST_LOSS, MOST_STEP, MOST_REVERSE, MOST_LOG_RATIO = 8.0, 3.0, 6.0, 2.0
FULL_LEAK, FULL_SIZE = 0.3, 60
# A part of the scene saves this much by a model of its own, and a speed below this is noise.
USUAL_STEP, CRAWL = 2.0, 0.1


class Measures(NamedTuple):
    """Each starts at 0, and is capped so that no one of them can outvote the rest."""

    proof: float  # the root of the misfit that the tracks lose under one model for both
    reverse: float  # the misfit that the narrow group's model adds to the wide group
    step: float  # the cost that the wide group's model adds to the narrow one, past a usual one
    outliers: float  # the share of the narrow group that are outliers of that model
    relative: float  # its drift from that model, against the wide group's speed
    slower: float  # how much slower it is, as a body that the camera follows is
    size: float  # the log of the smaller group's count
    clean: float  # how few bonds join the two
    broad: float  # the narrow group's spread against the view's
    compact: float  # the log of the ratio of the two groups' spreads
    inner: float  # the share of it that is away from the rim
    young: float  # the share of the lags that its tracks lack
    rims: float  # how much both lie at the rim, where lenses and calibrations are worst
    rest: float  # the share of the wide group that stands still in the image
    shake: float  # how unevenly the wide group moves
    pivot: float  # how nearly its model is a mere turn of the camera, which has no parallax
    askew: float  # how far parallax would run across the way that its plane shows the camera to go
    parallax: float  # 1 if the wide group's model allows for parallax already


@inlined
def _excess(table: np.ndarray, other: np.ndarray, row: int, rows: np.ndarray) -> float:
    """The mean of a `row` over the tracks at `rows`, in one table less that in the other."""
    total = 0.0
    for i in rows:
        total += table[row, i] - other[row, i]
    return total / len(rows)


@inlined
def _loss(
    trails: Trails, table: np.ndarray, own: np.ndarray, rows: np.ndarray, slack: float
) -> float:
    """The mean misfit that tracks lose by leaving their `own` model, with more `slack`."""
    total = 0.0
    for i in rows:
        allowed = trails.tolerances[i] + slack
        total += quick_log((table[ERROR, i] + allowed) / (own[ERROR, i] + allowed))
    return total / len(rows)


@inlined
def _jolt(trails: Trails, i: int) -> float:
    """The most that a track's last step differs from its mean step, in pixels."""
    ray, most = column(trails.rays, i), 0.0
    step = plus(earlier(trails.past, 0, i), ray, -1.0)
    for k in range(1, int(trails.spans[i])):
        share = trails.seconds[0] / trails.seconds[k]
        change = plus(step, plus(earlier(trails.past, k, i), ray, -1.0), -share)
        most = max(most, dot(change, change))
    return np.sqrt(most) * trails.focal


@inlined
def _clipped(value: float, most: float) -> float:
    return min(max(value, 0.0), most)


@kernel
def _fit_jointly(
    trails: Trails, tracks: np.ndarray, large: np.ndarray, small: np.ndarray
) -> np.ndarray:
    """One parallax model for both groups, in whose sample the small one has at least a third."""
    sample = np.empty(SAMPLE, np.int64)
    quota = min(len(small), max(SAMPLE // 3, SAMPLE * len(small) // (len(large) + len(small))))
    size = thin(large, SAMPLE - quota, sample)
    size += thin(small, quota, sample[size:])
    variances = np.empty(size)
    for i in range(size):
        variances[i] = tracks[sample[i]]["error"]
    return fit(trails, sample[:size], variances, np.int64(PARALLAX))


@inlined
def _bearing(trails: Trails, rows: np.ndarray) -> tuple[float, float]:
    """The tracks' mean speed, and the share of them at the rim."""
    speed = rim = 0.0
    for i in rows:
        speed += np.sqrt(trails.speeds[i])
        rim += outness(trails, i) > RIM
    return speed / len(rows), rim / len(rows)


@inlined
def _unsteadiness(trails: Trails, rows: np.ndarray) -> tuple[float, float]:
    """The share of the tracks that rest, and their mean `_jolt`."""
    rest = jolt = 0.0
    for i in rows:
        rest += is_resting(trails, i)
        jolt += _jolt(trails, i)
    return rest / len(rows), jolt / len(rows)


@inlined
def _departure(
    trails: Trails, model: np.void, table: np.ndarray, rows: np.ndarray
) -> tuple[float, float]:
    """The tracks' mean drift from a model, and the share of them that are its outliers."""
    usual, drift, outliers = usual_variance(model), 0.0, 0.0
    for i in rows:
        drift += np.sqrt(max(table[ERROR, i], 0.0))
        outliers += table[ERROR, i] > usual + OUTLIER_SPEED**2 * trails.speeds[i]
    return drift / len(rows), outliers / len(rows)


@inlined
def _pivoting(model: np.void) -> float:
    """1 for a small rotation, whose change is skew, and 0 for a shift past a plane, or parallax."""
    change = model["cameras"][0]
    mean = (change[0, 0] + change[1, 1] + change[2, 2]) / 3
    even = odd = 1e-30
    for r in range(3):
        for c in range(3):
            even += (change[r, c] + change[c, r] - 2 * mean * (r == c)) ** 2
            odd += (change[r, c] - change[c, r]) ** 2
    return max(1 - np.sqrt(even / odd), 0.0) * (1 - model["free"])


@inlined
def _askew(plane: np.void, joint: np.void) -> float:
    """From 0 to 1: how much of a `plane`'s change is no turn plus a step to the `joint` epipole.

    Across the epipole, a turn and such a step stretch nothing.
    """
    change, way = plane["cameras"][0], unit_length(epipole(joint["cameras"], 0))
    u = unit_length(cross(way, (1.0, 0.0, 0.0) if abs(way[0]) < 0.7 else (0.0, 1.0, 0.0)))
    v, mean = cross(way, u), (change[0, 0] + change[1, 1] + change[2, 2]) / 3
    stretch = shear = 0.0
    size = 1e-30
    for r in range(3):
        for c in range(3):
            stretch += change[r, c] * (u[r] * u[c] - v[r] * v[c])
            shear += change[r, c] * (u[r] * v[c] + v[r] * u[c])
            size += (change[r, c] - mean * (r == c)) ** 2
    return min(np.sqrt((stretch**2 + shear**2) / size), 1.0) * (1 - plane["free"])


@inlined
def _mean_span(trails: Trails, rows: np.ndarray) -> float:
    span = 0.0
    for i in rows:
        span += trails.spans[i]
    return span / len(rows)


@kernel
def contrast(
    trails: Trails, graph: Graph, split: Split, one: int, other: int
) -> tuple[tuple[float, ...], float, np.ndarray, np.ndarray]:
    """Two slots' `Measures`, the cost that they save apart, their joint model and its table."""
    tracks, models, tables = split
    if models[one]["unit"] < models[other]["unit"]:
        one, other = other, one
    wide, narrow = members_of(trails, tracks, one), members_of(trails, tracks, other)
    large, small, of_large, of_small = wide, narrow, tables[one], tables[other]
    if len(wide) < len(narrow):
        large, small, of_large, of_small = small, large, of_small, of_large
    many, few = len(large), len(small)

    joint, of_both = _fit_jointly(trails, tracks, large, small), np.empty((ROWS, len(tracks)))
    measure(trails, joint[0], of_both)
    cut, leak, _ = boundary(graph, small, large)
    saved = _excess(of_both, of_small, COST, small) * few - cut
    saved += _excess(of_both, of_large, COST, large) * many

    rest, jolt = _unsteadiness(trails, wide)
    slack = (SHUTTER * jolt) ** 2
    loss = _loss(trails, of_both, of_large, large, slack) * min(many / few, MOST_OUTNUMBERED)
    loss += _loss(trails, of_both, of_small, small, slack)
    loss = min(loss, _loss(trails, of_large, of_small, small, slack))

    drift, outliers = _departure(trails, models[one], tables[one], narrow)
    (wide_speed, wide_rim), (speed, rim) = _bearing(trails, wide), _bearing(trails, narrow)
    span, spread = _mean_span(trails, narrow), models[other]["unit"]
    measures = (
        np.sqrt(_clipped(loss - CHANCE, MOST_LOSS)),
        _clipped(_excess(tables[other], tables[one], MISFIT, wide), MOST_REVERSE),
        _clipped(_excess(tables[one], tables[other], COST, narrow) - USUAL_STEP, MOST_STEP),
        outliers,
        drift / (drift + HALF_RELATIVE * wide_speed + CRAWL),
        _clipped(np.log((wide_speed + CRAWL) / (speed + CRAWL)), MOST_LOG_RATIO),
        np.log(min(max(few, FEWEST_TO_LIVE), FULL_SIZE) / FEWEST_TO_LIVE),
        _clipped(1 - leak / FULL_LEAK, 1.0),
        spread / view_unit(trails),
        _clipped(np.log(models[one]["unit"] / spread), MOST_LOG_RATIO),
        1 - rim,
        1 - span / LAGS,
        2 * np.sqrt(rim * wide_rim),
        rest,
        jolt / (jolt + HALF_JOLT),
        _pivoting(models[one]),
        _askew(models[one], joint[0]),
        models[one]["free"],
    )
    return measures, saved, joint, of_both
