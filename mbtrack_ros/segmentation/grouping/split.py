"""The split as kernels hold it: each group has a slot, and each track names its owner's."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, inlined, kernel
from mbtrack_ros.segmentation.memory import NONE
from mbtrack_ros.segmentation.models.costs import ROWS, measure
from mbtrack_ros.segmentation.models.fitting import SAMPLE, fit, thin
from mbtrack_ros.segmentation.models.model import MODEL
from mbtrack_ros.segmentation.trails import Trails

MOST_MOTIONS, MOST_CANDIDATES = 16, 5
SLOTS = MOST_MOTIONS + MOST_CANDIDATES
FEWEST_TO_LIVE, FEWEST_TO_START = 4, 5


class Split(NamedTuple):
    """One frame's `TRACK` records, and for each slot in use a `MODEL` and its (ROWS, N) table."""

    tracks: np.ndarray
    models: np.ndarray
    tables: np.ndarray


def unfitted_split(tracks: np.ndarray) -> Split:
    return Split(tracks, np.empty(SLOTS, MODEL), np.empty((SLOTS, ROWS, len(tracks))))


@inlined
def followed(trails: Trails, tracks: np.ndarray, i: int) -> int:
    """The slot of which track `i` is a member: its owner's, if it is an inlier."""
    return tracks[i]["owner"] if tracks[i]["error_ratio"] <= 1 and trails.spans[i] > 0 else NONE


@kernel
def members_of(trails: Trails, tracks: np.ndarray, slot: int) -> np.ndarray:
    rows, count = np.empty(len(tracks), np.int64), 0
    for i in range(len(tracks)):
        rows[count] = i
        count += followed(trails, tracks, i) == slot
    return rows[:count]


@kernel
def refit(trails: Trails, split: Split, slot: int, kinds: int) -> int:
    """Fit a slot's model to its members, if they are enough to live, and return their number.

    A track's last error lowers its weight, so that those that begin to part from a motion do not
    bend its model after them.
    """
    rows = members_of(trails, split.tracks, slot)
    if len(rows) >= FEWEST_TO_LIVE:
        variances = np.empty(thin(rows, SAMPLE, rows))
        for i in range(len(variances)):
            variances[i] = split.tracks[rows[i]]["error"]
        split.models[slot] = fit(trails, rows[: len(variances)], variances, kinds)[0]
        measure(trails, split.models[slot], split.tables[slot])
    return len(rows)


@bare_kernel
def hand_over(tracks: np.ndarray, slot: int, heir: int) -> None:
    for i in range(len(tracks)):
        if tracks[i]["owner"] == slot:
            tracks[i]["owner"] = heir
