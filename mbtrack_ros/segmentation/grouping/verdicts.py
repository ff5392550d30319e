"""Which groups each one is tested against, and what the tests say."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel
from mbtrack_ros.segmentation.decision.bending import bends
from mbtrack_ros.segmentation.decision.evidence import THRESHOLD
from mbtrack_ros.segmentation.decision.rigid import two_motions
from mbtrack_ros.segmentation.grouping.graph import leak
from mbtrack_ros.segmentation.grouping.groups import Group
from mbtrack_ros.segmentation.grouping.partition import Partition
from mbtrack_ros.segmentation.models.costs import MISFIT

# A second body is less likely than a first by so many log odds, and by the second for a leak of 1:
# parts that hang together, as limbs and a trunk do, are one body.
SECOND_BODY_PRIOR, LEAK_WEIGHT = -1.0, 14.0


class Verdict(NamedTuple):
    """On a group against its `rival`.

    Attributes:
        score: the log odds that they are two motions.
        worth: the cost that the split saves, plus the score's say for each track that it moves.
    """

    score: float
    worth: float
    rival: Group


def verdicts_on(partition: Partition, group: Group) -> Iterator[Verdict]:
    """Against its parent or else the background, and against the older group most like it.

    Differing from another candidate proves nothing, so that verdict comes only if it joins them.
    """
    groups = partition.groups
    seniors = groups[: groups.index(group)]
    seniors.sort(key=lambda old: _remoteness(group.fit.table, group.rows, old.fit.table, old.rows))
    if seniors[0].parent and (verdict := _weigh(partition, group, seniors[0])).score < -THRESHOLD:
        yield verdict
        return
    nearest = next(senior for senior in seniors if not senior.parent)
    for rival in dict.fromkeys((group.parent or groups[0], nearest)):
        yield _weigh(partition, group, rival)


def confirmed(partition: Partition, group: Group, verdict: Verdict) -> Verdict:
    """With no higher a score than against all of the rival.

    Other candidates may have left that a fragment, from which it is easy to differ.
    """
    rival = verdict.rival
    parts = [part.rows for part in partition.groups if part.parent is rival and part is not group]
    if verdict.score <= 0 or not parts:
        return verdict
    whole = partition.group_of(np.concatenate((rival.rows, *parts)), rival)
    return verdict._replace(score=min(verdict.score, _weigh(partition, group, whole).score))


def _weigh(partition: Partition, group: Group, rival: Group) -> Verdict:
    wide, narrow = (group, rival) if group.look.spread > rival.look.spread else (rival, group)
    score, saved = two_motions(partition.trails, wide, narrow, partition.errors)
    if min(wide.home.label, narrow.home.label) <= 0:
        score = max(score, bends(partition.trails, wide, narrow))
    else:
        score += SECOND_BODY_PRIOR - LEAK_WEIGHT * leak(partition.graph, narrow.rows, wide.rows)
    fewest = min(wide.look.size, narrow.look.size)
    return Verdict(score, saved + fewest * (score + THRESHOLD), rival)


@bare_kernel
def _remoteness(
    table: np.ndarray, rows: np.ndarray, other: np.ndarray, others: np.ndarray
) -> float:
    """A cheap guess at two groups' score: how badly either's model does on the other's tracks."""
    there = here = 0.0
    for i in others:
        there += table[MISFIT, i] - other[MISFIT, i]
    for i in rows:
        here += other[MISFIT, i] - table[MISFIT, i]
    return min(there / len(others), here / len(rows))
