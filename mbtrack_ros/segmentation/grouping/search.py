"""The work done on the partition each frame: refit, assign, try candidates, review, propose."""

from functools import cache, partial
from itertools import combinations
from typing import NamedTuple

from mbtrack_ros.segmentation.grouping.judge import HOPEFUL, Judge, Verdict
from mbtrack_ros.segmentation.grouping.partition import Group, Partition
from mbtrack_ros.segmentation.grouping.split import FEWEST_TO_START, MOST_MOTIONS

# Proposals in a round, which is also the most candidates that may wait. A frame has one round,
# but the first few after a cold start have several.
PROPOSALS = 2
COLD_PROPOSALS = ((4, 4, 4, 0), (4, 4), (4,))
# From this frame on the split is settled, and frames take turns to propose and to review.
SETTLED = 10
# A candidate is accepted on passing in two frames, or once with a certain score.
PASS_SCORE, CERTAIN_SCORE = 0.3, 3.0
# Groups merge when their running score falls below this.
KEEP_SCORE = -0.3
# A candidate with a hopeful score may wait for this many trials.
TRIALS = 3
# A candidate with this leak into a body is tried against that body too.
TOUCHING_LEAK = 0.3
# One pair of frames is weak evidence.
COLD_CAUTION = 1.0
# With the count given, a split must be worth this share more than the one that it replaces.
WORTH_MARGIN = 0.05
# A pair that was never reviewed counts as having waited this many frames more than it has.
UNSEEN_WAIT = 3
# One model suits almost any pair of groups in which one has this many times the other's tracks.
OUTNUMBERING = 3
# So a scene of fewer tracks than this cannot tell that such a body has stopped.
SPARSE_SCENE = 30

Pair = tuple[Group, Group]


class _Review(NamedTuple):
    frame: int
    score: float
    worth: float


