"""Which feature tracks belong to which object: assignment within a gate, then split and merge."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.bodies.image.clusters import (
    CLUSTER,
    MIN_SPEED_SCATTER,
    VX,
    VY,
    X,
    Y,
    separation,
    split,
    summarise,
)
from mbtrack_ros.evidence import MIN_COHERENT_TRACKS, ImageMotion
from mbtrack_ros.geometry.neighbours import FAR
from mbtrack_ros.kernels.algebra import quick_log
from mbtrack_ros.kernels.jit import inlined, kernel

NONE = -1  # No object, or no label.

# A track's cost under an object is a squared Mahalanobis distance, plus the terms below.
MIN_SIGMA_X = 0.14  # Of the view's spread. An object may be this wide, whatever its tracks show.
MIN_SIGMA_Y = 0.42  # A walker's tracks are often all on the head, or all on the feet.
VELOCITY_WEIGHT = 2.2  # Of the log of the velocity's error, which is heavy-tailed for limbs.
KEPT_BONUS = 4.5  # Hysteresis: for the object that the track was on.
HIDDEN_COST = 4.0  # For an object that was not seen in the last frame.
UNCERTAINTY_WEIGHT = 2.0  # Of the log of how far its prediction has widened since.
GROUP_WEIGHT = 4.0  # For or against a rigid object, by whether the track is in its group.
UNGROUPED_COST = 9.0  # A track in no moving group may stay on its object, but joins none.
GATE = 6.3  # A track that costs more is not the object's.
AMBIGUITY_MARGIN = 4.5  # Within this outside a gate, a track does not get label 0 either.
MIN_RESIDUAL = 1.5  # Below this log residual, a track is an inlier of the background.
MERGE_EVIDENCE = 6.0  # Hysteresis: confirmed objects merge only at these log odds of being one.


class Prediction(NamedTuple):
    """What the tracker knows of an object. Kernels take it as a `PREDICTION`."""

    key: float
    label: float
    position_variance: float  # The Kalman filter's if the object is hidden, and otherwise 0.
    velocity_variance: float


PREDICTION = np.dtype([(name, "f8") for name in Prediction._fields])


class Association(NamedTuple):
    """The clusters of the K objects, and then new ones.

    Attributes:
        clusters: their `CLUSTER` records. That of an unseen object has no tracks.
        sources: for a new one, the index of the object that it has split from, or `NONE`.
        separations: each one's least `separation` from another. If negative, it has been merged.
        owners: (N,) each track's index among them, or `NONE`.
        labels: (N,) 0 for the tracks that are clearly the background's, and otherwise `NONE`.
    """

    clusters: np.ndarray
    sources: np.ndarray
    separations: np.ndarray
    owners: np.ndarray
    labels: np.ndarray


@kernel
def associate(
    motion: ImageMotion, expected: np.ndarray, objects: np.ndarray, keys: np.ndarray, room: int
) -> Association:
    """Divide the tracks among the `objects`, and up to `room` new clusters.

    `expected` holds the objects' predicted clusters, and `keys` each track's last object.
    """
    known, n = len(objects), len(keys)
    clusters, sources = np.zeros(known + room, CLUSTER), np.full(known + room, NONE)
    owners, labels = np.full(n, NONE), np.empty(n, np.int32)
    for k in range(known):
        for i in range(n):
            owners[i] = k if keys[i] == objects[k]["key"] else owners[i]
        summarise(motion, owners, k, clusters[k])
        expected[k]["group"] = clusters[k]["group"]
        if not clusters[k]["size"]:
            expected[k]["rigidity"] = 0.0
    for i in range(n):
        owners[i], cost = _best_object(motion, i, expected, objects, owners[i])
        labels[i] = 0 if motion.groups[i] == 0 and cost > GATE + AMBIGUITY_MARGIN else NONE
    count = _cluster_unclaimed(motion, owners, known, clusters)
    k = 0
    while k < count:
        summarise(motion, owners, k, clusters[k])
        # What is left of a group may include lone tracks, which must be cut off one by one.
        fewest = 1 if k >= known and sources[k] == NONE else MIN_COHERENT_TRACKS
        can_split = count < len(clusters) and clusters[k]["size"] >= MIN_COHERENT_TRACKS
        rigidity = expected[k]["rigidity"] if k < known else 0.0
        if can_split and split(motion, owners, k, clusters[k], rigidity, fewest, count):
            sources[count], count = k if k < known else sources[k], count + 1
        else:
            k += 1
    separations = _merge(motion, owners, clusters[:count], expected, objects)
    for k in range(known, count):
        if sources[k] == NONE and separations[k] >= 0 and _is_whole_group(clusters[:count], k):
            separations[k] = FAR  # The segmentation has tested it already.
    return Association(clusters[:count], sources[:count], separations, owners, labels)


@inlined
def _is_whole_group(clusters: np.ndarray, k: int) -> bool:
    for other in range(len(clusters)):
        is_object = other != k and clusters[other]["size"] >= MIN_COHERENT_TRACKS
        if is_object and clusters[other]["group"] == clusters[k]["group"]:
            return False
    return True


@inlined
def _best_object(
    motion: ImageMotion, i: int, expected: np.ndarray, objects: np.ndarray, last: int
) -> tuple[int, float]:
    """Return the likeliest object within whose gate track `i` lies, and the least cost."""
    group, residual, state = motion.groups[i], motion.background_residuals[i], motion.states[i]
    best, best_energy, least_cost = NONE, FAR, FAR
    if group <= 0 and (residual <= MIN_RESIDUAL or motion.is_count_given):
        return best, least_cost
    for k in range(len(objects)):
        cluster, is_hidden = expected[k], objects[k]["position_variance"] > 0
        if motion.is_count_given:
            best = k if cluster["group"] == group else best
            continue
        if is_hidden and group <= 0 and k != last:
            continue
        drift = objects[k]["position_variance"]
        xx = cluster["sigma_x"] ** 2 + (MIN_SIGMA_X * motion.scale) ** 2 + drift
        yy = cluster["sigma_y"] ** 2 + (MIN_SIGMA_Y * motion.scale) ** 2 + drift
        vv = cluster["sigma_v"] ** 2 + (MIN_SPEED_SCATTER * motion.scale) ** 2
        swerve = (state[VX] - cluster["vx"]) ** 2 + (state[VY] - cluster["vy"]) ** 2
        cost = (state[X] - cluster["x"]) ** 2 / xx + (state[Y] - cluster["y"]) ** 2 / yy
        cost += VELOCITY_WEIGHT * quick_log(1 + swerve / (vv + objects[k]["velocity_variance"]))
        if is_hidden:
            cost += HIDDEN_COST + UNCERTAINTY_WEIGHT * quick_log(xx / (xx - drift))
        if k == last:
            cost -= KEPT_BONUS
        if group <= 0:
            cost += UNGROUPED_COST
        cost += GROUP_WEIGHT * cluster["rigidity"] * (-1 if 0 < group == cluster["group"] else 1)
        energy, least_cost = cost + quick_log(xx * yy) / 2, min(least_cost, cost)
        if cost < GATE and energy < best_energy:
            best, best_energy = k, energy
    return best, least_cost


@inlined
def _cluster_unclaimed(
    motion: ImageMotion, owners: np.ndarray, known: int, clusters: np.ndarray
) -> int:
    """Make a cluster of each moving group's tracks that no object has. Returns the new count."""
    count = known
    for i in range(len(owners)):
        if owners[i] == NONE and motion.groups[i] > 0:
            k = known
            while k < count and clusters[k]["group"] != motion.groups[i]:
                k += 1
            if k < len(clusters):
                clusters[k]["group"], owners[i], count = motion.groups[i], k, max(count, k + 1)
    return count


