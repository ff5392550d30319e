"""From the groups to what users get for each track: a label that is steady, and a confidence."""

import numpy as np

from mbtrack_ros.kernels.algebra import ranked
from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.segmentation.grouping.partition import Partition
from mbtrack_ros.segmentation.grouping.split import SLOTS, Split
from mbtrack_ros.segmentation.memory import NONE
from mbtrack_ros.segmentation.models.costs import ERROR, MISFIT
from mbtrack_ros.segmentation.trails import Trails

# The columns of `names`, which has a row for each slot: the slot whose label its tracks carry,
# that label, and whether the slot holds only a handful.
HOME, LABEL, IS_HANDFUL = range(3)
HANDFUL = 12
# A track gains a label below the first `error_ratio`, and loses it above the second.
GAIN_RATIO, LOSE_RATIO = 0.4, 1.5
# Bodies are less rigid and worse tracked than the scene, and no estimator leans on their tracks.
BODY_LENIENCE = 3.0
# The same two limits for a candidate's tracks, as misfit above their parent's usual one, or above
# that of a tenth of a pixel a frame.
WAITING_GAIN, WAITING_LOSE, WAITING_MISFIT = 2.0, 4.0, -5.0
# The noise is the error of the track at this rank, from best to worst.
NOISE_RANK = 0.3


def published(partition: Partition) -> tuple[np.ndarray, np.ndarray, float]:
    """The tracks' labels and confidences, and the noise that they show."""
    names = np.zeros((SLOTS, 3), np.int64)
    for group in partition.groups:
        home = group.parent or group
        names[group.slot] = home.slot, home.label, group.look.size < HANDFUL
    return _publish(partition.trails, partition.split, names)


@inlined
def _earns_label(split: Split, names: np.ndarray, i: int) -> bool:
    """Whether a track follows its group closely enough to carry the label.

    A candidate may come to nothing, so its tracks keep their parent's label, and gain it only when
    that is clear. The exception is a handful that plainly do not follow the parent, as they may
    never be enough for a body. A large part's misfit proves less: the parent is fitted without it.
    """
    track = split.tracks[i]
    slot = track["owner"]
    home, label = names[slot, HOME], names[slot, LABEL]
    if home == slot:
        limit = GAIN_RATIO if track["label"] == NONE else LOSE_RATIO
        return track["error_ratio"] <= limit * (BODY_LENIENCE if label > 0 else 1.0)
    excess = split.tables[home, MISFIT, i] - max(split.models[home]["misfit"], WAITING_MISFIT)
    if track["label"] == label:
        return excess < WAITING_LOSE or not names[slot, IS_HANDFUL]
    return excess < WAITING_GAIN


@kernel
def _publish(
    trails: Trails, split: Split, names: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """`published`, which also notes the labels in the tracks.

    Confidence is high where a track is old, close to its model, and much dearer under any other.
    """
    tracks = split.tracks
    labels, confidences = np.empty(len(tracks), np.int32), np.empty(len(tracks), np.float32)
    errors, count = np.empty(len(tracks)), 0
    for i in range(len(tracks)):
        track, span = tracks[i], trails.spans[i]
        labels[i], confidences[i] = NONE, 0.0
        if track["owner"] != NONE:
            errors[count] = track["error"]
            count += 1
            if _earns_label(split, names, i):
                labels[i] = names[track["owner"], LABEL]
                lead = 1 - 2 / (1 + np.exp(min(0.2 + track["lead"], 20.0)))
                confidences[i] = lead * span / (span + 0.25) / (1 + track["error_ratio"])
        track["label"] = labels[i]
        if labels[i] > 0:
            track["former"] = labels[i]
    return labels, confidences, ranked(errors, count, NOISE_RANK)


@kernel
def residual(tables: np.ndarray, slot: int, labels: np.ndarray, label: int) -> float:
    """The median drift from a slot's model of the tracks with `label`, or -1 if there are none."""
    errors, count = np.empty(len(labels)), 0
    for i in range(len(labels)):
        errors[count] = tables[slot, ERROR, i]
        count += labels[i] == label
    return np.sqrt(max(ranked(errors, count, 0.5), 0.0)) if count else -1.0
