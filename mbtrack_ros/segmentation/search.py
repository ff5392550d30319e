"""A local search over partitions of the tracks: refit, assign, test and propose in each frame."""

from mbtrack_ros.segmentation.grouping.graph import AffinityGraph
from mbtrack_ros.segmentation.grouping.groups import MIN_NEW_TRACKS, Group
from mbtrack_ros.segmentation.grouping.partition import Partition
from mbtrack_ros.segmentation.grouping.proposals import Proposer
from mbtrack_ros.segmentation.selection.scores import (
    MAX_EVIDENCE,
    SPRT_THRESHOLD,
    accumulated,
    comparisons,
    weakest_comparison,
)
from mbtrack_ros.segmentation.window import MIN_WINDOW_FRAMES, TrajectoryWindow
from mbtrack_ros.tracks import TrackTable

MAX_MOTIONS = 16  # Including the background.
MAX_CANDIDATES = 4  # Each costs a fit and a test in every frame.
COLD_START_ROUNDS = (4, 2, 1)  # The search's rounds in the first frames. Later ones have one.
FAST_CAMERA_PERIOD_S = 0.04  # Above 25 Hz, a settled partition is searched in every second frame.
RETEST_FRAMES = 3  # A body whose evidence is at the maximum is tested only this often.
INCUMBENT_BONUS_FRACTION = 0.1  # Hysteresis: a candidate must beat an accepted group by this.


class MotionSearch:
    """Improves a partition of the tracks, at a bounded cost per frame.

    Args:
        motions: fixes their count; 0 finds it.

    Attributes:
        age: the frames since the search last began with a single group.
    """

    def __init__(self, motions: int) -> None:
        self.partition, self.age = Partition(), 0
        self._proposer = Proposer(self.partition)
        self._motions = motions

    def update(
        self, window: TrajectoryWindow, graph: AffinityGraph, tracks: TrackTable
    ) -> list[Group]:
        """Take a frame. Returns the groups of the last assignment; newer ones wait for the next."""
        partition = self.partition
        partition.advance(window, graph, tracks)
        self._proposer.advance(tracks)
        self.age = self.age + 1 if any(group.age for group in partition.groups) else 0
        rounds = COLD_START_ROUNDS[min(self.age, len(COLD_START_ROUNDS) - 1)]
        self._assign_and_select()
        for done in range(1, COLD_START_ROUNDS[0]):
            if done < rounds or self._lacks_motions():
                for group in partition.groups:
                    if group.parent:
                        group.evidence = 0.0  # A frame counts for a candidate only once.
                self._propose()
                partition.refit()
                self._assign_and_select()
        groups = list(partition.groups)
        self._propose()
        return groups

    def _lacks_motions(self) -> bool:
        """Return whether there are fewer than the given count, which is made up within a frame."""
        return 0 < self.partition.accepted_count() < self._motions

    def _propose(self) -> None:
        """Add candidates. Fewer regions are tried as the partition gets older."""
        groups, lacks_motions = self.partition.groups, self._lacks_motions()
        count = MAX_CANDIDATES - (len(groups) - self.partition.accepted_count())
        if self.age >= len(COLD_START_ROUNDS) and not lacks_motions:
            is_due = self.age % 2 == 0 or self.partition.window.seconds[0] >= FAST_CAMERA_PERIOD_S
            count = min(count, 2 if self.age < MIN_WINDOW_FRAMES else int(is_due))
        if count > 0 and groups and self._motions != 1:
            for rows in self._proposer.regions(count, lacks_motions):
                self.partition.add_candidate(rows)

    def _assign_and_select(self) -> None:
        """Clusters of outliers are tested at once, because the tracks on a limb do not last."""
        partition = self.partition
        partition.assign()
        if partition.groups and self._motions != 1 and len(rows := self._proposer.outliers()):
            partition.add_candidate(rows)
            partition.assign()
        keys = [group.key for group in partition.groups]
        for group in partition.groups:
            group.swap_with_smaller_parent()
        if self._motions:
            self._keep_best()
        else:
            self._test_sequentially()
        if [group.key for group in partition.groups] != keys:
            partition.assign()

    def _test_sequentially(self) -> None:
        """With the count unknown, accept or merge each group whose evidence passes a threshold."""
        partition = self.partition
        for group in partition.groups[1:]:
            if group.evidence == MAX_EVIDENCE and not group.parent and group.age % RETEST_FRAMES:
                continue
            score, _, competitor = weakest_comparison(partition, group)
            if score < 0 and not group.parent:
                # One model fits almost any pair in which the competitor has few tracks.
                score *= min(competitor.stats.size / group.stats.size, 1)
            group.evidence = accumulated(group.evidence, score)
            has_room = partition.accepted_count() < MAX_MOTIONS
            if group.evidence < -SPRT_THRESHOLD:
                partition.merge(group, competitor)
            elif (
                group.evidence > SPRT_THRESHOLD and group.stats.size >= MIN_NEW_TRACKS and has_room
            ):
                group.parent = None

    def _keep_best(self) -> None:
        """With the count given, accept the groups of the greatest benefit, and merge the rest."""
        partition, competitors, benefits = self.partition, {}, {}
        for group in partition.groups[1:]:
            _, benefit, competitor = min(comparisons(partition, group), key=lambda c: c.benefit)
            if competitor.parent:
                partition.merge(group, competitor)
            else:
                bonus = 0.0 if group.parent else INCUMBENT_BONUS_FRACTION * abs(benefit)
                competitors[group], benefits[group] = competitor, benefit + bonus
        ranking = sorted(benefits, key=benefits.__getitem__, reverse=True)
        for group in ranking[: self._motions - 1]:
            group.parent = None
        for group in ranking[self._motions - 1 :]:
            exists = competitors[group] in partition.groups
            partition.merge(group, competitors[group] if exists else partition.groups[0])
