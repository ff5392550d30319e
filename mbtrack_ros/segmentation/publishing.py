"""From the groups to what users get for each track: a label that is steady, and a confidence."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.kernels.algebra import ranked
from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.segmentation.grouping.assignment import Assignment, Choices, outlier_ratio
from mbtrack_ros.segmentation.grouping.graph import NEIGHBOURS, Graph
from mbtrack_ros.segmentation.grouping.groups import FEWEST_TO_LIVE, FEWEST_TO_START, NONE, Group
from mbtrack_ros.segmentation.grouping.partition import Partition
from mbtrack_ros.segmentation.models.costs import ERROR
from mbtrack_ros.segmentation.trails import Trails

# A track gains a label below the first error ratio, and loses it above the second.
GAIN_RATIO, LOSE_RATIO = 0.4, 1.5
# The noise is the error of the track at this rank, from best to worst.
NOISE_RANK = 0.3


class Published(NamedTuple):
    """Of N tracks, and the variance of the `noise` that they show.

    A *suspect* is on a body or a hopeful candidate that has few tracks, or is an outlier of some
    age beside another. More features around it would settle the matter.
    """

    labels: np.ndarray
    confidences: np.ndarray
    suspects: np.ndarray
    noise: float


def published(partition: Partition, groups: list[Group], before: np.ndarray) -> Published:
    """For the `groups` of its last assignment, and tracks that had the labels `before`."""
    homes = np.array([(groups.index(g.home), g.home.label, _wants_tracks(g)) for g in groups])
    return _published(*partition.state, partition.choices, homes, before)


def _wants_tracks(group: Group) -> bool:
    return group.look.size < 2 * FEWEST_TO_START and (group.label > 0 or group.evidence > 0)


@inlined
def _is_lasting_outlier(trails: Trails, graph: Graph, ratios: np.ndarray, i: int) -> bool:
    if ratios[i] <= 1 or trails.spans[i] < 2:
        return False
    count = 0
    for edge in range(FEWEST_TO_LIVE - 1):
        j = graph.neighbours[i, edge]
        count += ratios[j] > 1 and trails.spans[j] >= 2
    return count > 0


@inlined
def _is_surrounded(graph: Graph, assignment: Assignment, i: int) -> bool:
    """Whether two of its group's members are among its neighbours."""
    count = 0
    for edge in range(NEIGHBOURS):
        j = graph.neighbours[i, edge]
        count += assignment.places[j] == assignment.places[i] and assignment.homes[j] != NONE
    return count >= 2


@kernel
def _published(
    trails: Trails,
    graph: Graph,
    assignment: Assignment,
    choices: Choices,
    homes: np.ndarray,
    before: np.ndarray,
) -> Published:
    """`homes` has the place and the label of each group's home, and whether it wants tracks.

    A candidate may come to nothing, so its tracks keep their parent's label, and gain it only if
    they fit the parent. A body has the outliers in its midst too, as a limb's tracks are.
    Confidence is high where a track is old, close to its model, and much dearer under any other.
    """
    n, count, suspects = len(before), 0, np.zeros(len(before), np.bool_)
    labels, confidences, errors = np.full(n, NONE, np.int32), np.zeros(n, np.float32), np.empty(n)
    for i in range(n):
        place, ratio, span = assignment.places[i], assignment.ratios[i], trails.spans[i]
        if place == NONE:
            continue
        errors[count], count = assignment.errors[i], count + 1
        home, label = homes[place, 0], homes[place, 1]
        suspects[i] = homes[place, 2] or _is_lasting_outlier(trails, graph, assignment.ratios, i)
        alone = outlier_ratio(trails, choices.models[home], choices.tables[home], i)
        if home != place:
            earns = alone <= GAIN_RATIO or before[i] == label
        else:
            earns = ratio <= (GAIN_RATIO if before[i] == NONE else LOSE_RATIO)
            earns = earns or (label > 0 and _is_surrounded(graph, assignment, i))
        if earns and label != NONE:
            lead = 1 - 2 / (1 + np.exp(min(0.2 + assignment.leads[i], 20.0)))
            labels[i], confidences[i] = label, lead * span / (span + 0.25) / (1 + alone)
    return Published(labels, confidences, suspects, ranked(errors, count, NOISE_RANK))


@kernel
def residual(table: np.ndarray, labels: np.ndarray, label: int) -> float:
    """The median drift from a model of the tracks with `label`, or -1 if there are none."""
    errors, count = np.empty(len(labels)), 0
    for i in range(len(labels)):
        errors[count] = table[ERROR, i]
        count += labels[i] == label
    return np.sqrt(max(ranked(errors, count, 0.5), 0.0)) if count else -1.0
