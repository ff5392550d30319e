"""The pairs of groups that the search asks about on a lesson, each with the right answer."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.bench.marked import UNKNOWN
from mbtrack_ros.bench.weights.lessons import Lesson
from mbtrack_ros.segmentation.grouping.judge import Judge, Verdict, case_of
from mbtrack_ros.segmentation.grouping.partition import Group, Partition
from mbtrack_ros.segmentation.grouping.split import members_of
from mbtrack_ros.segmentation.labeller import TrajectoryLabeller
from mbtrack_ros.segmentation.weights import Weights

# A group belongs to a motion that has this share of those of its tracks whose motion is known.
_PURITY = 0.7
# A mistake counts by the tracks that it mislabels, over this usual number, to a power. A mover that
# our own tracker has just a few tracks on matters almost as much as any.
_USUAL_TRACKS, _POWER, _MOVER_POWER = 20, 0.8, 0.2
_TRUE_TRACKS_STAKE, _GHOST_STAKE, _MOVER_STAKE = 1.2, 2.5, 2.5


class Example(NamedTuple):
    clip: str
    case: str
    measures: tuple[float, ...]
    is_two: bool
    stake: float  # what a wrong answer costs


def examples_of(lessons: list[Lesson], weights: Weights) -> list[Example]:
    """What a labeller with `weights` is asked on the `lessons` of one source."""
    examples: list[Example] = []
    for lesson in lessons:
        pupil = _Pupil(weights, lesson, examples)
        labeller = TrajectoryLabeller(judge=pupil)
        for positions, owners in zip(lesson.positions, lesson.owners, strict=True):
            ids = np.flatnonzero(~np.isnan(positions[:, 0]))
            pupil.owners = owners[ids]
            labeller.update(ids, positions[ids])
    # A long clip repeats itself.
    return [e._replace(stake=e.stake / (len(examples) + 10) ** 0.5) for e in examples]


class _Pupil(Judge):
    """A judge that notes each question whose answer follows from the frame's `owners`."""

    owners: np.ndarray

    def __init__(self, weights: Weights, lesson: Lesson, examples: list[Example]) -> None:
        super().__init__(weights)
        self._lesson, self._examples = lesson, examples

    def weigh(self, partition: Partition, one: Group, other: Group) -> Verdict:
        self._motions = [self._motion(partition, group) for group in (one, other)]
        return super().weigh(partition, one, other)

    def score(self, one: Group, other: Group, measures: tuple[float, ...]) -> float:
        lesson, is_two = self._lesson, self._motions[0] != self._motions[1]
        if UNKNOWN not in self._motions and self._motions != [lesson.doubted] * 2:
            size = min(one.look.size, other.look.size) / _USUAL_TRACKS
            stake = (_GHOST_STAKE if lesson.is_ours else _TRUE_TRACKS_STAKE) * size**_POWER
            if lesson.is_ours and is_two:
                stake = _MOVER_STAKE * size**_MOVER_POWER
            self._examples.append(
                Example(lesson.clip, case_of(one, other), measures, is_two, stake)
            )
        return super().score(one, other, measures)

    def _motion(self, partition: Partition, group: Group) -> int:
        owners = self.owners[members_of(partition.trails, partition.split.tracks, group.slot)]
        counts = np.bincount(owners[owners != UNKNOWN], minlength=1)
        is_clear = counts.max() >= max(_PURITY * counts.sum(), len(owners) / 2)
        return int(counts.argmax()) if is_clear else UNKNOWN