@kernel
def _merge(
    motion: ImageMotion,
    owners: np.ndarray,
    clusters: np.ndarray,
    expected: np.ndarray,
    objects: np.ndarray,
) -> np.ndarray:
    """Merge each cluster into the senior one that it is least separate from, if they are one.

    A cluster without a label may also join a hidden object's prediction, which re-identifies that.
    Returns the least separations.
    """
    separations, ranks = np.full(len(clusters), FAR), np.empty(len(clusters))
    for k in range(len(clusters)):
        has_label = k < len(objects) and objects[k]["label"] > 0
        ranks[k] = -1 / objects[k]["label"] if has_label else k
    for junior in range(len(clusters)):
        best = NONE
        for senior in range(len(clusters) if clusters[junior]["size"] else 0):
            if ranks[senior] >= ranks[junior] or separations[senior] < 0:
                continue
            if clusters[senior]["size"]:
                score = separation(motion, clusters[senior], clusters[junior])
                score += MERGE_EVIDENCE if ranks[junior] < 0 else 0.0
            elif ranks[senior] < 0 <= ranks[junior]:
                expected[senior]["group"] = expected[senior]["rigidity"] = 0.0
                score = separation(motion, expected[senior], clusters[junior])
            else:
                continue
            if score < separations[junior]:
                separations[junior], best = score, senior
        if separations[junior] < 0:
            for i in range(len(owners)):
                owners[i] = best if owners[i] == junior else owners[i]
            clusters[junior]["size"] = 0
            summarise(motion, owners, best, clusters[best])
    return separations