class Search:
    """Keeps a `partition` good at a bounded cost a frame. `motions` fixes its count; 0 finds it.

    Attributes:
        frame: frames since the search last began with a single group.
    """

    def __init__(self, partition: Partition, judge: Judge, motions: int) -> None:
        self.frame = 0
        self._partition = partition
        self._judge = judge
        self._motions = motions
        self._reviews: dict[Pair, _Review] = {}

    def update(self) -> None:
        """Improve the partition, which has advanced by a frame."""
        partition = self._partition
        partition.refit()
        # Only a group that was fitted to everything is new at this point.
        self.frame = self.frame + 1 if any(group.age for group in partition.groups) else 0
        cold = self.frame < len(COLD_PROPOSALS)
        for turn, proposals in enumerate(COLD_PROPOSALS[self.frame] if cold else (PROPOSALS,)):
            if turn:
                partition.refit()
            if partition.groups:
                self._improve(proposals)

    def _improve(self, proposals: int) -> None:
        partition = self._partition
        partition.assign()
        splits = self._motions != 1
        if splits and partition.gather_outliers():
            partition.assign()
        count = len(partition.groups)
        for group in list(partition.groups):
            if group.parent and group in partition.groups:
                self._try(group)
        proposing, reviewing = (self.frame < SETTLED or self.frame % 2 == turn for turn in (0, 1))
        if reviewing:
            self._review()
        if len(partition.groups) < count:
            partition.assign()
        accepted = len(partition.accepted())
        for _ in range(proposals if splits and proposing else 0):
            if len(partition.groups) - accepted < proposals:
                partition.propose(eager=accepted < self._motions)

    def _try(self, candidate: Group) -> None:
        """Accept a candidate, let it wait, or merge it into the group most like it."""
        partition = self._partition
        partition.yield_to_parent(candidate)
        candidate.trials += 1
        rivals = [group for group in partition.groups if group is not candidate]
        rivals.sort(key=lambda group: partition.remoteness(candidate, group))
        if rivals[0].parent:
            # Differing from another fragment proves nothing, but two of one body should join.
            verdict = self._judge.weigh(partition, candidate, rivals[0])
            if verdict.score < KEEP_SCORE:
                partition.merge(candidate, rivals[0], verdict.model, verdict.table)
                return
        rival, verdict = self._closest(candidate, [group for group in rivals if not group.parent])
        hopeful = (
            self._rank(candidate, verdict) if self._motions else self._test(candidate, verdict)
        )
        if candidate.parent and not (hopeful and candidate.trials < TRIALS):
            partition.merge(candidate, rival, verdict.model, verdict.table)

    def _closest(self, candidate: Group, accepted: list[Group]) -> tuple[Group, Verdict]:
        """The first of `accepted`; or its parent or a body that it touches, if it differs less."""
        partition, closest, parent = self._partition, accepted[0], candidate.parent
        weigh = cache(partial(self._judge.weigh, partition, candidate))
        if parent and parent is not closest and _outnumbers(candidate, closest):
            # Likeness to a few tracks is no reason to leave the parent.
            verdict = weigh(parent)
            if verdict.score <= PASS_SCORE:
                return parent, verdict
        lowest = weigh(closest)
        for group in accepted[1:]:
            touches = group.is_body and partition.leak(candidate, group) > TOUCHING_LEAK
            if lowest.score > PASS_SCORE and (touches or group is parent):
                verdict = weigh(group)
                if verdict.score < lowest.score:
                    closest, lowest = group, verdict
        return closest, lowest

    def _test(self, candidate: Group, verdict: Verdict) -> bool:
        """With the count unknown, accept by score. Returns whether to keep waiting otherwise."""
        if candidate.look.size < FEWEST_TO_START or len(self._partition.accepted()) >= MOST_MOTIONS:
            return False
        score = verdict.score - COLD_CAUTION * max(1 - self.frame / 2, 0)
        if score > PASS_SCORE:
            if candidate.passed is None:
                candidate.passed, candidate.trials = self.frame, 0
            if score > CERTAIN_SCORE or candidate.passed < self.frame:
                candidate.parent = None
        return score > HOPEFUL

    def _rank(self, candidate: Group, verdict: Verdict) -> bool:
        """With the count given, accept a split that is worth more than the weakest so far."""
        if len(self._partition.accepted()) < self._motions:
            if verdict.worth > 0 or self.frame >= len(COLD_PROPOSALS):
                candidate.parent = None
            return False
        pair = min(self._pairs(), key=self._last_worth)
        if verdict.worth < _lowered(self._last_worth(pair)):
            return False
        weakest = self._compare(pair)
        if verdict.worth > weakest.worth + WORTH_MARGIN * abs(weakest.worth):
            candidate.parent = None
            self._partition.merge(*pair, weakest.model, weakest.table)
        return verdict.worth > _lowered(weakest.worth)

    def _review(self) -> None:
        """Look again at one pair of accepted groups: the most alike, or the longest unseen."""
        pairs = self._pairs()
        self._reviews = {pair: self._reviews[pair] for pair in pairs if pair in self._reviews}
        if not pairs:
            return
        pair = min(pairs, key=self._urgency)
        verdict = self._compare(pair)
        is_weak = self._reviews[pair].score < KEEP_SCORE or verdict.score < HOPEFUL
        if is_weak and not (self._motions or _is_unequal(pair)):
            self._partition.merge(*pair, verdict.model, verdict.table)

    def _pairs(self) -> list[Pair]:
        return list(combinations(self._partition.accepted(), 2))

    def _compare(self, pair: Pair) -> Verdict:
        """Contrast two accepted groups, and note the result."""
        verdict = self._judge.weigh(self._partition, *pair)
        last = self._reviews.get(pair)
        score = (verdict.score + min(last.score, CERTAIN_SCORE)) / 2 if last else verdict.score
        self._reviews[pair] = _Review(self.frame, score, verdict.worth)
        return verdict

    def _urgency(self, pair: Pair) -> float:
        """Lowest for the pair to review. Each frame of waiting counts as 1."""
        remoteness, last = self._partition.remoteness(*pair), self._reviews.get(pair)
        if last is None:
            return remoteness - UNSEEN_WAIT - min(group.age for group in pair)
        return min(remoteness, last.score + 1) - (self.frame - last.frame)

    def _last_worth(self, pair: Pair) -> float:
        last, fewest = self._reviews.get(pair), min(group.look.size for group in pair)
        return last.worth if last else self._partition.remoteness(*pair) * fewest / 2


def _outnumbers(one: Group, other: Group) -> bool:
    return one.look.size > OUTNUMBERING * other.look.size


def _is_unequal(pair: Pair) -> bool:
    scene, body = sorted(pair, key=lambda group: group.label)
    is_known = scene.label == 0 and scene.look.size < SPARSE_SCENE and body.age >= SETTLED
    return is_known and _outnumbers(body, scene)


def _lowered(worth: float) -> float:
    """The worth at which a candidate comes within reach of a split of this `worth`."""
    return worth - abs(worth) / 2
