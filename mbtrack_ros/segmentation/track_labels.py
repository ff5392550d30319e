"""Gives each track its group's label, with hysteresis, and a confidence."""

import numpy as np

from mbtrack_ros.evidence import ImageMotion
from mbtrack_ros.kernels.algebra import quick_log, ranked
from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.segmentation.grouping.assignment import Assignment, ModelStack, outlier_ratio
from mbtrack_ros.segmentation.grouping.graph import NEIGHBOURS, AffinityGraph
from mbtrack_ros.segmentation.grouping.groups import MIN_NEW_TRACKS, MIN_TRACKS, NONE, Group
from mbtrack_ros.segmentation.grouping.partition import Partition
from mbtrack_ros.segmentation.models.costs import ERROR
from mbtrack_ros.segmentation.window import TrajectoryWindow, view_spread

GAIN_LABEL_RATIO = 0.4  # An unlabelled track gains a label below this outlier ratio.
LOSE_LABEL_RATIO = 1.5  # A labelled one loses it above this.
NOISE_QUANTILE = 0.3  # The noise variance is this quantile of the tracks' errors.

TrackLabels = tuple[np.ndarray, np.ndarray, np.ndarray, float]


def label_tracks(partition: Partition, groups: list[Group], previous: np.ndarray) -> TrackLabels:
    """Return the (N,) labels, confidences and needs of features, and the noise variance in pixels².

    `groups` are those of the last assignment, and `previous` are the last frame's labels. Features
    are needed on a small group that is accepted or promising, and at lasting outliers in pairs.
    """
    owners = np.array([(groups.index(g.owner), g.owner.label, _needs_tracks(g)) for g in groups])
    return _label_tracks(
        partition.window, partition.graph, partition.assignment, partition.stack, owners, previous
    )


def _needs_tracks(group: Group) -> bool:
    return group.stats.size < 2 * MIN_NEW_TRACKS and (group.label > 0 or group.evidence > 0)


@inlined
def _is_lasting_outlier(window: TrajectoryWindow, assignment: Assignment, i: int) -> bool:
    return assignment.outlier_ratios[i] > 1 and window.lag_counts[i] >= 2


@inlined
def _is_surrounded(graph: AffinityGraph, assignment: Assignment, i: int) -> bool:
    """Return whether two inliers of track `i`'s group are among its neighbours."""
    count = 0
    for edge in range(NEIGHBOURS):
        j = graph.neighbours[i, edge]
        count += assignment.indices[j] == assignment.indices[i] and assignment.keys[j] != NONE
    return count >= 2


@kernel
def _label_tracks(
    window: TrajectoryWindow,
    graph: AffinityGraph,
    assignment: Assignment,
    stack: ModelStack,
    owners: np.ndarray,
    previous: np.ndarray,
) -> TrackLabels:
    """`owners` has a row for each group: its owner's index and label, and `_needs_tracks`.

    A candidate may be rejected, so its tracks keep their parent's label, and gain it only if they
    fit the parent. A body also gets the outliers in its midst, such as the tracks on a limb.
    Confidence is high where a track is old, fits its model, and costs much more under any other.
    """
    n, count, needs_features = len(previous), 0, np.zeros(len(previous), np.bool_)
    labels, confidences, errors = np.full(n, NONE, np.int32), np.zeros(n, np.float32), np.empty(n)
    for i in range(n):
        index, lag_count = assignment.indices[i], window.lag_counts[i]
        if index == NONE:
            continue
        errors[count], count = assignment.errors[i], count + 1
        owner, label, needs_features[i] = owners[index, 0], owners[index, 1], owners[index, 2]
        if _is_lasting_outlier(window, assignment, i):
            for edge in range(MIN_TRACKS - 1):
                needs_features[i] |= _is_lasting_outlier(
                    window, assignment, graph.neighbours[i, edge]
                )
        ratio = outlier_ratio(window, stack.models[owner], stack.tables[owner], i)
        if owner != index:
            is_labelled = ratio <= GAIN_LABEL_RATIO or previous[i] == label
        else:
            limit = GAIN_LABEL_RATIO if previous[i] == NONE else LOSE_LABEL_RATIO
            is_labelled = assignment.outlier_ratios[i] <= limit
            is_labelled = is_labelled or (label > 0 and _is_surrounded(graph, assignment, i))
        if is_labelled and label != NONE:
            margin = 1 - 2 / (1 + np.exp(min(0.2 + assignment.margins[i], 20.0)))
            labels[i], confidences[i] = label, margin * lag_count / (lag_count + 0.25) / (1 + ratio)
    return labels, confidences, needs_features, ranked(errors, count, NOISE_QUANTILE)


@kernel
def image_motion(
    window: TrajectoryWindow,
    groups: np.ndarray,
    past: np.ndarray,
    errors: np.ndarray,
    background: np.ndarray,
    is_count_given: bool,
) -> ImageMotion:
    """`past` holds the pixels at the window's lags, and `background` is that group's cost table."""
    n = len(errors)
    states, residuals, background_residuals = np.zeros((n, 4)), np.zeros(n), np.zeros(n)
    for i in range(n):
        states[i, 0], states[i, 1] = window.points[0, i], window.points[1, i]
        if window.lag_counts[i] > 0:
            k = int(window.lag_counts[i]) - 1
            for axis in range(2):
                states[i, 2 + axis] = (states[i, axis] - past[k, i, axis]) / window.seconds[k]
            residuals[i] = quick_log(1 + max(errors[i], 0.0) / window.tolerances[i])
            ratio = max(background[ERROR, i], 0.0) / window.tolerances[i]
            background_residuals[i] = quick_log(1 + ratio)
    scale = view_spread(window)
    return ImageMotion(groups, states, residuals, background_residuals, scale, is_count_given)


@kernel
def label_overlaps(labels: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Return a row for each label from 0 on, in order, about the group of most of its tracks.

    It holds the label, the row of a track in both, the number of such tracks, and the group's size.
    """
    overlaps, count, label = np.empty((len(labels), 4), np.int64), 0, NONE
    while True:
        last, label = label, NONE
        for i in range(len(labels)):
            label = (
                labels[i] if labels[i] > last and (label == NONE or labels[i] < label) else label
            )
        if label == NONE:
            return overlaps[:count]
        row, lead, shared, size = NONE, 0, 0, 0
        for i in range(len(labels)):  # This is Boyer and Moore's majority vote.
            if labels[i] == label and (row == NONE or groups[i] != NONE):
                row = row if lead else i
                lead += (groups[i] != NONE) * (1 if groups[i] == groups[row] else -1)
        for i in range(len(labels)):
            size += groups[i] == groups[row]
            shared += groups[i] == groups[row] and labels[i] == label
        overlaps[count], count = (np.int64(label), row, shared, size), count + 1


@kernel
def median_drift(table: np.ndarray, labels: np.ndarray, label: int) -> float:
    """Return that of the tracks with `label` from a cost `table`'s model, in pixels a frame."""
    errors, count = np.empty(len(labels)), 0
    for i in range(len(labels)):
        errors[count] = table[ERROR, i]
        count += labels[i] == label
    return np.sqrt(max(ranked(errors, count, 0.5), 0.0))
