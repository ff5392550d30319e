"""The work done on the partition each frame: refit, assign, test, propose."""

from collections.abc import Callable

import numpy as np

from mbtrack_ros.segmentation.decision.evidence import MOST_EVIDENCE, THRESHOLD, accumulated
from mbtrack_ros.segmentation.grouping.graph import Graph
from mbtrack_ros.segmentation.grouping.groups import FEWEST_TO_START, Group
from mbtrack_ros.segmentation.grouping.looks import Look
from mbtrack_ros.segmentation.grouping.partition import Partition
from mbtrack_ros.segmentation.grouping.proposals import Proposer
from mbtrack_ros.segmentation.grouping.verdicts import Verdict, confirmed, verdicts_on
from mbtrack_ros.segmentation.trails import WINDOW, Trails
from mbtrack_ros.tracks import TrackTable

MOST_MOTIONS, MOST_CANDIDATES = 16, 4
# The rounds in each of the first frames after a cold start. Later ones have one.
COLD_ROUNDS = (4, 2, 1)
# Once the split is a window old, only every second frame is searched if frames are under so many
# seconds apart.
BRIEF_PERIOD = 0.04
# A body with all the evidence that it can have is tested in one of so many frames.
FRAMES_A_TEST = 3
# With the count given, a candidate must be worth this share more than the group that it replaces.
WORTH_MARGIN = 0.1


class Search:
    """Keeps a partition good at a bounded cost a frame.

    Args:
        motions: fixes their count; 0 finds it.
        recalled: the label of a hidden body that is expected to look so, or 0, given those in use.

    Attributes:
        age: frames since the search last began with a single group.
    """

    def __init__(self, motions: int, recalled: Callable[[Look, set[int]], int]) -> None:
        self.partition, self.age = Partition(), 0
        self._proposer = Proposer(self.partition)
        self._motions, self._recalled = motions, recalled

    def update(self, trails: Trails, graph: Graph, tracks: TrackTable) -> list[Group]:
        """Take the present frame of the `tracks`.

        Returns the groups of the partition's last assignment. Newer ones wait for the next frame.
        """
        partition = self.partition
        partition.advance(trails, graph, tracks)
        self._proposer.advance(tracks)
        self.age = self.age + 1 if any(group.age for group in partition.groups) else 0
        rounds = COLD_ROUNDS[min(self.age, len(COLD_ROUNDS) - 1)]
        self._settle()
        # A count that is given is made up within the frame.
        for done in range(1, COLD_ROUNDS[0]):
            if done < rounds or self._is_short():
                for group in partition.groups:
                    # A frame speaks for a candidate only once.
                    group.evidence *= group.parent is None
                self._propose()
                partition.refit()
                self._settle()
        groups = list(partition.groups)
        self._propose()
        return groups

    def _is_short(self) -> bool:
        return 0 < len(self.partition.accepted()) < self._motions

    def _propose(self) -> None:
        """Fewer regions are looked at as the split settles."""
        groups, is_short = self.partition.groups, self._is_short()
        count = MOST_CANDIDATES - sum(group.parent is not None for group in groups)
        if self.age >= len(COLD_ROUNDS) and not is_short:
            is_due = self.age % 2 == 0 or self.partition.trails.seconds[0] >= BRIEF_PERIOD
            count = min(count, 2 if self.age < WINDOW else int(is_due))
        if count > 0 and groups and self._motions != 1:
            for rows in self._proposer.regions(count, is_short):
                self._admit(rows)

    def _admit(self, rows: np.ndarray) -> None:
        """One that shows where a hidden body is due has a head start."""
        candidate = self.partition.add_candidate(rows)
        if self._recalled(candidate.look, {group.label for group in self.partition.groups}):
            candidate.evidence = THRESHOLD / 2

    def _settle(self) -> None:
        """Assign and test. Outliers are tested at once, as tracks on a limb do not last."""
        partition = self.partition
        partition.assign()
        if partition.groups and self._motions != 1 and len(rows := self._proposer.outliers()):
            self._admit(rows)
            partition.assign()
        before = [group.key for group in partition.groups]
        for group in partition.groups:
            partition.yield_to_parent(group)
        if self._motions:
            self._rank()
        else:
            self._test()
        if [group.key for group in partition.groups] != before:
            partition.assign()

    def _test(self) -> None:
        """With the count unknown, accept or merge each group whose evidence settles the matter."""
        partition = self.partition
        for group in partition.groups[1:]:
            if group.evidence == MOST_EVIDENCE and not group.parent and group.age % FRAMES_A_TEST:
                continue
            score, _, rival = self._lowest(group)
            if score < 0 and not group.parent:
                # One model suits almost any pair in which the rival has few tracks.
                score *= min(rival.look.size / group.look.size, 1)
            group.evidence = accumulated(group.evidence, score)
            has_room = (
                group.look.size >= FEWEST_TO_START and len(partition.accepted()) < MOST_MOTIONS
            )
            if group.evidence < -THRESHOLD:
                partition.merge(group, rival)
            elif group.evidence > THRESHOLD and has_room:
                group.parent = None

    def _lowest(self, group: Group) -> Verdict:
        """The first verdict that is against it, or else the weakest."""
        verdicts = []
        for verdict in verdicts_on(self.partition, group):
            verdicts.append(confirmed(self.partition, group, verdict))
            if verdicts[-1].score < 0:
                break
        return min(verdicts, key=lambda verdict: verdict.score)

    def _rank(self) -> None:
        """With the count given, accept the splits that are worth most."""
        partition, rivals, worths = self.partition, {}, {}
        for group in partition.groups[1:]:
            _, worth, rival = min(verdicts_on(partition, group), key=lambda verdict: verdict.worth)
            if rival.parent:
                partition.merge(group, rival)
            else:
                rivals[group], worths[group] = (
                    rival,
                    worth + WORTH_MARGIN * abs(worth) * (not group.parent),
                )
        ranked = sorted(worths, key=worths.__getitem__, reverse=True)
        kept, rest = ranked[: self._motions - 1], ranked[self._motions - 1 :]
        for group in kept:
            group.parent = None
        for group in rest:
            is_there = rivals[group] in partition.groups
            partition.merge(group, rivals[group] if is_there else partition.groups[0])
