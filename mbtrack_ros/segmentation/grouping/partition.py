"""The groups that the tracks are split among, and the moves that change them."""

from dataclasses import dataclass, field

import numpy as np

from mbtrack_ros.segmentation.grouping.graph import Graph, bond
from mbtrack_ros.segmentation.grouping.proposals import CLUSTER, forget_looks, propose
from mbtrack_ros.segmentation.grouping.split import (
    FEWEST_TO_LIVE,
    SLOTS,
    Split,
    hand_over,
    refit,
)
from mbtrack_ros.segmentation.grouping.survey import LEAK, RISE, Look, assign_and_survey
from mbtrack_ros.segmentation.memory import NONE
from mbtrack_ros.segmentation.models.costs import ROWS
from mbtrack_ros.segmentation.models.fitting import EITHER, PARALLAX, PLANAR
from mbtrack_ros.segmentation.models.model import MODEL
from mbtrack_ros.segmentation.trails import Trails

# An accepted group's kind of model is chosen afresh once in this many frames, and in its first few.
KIND_INTERVAL, YOUNG = 4, 3


@dataclass(eq=False)
class Group:
    """Tracks that share a motion.

    Attributes:
        slot: where the kernels keep it.
        look: its members, as last assigned.
        parent: while the group is only a candidate, the accepted one that it came from.
        label: -1 until it is first published.
        age: frames since it was proposed.
        trials: times it has been tried as a candidate, or since it first passed.
        passed: the frame in which it first passed a trial.
    """

    slot: int
    look: Look
    parent: "Group | None" = field(default=None, repr=False)
    label: int = NONE
    age: int = 0
    trials: int = 0
    passed: int | None = None

    @property
    def is_body(self) -> bool:
        """Whether it is, or came from, a motion that was published as a body."""
        return (self.parent or self).label > 0


class Partition:
    """The groups, and the present frame's arrays."""

    trails: Trails
    graph: Graph
    split: Split

    def __init__(self) -> None:
        self.groups: list[Group] = []
        self._relations = np.empty(0)
        self._turn = 0
        self._models = np.zeros(SLOTS, MODEL)

    def advance(self, trails: Trails, graph: Graph, tracks: np.ndarray) -> None:
        """Move on to the next frame."""
        self.trails, self.graph = trails, graph
        self.split = Split(tracks, self._models, np.empty((SLOTS, ROWS, len(tracks))))
        forget_looks(tracks)
        for group in self.groups:
            group.age += 1

    def accepted(self) -> list[Group]:
        return [group for group in self.groups if group.parent is None]

    def world(self) -> Group | None:
        return next((group for group in self.groups if group.label == 0), None)

    def kind(self, group: Group) -> int:
        return PARALLAX if self._models[group.slot]["free"] else PLANAR

    def refit(self) -> None:
        """Fit each group to its members, and bond the tracks. With no group, one takes them all."""
        has_parallax = self._models["free"].tolist()
        for group in list(self.groups):
            kinds = _kinds(group, has_parallax[group.slot])
            if refit(self.trails, self.split, group.slot, kinds) < FEWEST_TO_LIVE:
                self._remove(group, None)
        if not self.groups:
            self.split.tracks["owner"] = self.split.tracks["error_ratio"] = 0
            if refit(self.trails, self.split, 0, EITHER) < FEWEST_TO_LIVE:
                self.split.tracks["owner"] = NONE
                return
            self.groups = [Group(0, Look())]
        widest = max(self.groups, key=lambda group: group.look.spread)
        bond(self.trails, self.graph, self.split.models, widest.slot)

    def assign(self) -> None:
        """Let every track choose among the groups, and end those that too few follow."""
        slots = np.array([group.slot for group in self.groups])
        world = (self.world() or self.groups[0]).slot
        looks, self._relations = assign_and_survey(
            self.trails, self.graph, self.split, slots, world
        )
        for group in list(self.groups):
            group.look = Look(*looks[group.slot].tolist())
            if group.look.size < FEWEST_TO_LIVE:
                self._remove(group, None)
        if 0 < len(self.groups) < len(slots):
            self.assign()

    def remoteness(self, one: Group, other: Group) -> float:
        """A cheap guess at the contrast: how badly either's model does on the other's tracks."""
        rise = self._relations.item
        return min(rise(RISE, one.slot, other.slot), rise(RISE, other.slot, one.slot))

    def leak(self, part: Group, into: Group) -> float:
        return self._relations.item(LEAK, into.slot, part.slot)

    def propose(self, *, eager: bool) -> None:
        """Make a candidate of at most one piece or patch; if `eager`, also an unpromising one."""
        tried = [group for group in self.groups if group.trials or not group.parent]
        self._propose(self._turn, tried, eager)
        self._turn += 1

    def gather_outliers(self) -> bool:
        """Make a candidate of the scene's largest cluster of outliers, and say if there was one."""
        return self._propose(CLUSTER, [group for group in self.groups if not group.is_body], True)

    def _propose(self, turn: int, sources: list[Group], eager: bool) -> bool:
        taken = {group.slot: group for group in self.groups}
        slot = next((slot for slot in range(SLOTS) if slot not in taken), None)
        if slot is None or not sources:
            return False
        bits = sum(1 << group.slot for group in sources)
        host, size = propose(self.trails, self.graph, self.split, slot, turn, bits, eager)
        if host != NONE:
            self.groups.append(Group(slot, Look(size), taken[host].parent or taken[host]))
        return host != NONE

    def yield_to_parent(self, candidate: Group) -> None:
        """Swap a candidate with its parent if it has become the main part: that keeps the label."""
        parent = candidate.parent
        if parent and _weight(candidate, parent.label) > _weight(parent, parent.label):
            parent.slot, candidate.slot = candidate.slot, parent.slot
            parent.look, candidate.look = candidate.look, parent.look

    def merge(self, one: Group, other: Group, model: np.ndarray, table: np.ndarray) -> None:
        """Join two groups under their joint `model`, as the one with more claim to its label."""
        gone, kept = sorted((one, other), key=_seniority)
        self.split.models[kept.slot : kept.slot + 1], self.split.tables[kept.slot] = model, table
        self._remove(gone, kept)

    def _remove(self, gone: Group, heir: Group | None) -> None:
        hand_over(self.split.tracks, gone.slot, heir.slot if heir else NONE)
        self.groups.remove(gone)
        for group in self.groups:
            if group.parent is gone:
                group.parent = heir
                if heir is None:
                    # The first orphan takes its parent's place.
                    heir, group.label, group.age = group, gone.label, gone.age


def _kinds(group: Group, has_parallax: bool) -> int:
    """The kinds of model to try. A flat background tries both, as the camera may set off."""
    is_due = (group.age + group.slot) % KIND_INTERVAL == 0 or group.age < YOUNG
    if is_due or group.parent or (group.label <= 0 and not has_parallax):
        return EITHER
    return PARALLAX if has_parallax else PLANAR


def _seniority(group: Group) -> tuple[bool, bool, int, float]:
    """The background's label outlives a merger, or else the older body's."""
    return not group.parent, group.label == 0, group.age if group.label > 0 else -1, group.look.size


def _weight(group: Group, label: int) -> float:
    """A group's claim to `label`: a body's goes with most tracks, the background's with breadth."""
    return group.look.size if label > 0 else group.look.breadth
