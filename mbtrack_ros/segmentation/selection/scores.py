"""Scores a group against competing ones, as the log odds that it is a motion of its own.

Like GRIC, a score weighs the residuals that a second model saves against a prior, but its weights
are tuned. The better of two tests counts: for two rigid motions, and for a non-rigid body, which
the first is slow to find. docs/labels.md has the formulas. Scores are summed over frames by Wald's
sequential probability ratio test (SPRT).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mbtrack_ros.segmentation.grouping.graph import root_conductance
from mbtrack_ros.segmentation.grouping.groups import MIN_TRACKS, Group
from mbtrack_ros.segmentation.grouping.partition import Partition
from mbtrack_ros.segmentation.models.fitting import MAX_SAMPLE
from mbtrack_ros.segmentation.selection.statistics import (
    MIN_FLOW_PX,
    drift_and_coherence,
    model_distance,
    pair_statistics,
)
from mbtrack_ros.segmentation.window import TrajectoryWindow

SPRT_THRESHOLD = 1.25  # Odds of 3.5 to 1. A group is accepted above it, and merged below minus it.
MAX_EVIDENCE = 5.0  # The sum is capped, so that no past outweighs a few frames of the present.

# Priors are log odds, and weights are log odds for each unit of a statistic.
RIGID_PRIOR = -3.9
WIDTH_WEIGHT = -6.5  # Static structure that stands out, as the ground does, is wide.
BORDER_WEIGHT = -3.5  # It also reaches the image border.
BOTTOM_WEIGHT = -5.0  # A planar background leaves out the near ground, at the bottom of the view.
DISCONTINUITY_WEIGHT = 1.15  # Against a model with parallax.
PLANAR_DISCONTINUITY_WEIGHT = 0.35  # Lower, because a planar model explains no depth edge.
MISALIGNMENT_WEIGHT = 1.8  # Raises that, where the camera does not translate as the edge needs.
JOINT_LOSS_WEIGHT = 2.0  # No depths explain both groups.
PARALLAX_WEIGHT = 0.9  # The background shows too little translation for the group's parallax.
MAX_RIGID_EXCESS = 3.0  # A group with a higher `Group.excess_variance` is not rigid.
RIGID_EXCESS_WEIGHT = -2.0  # For each unit above that.

NON_RIGID_PRIOR = -2.4
NON_RIGID_EXCESS_WEIGHT = 0.7  # A body that bends fits even its own model badly.
RAYLEIGH_THRESHOLD = 3.0  # n · coherence² exceeds this in 5% of cases if n tracks drift at random.
MISTRACKING_DRIFT_PX = 0.3  # Per frame: how far a bad track drifts, however slow the background.

SECOND_BODY_PRIOR = -1.0  # A second body is less likely than a first.
CONDUCTANCE_WEIGHT = -14.0  # Parts that hang together, as limbs and a trunk do, are one body.


class Comparison(NamedTuple):
    """The result of testing a group against a competing one."""

    score: float  # The log odds that they are two motions.
    benefit: float  # The cost that two models save, plus the score's margin for each track moved.
    competitor: Group


def accumulated(evidence: float, score: float) -> float:
    return min(evidence + score, MAX_EVIDENCE)


def rigid_score(
    window: TrajectoryWindow, wide: Group, narrow: Group, errors: np.ndarray
) -> tuple[float, float]:
    """Return the score for two rigid motions, and the cost that they save against one.

    The flow must be discontinuous between the groups, in a way that parallax does not explain. The
    `wide` group has the greater spread, and so is more likely static. `errors` are as for `fit`.
    """
    pair = pair_statistics(window, wide, narrow, errors)
    fewest = min(len(wide.rows), len(narrow.rows), MAX_SAMPLE)
    score = RIGID_PRIOR + WIDTH_WEIGHT * narrow.stats.width + BORDER_WEIGHT * narrow.stats.at_border
    if wide.fit.model["has_depth"][0]:
        score += pair.discontinuity * DISCONTINUITY_WEIGHT
    else:
        weight = PLANAR_DISCONTINUITY_WEIGHT + MISALIGNMENT_WEIGHT * math.sqrt(pair.misalignment)
        score += BOTTOM_WEIGHT * narrow.stats.at_bottom + pair.discontinuity * weight
    score += JOINT_LOSS_WEIGHT * pair.joint_loss * math.log(fewest / MIN_TRACKS)
    score += RIGID_EXCESS_WEIGHT * max(narrow.excess_variance - MAX_RIGID_EXCESS, 0)
    return score + PARALLAX_WEIGHT * pair.parallax, pair.saved_cost


def non_rigid_score(window: TrajectoryWindow, background: Group, group: Group) -> float:
    """Return the score for a non-rigid body: gross outliers of the `background` that move alike."""
    drift, coherence = drift_and_coherence(window, background.fit, group.rows)
    if len(group.rows) * coherence**2 < RAYLEIGH_THRESHOLD:
        return -math.inf
    log_drift = math.log((drift + MIN_FLOW_PX) / (background.stats.speed + MISTRACKING_DRIFT_PX))
    return NON_RIGID_PRIOR + log_drift + NON_RIGID_EXCESS_WEIGHT * group.excess_variance


def comparisons(partition: Partition, group: Group) -> Iterator[Comparison]:
    """Test `group` against its parent or else the background, and the most similar older group.

    Differing from another candidate proves nothing, so that test counts only if it merges them.
    """
    groups = partition.groups
    older = groups[: groups.index(group)]
    older.sort(key=lambda old: model_distance(group.fit.table, group.rows, old.fit.table, old.rows))
    if older[0].parent and (result := _compare(partition, group, older[0])).score < -SPRT_THRESHOLD:
        yield result
        return
    most_similar = next(old for old in older if not old.parent)
    for competitor in dict.fromkeys((group.parent or groups[0], most_similar)):
        yield _compare(partition, group, competitor)


def weakest_comparison(partition: Partition, group: Group) -> Comparison:
    """Return the first of the `comparisons` with a negative score, or else the lowest.

    A positive score must also hold against the competitor together with its other candidates,
    because those may have left it a fragment, from which it is easy to differ.
    """
    results = []
    for score, benefit, competitor in comparisons(partition, group):
        parts = [g.rows for g in partition.groups if g.parent is competitor and g is not group]
        if score > 0 and parts:
            whole = partition.fitted_group(np.concatenate((competitor.rows, *parts)), competitor)
            score = min(score, _compare(partition, group, whole).score)
        results.append(Comparison(score, benefit, competitor))
        if score < 0:
            break
    return min(results, key=lambda result: result.score)


def _compare(partition: Partition, group: Group, competitor: Group) -> Comparison:
    narrow, wide = sorted((group, competitor), key=lambda g: g.stats.spread)
    score, saved_cost = rigid_score(partition.window, wide, narrow, partition.errors)
    if min(wide.owner.label, narrow.owner.label) <= 0:
        score = max(score, non_rigid_score(partition.window, wide, narrow))
    else:
        conductance = root_conductance(partition.graph, narrow.rows, wide.rows)
        score += SECOND_BODY_PRIOR + CONDUCTANCE_WEIGHT * conductance
    fewest = min(wide.stats.size, narrow.stats.size)
    return Comparison(score, saved_cost + fewest * (score + SPRT_THRESHOLD), competitor)
