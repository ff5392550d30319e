"""Clusters of moving feature tracks, and the test of whether two of them are separate objects.

Two clusters are separate if there is a real gap between them, or if the flow breaks there. For
rigid motions the segmentation's groups weigh most. Walkers are not rigid, and their groups say
little, but they stand upright: a gap beside one counts, and a gap between head and feet does not.
docs/labels.md has the formula. Clusters are split where Otsu's method finds the best threshold.
"""

import math
from typing import NamedTuple

import numpy as np

from mbtrack_ros.evidence import ImageMotion
from mbtrack_ros.geometry.neighbours import FAR
from mbtrack_ros.kernels.jit import bare_kernel, inlined, kernel

X, Y, VX, VY, GROUP = range(5)  # A track's state, and then what else a cluster is split by.

# Lengths are fractions of the view's spread, and speeds are such fractions per second.
NON_RIGID_RESIDUAL = 1.3  # The mean log residual from which a cluster counts as half rigid.
MIN_SPREAD = 0.045  # A few tracks understate their object's size.
MIN_SPEED_SCATTER = 0.35  # Limbs and trunk differ by this, whichever of them the tracks are on.
EDGE_SIGMAS = 1.5  # A cluster's edge lies this many standard deviations from its centre.
MAX_GAP_TRACKS = 6  # More background tracks in a gap prove no more.
OTSU_BINS = 16  # They span two standard deviations to either side.

# The score's prior is log odds, and its weights are log odds for each unit of a statistic.
SEPARATE_PRIOR = -9.0
GAP_WEIGHT = 4.7
UPRIGHT_GAP_FRACTION = 0.22  # Of a vertical gap, that counts between clusters that are not rigid.
TALLNESS_WEIGHT = 0.8  # The halves of a wide animal are squat, and walkers side by side are tall.
FLOW_WEIGHT = 0.7
GAP_TRACK_WEIGHT = 0.7
SAME_MOTION_WEIGHT = -8.0
OTHER_MOTION_WEIGHT = 11.0


class Cluster(NamedTuple):
    """Some feature tracks, or an object's prediction of them. Kernels take it as a `CLUSTER`."""

    x: float = 0.0  # The mean position in pixels, and the mean velocity in pixels a second.
    y: float = 0.0
    vx: float = 0.0
    vy: float = 0.0
    sigma_x: float = 0.0  # The standard deviations about those.
    sigma_y: float = 0.0
    sigma_v: float = 0.0
    size: float = 0.0  # The number of tracks.
    group: float = 0.0  # The segmentation's group of most of them, or 0.
    rigidity: float = 0.0  # From 0 to 1, by how well they fit their groups' motion models.


CLUSTER = np.dtype([(name, "f8") for name in Cluster._fields])


@bare_kernel
def summarise(motion: ImageMotion, owners: np.ndarray, owner: int, cluster: np.void) -> None:
    """Fill in the `cluster` of the tracks whose `owners` are `owner`."""
    x = y = vx = vy = xx = yy = vv = residual = 0.0
    size = group = lead = 0
    for i in range(len(owners)):
        if owners[i] == owner:
            state, size, residual = motion.states[i], size + 1, residual + motion.residuals[i]
            x, y, vx, vy = x + state[X], y + state[Y], vx + state[VX], vy + state[VY]
            xx, yy = xx + state[X] ** 2, yy + state[Y] ** 2
            vv += state[VX] ** 2 + state[VY] ** 2
            if motion.groups[i] > 0:  # This is Boyer and Moore's majority vote.
                group = group if lead else motion.groups[i]
                lead += 1 if motion.groups[i] == group else -1
    weight = 1 / max(size, 1)
    x, y, vx, vy = weight * x, weight * y, weight * vx, weight * vy
    cluster["x"], cluster["y"], cluster["vx"], cluster["vy"] = x, y, vx, vy
    cluster["sigma_x"] = math.sqrt(max(weight * xx - x * x, 0.0))
    cluster["sigma_y"] = math.sqrt(max(weight * yy - y * y, 0.0))
    cluster["sigma_v"] = math.sqrt(max(weight * vv - vx * vx - vy * vy, 0.0))
    cluster["size"], cluster["group"] = size, group
    cluster["rigidity"] = 1 / (1 + (weight * residual / NON_RIGID_RESIDUAL) ** 4)


@bare_kernel
def separation(motion: ImageMotion, a: np.void, b: np.void) -> float:
    """Return the log odds that two clusters are separate objects."""
    if motion.is_count_given and a["group"] and b["group"]:
        return FAR if a["group"] != b["group"] else -FAR
    floor, rigidity = MIN_SPREAD * motion.scale, min(a["rigidity"], b["rigidity"])
    dx, dy = abs(a["x"] - b["x"]), abs(a["y"] - b["y"])
    gap_x = dx / (a["sigma_x"] + b["sigma_x"] + floor)
    gap_y = dy / (a["sigma_y"] + b["sigma_y"] + floor)
    scatter = math.hypot(a["sigma_v"], b["sigma_v"]) + MIN_SPEED_SCATTER * motion.scale
    score = SEPARATE_PRIOR + GAP_WEIGHT * max(gap_x, (UPRIGHT_GAP_FRACTION + rigidity) * gap_y)
    score += TALLNESS_WEIGHT * math.log((max(a["sigma_y"], b["sigma_y"]) + floor) / (dx + floor))
    score += FLOW_WEIGHT * math.hypot(a["vx"] - b["vx"], a["vy"] - b["vy"]) / scatter
    score += rigidity * (SAME_MOTION_WEIGHT if a["group"] == b["group"] else OTHER_MOTION_WEIGHT)
    if max(gap_x, gap_y) > EDGE_SIGMAS:
        score += GAP_TRACK_WEIGHT * _background_between(motion, a, b, gap_x > gap_y)
    return score


@inlined
def _background_between(motion: ImageMotion, a: np.void, b: np.void, is_sideways: bool) -> int:
    """Count the background's tracks in the gap between two clusters."""
    left, right = _span(a["x"], a["sigma_x"], b["x"], b["sigma_x"], is_sideways)
    top, bottom = _span(a["y"], a["sigma_y"], b["y"], b["sigma_y"], not is_sideways)
    count = 0
    for i in range(len(motion.groups)):
        x, y = motion.states[i, X], motion.states[i, Y]
        count += (motion.groups[i] == 0) & (left < x) & (x < right) & (top < y) & (y < bottom)
    return min(count, MAX_GAP_TRACKS)


@inlined
def _span(a: float, sigma_a: float, b: float, sigma_b: float, is_gap: bool) -> tuple[float, float]:
    """Along one axis, return the gap between two clusters, or else their mean extent."""
    reach_a, reach_b = EDGE_SIGMAS * sigma_a, EDGE_SIGMAS * sigma_b
    if is_gap:
        return min(a + reach_a, b + reach_b), max(a - reach_a, b - reach_b)
    return (a - reach_a + b - reach_b) / 2, (a + reach_a + b + reach_b) / 2


@inlined
def _otsu_threshold(values: np.ndarray, mean: float, sigma: float, fewest: int) -> float:
    """Return the threshold of the greatest variance between its sides, which have `fewest` each."""
    best, threshold = 0.0, -FAR
    for edge in range(1, OTSU_BINS):
        trial, count, total = mean + sigma * (4 * edge / OTSU_BINS - 2), 0, 0.0
        for value in values:
            count += value < trial
            total += (value - mean) * (value < trial)
        if fewest <= count <= len(values) - fewest:
            between = total * total / (count * (len(values) - count))
            if between > best:
                best, threshold = between, trial
    return threshold


@kernel
def split(
    motion: ImageMotion,
    owners: np.ndarray,
    owner: int,
    whole: np.void,
    rigidity: float,
    fewest: int,
    new: int,
) -> float:
    """Try to cut the cluster `whole` along x or y, by horizontal velocity, and by group.

    If the best cut leaves separate objects of `fewest` tracks or more, the smaller gets the owner
    `new`. Each counts as having at least that `rigidity`. Returns that cut's `separation`, or 0.
    """
    rows, parts = np.flatnonzero(owners == owner), np.empty(2, CLUSTER)
    values, sides, best = np.empty(len(rows)), np.full(len(owners), -1), 0.0
    for cut in (X, Y, VX, GROUP):
        for k in range(len(rows)):
            if cut == GROUP:
                values[k] = 0 < motion.groups[rows[k]] != whole["group"]
            else:
                values[k] = motion.states[rows[k], cut]
        threshold = 0.5
        if cut != GROUP:
            mean = (whole["x"], whole["y"], whole["vx"])[cut]
            sigma = (whole["sigma_x"], whole["sigma_y"], whole["sigma_v"])[cut]
            threshold = _otsu_threshold(values, mean, sigma, fewest)
        above = 0
        for k in range(len(rows)):
            sides[rows[k]] = values[k] >= threshold
            above += sides[rows[k]]
        if min(above, len(rows) - above) < fewest:
            continue
        for side in range(2):
            summarise(motion, sides, side, parts[side])
            parts[side]["rigidity"] = max(parts[side]["rigidity"], rigidity)
        score = separation(motion, parts[0], parts[1])
        if score > best:
            best, smaller = score, int(2 * above < len(rows))
            for i in rows:
                owners[i] = new if sides[i] == smaller else owner
    return best
