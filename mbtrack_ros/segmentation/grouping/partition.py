"""The groups that the tracks are split among, and the moves that change them."""

from itertools import count
from typing import NamedTuple

import numpy as np

from mbtrack_ros.segmentation.grouping.assignment import Assignment, Choices, assigned
from mbtrack_ros.segmentation.grouping.graph import Graph, bonded
from mbtrack_ros.segmentation.grouping.groups import FEWEST_TO_LIVE, NONE, Group
from mbtrack_ros.segmentation.grouping.looks import look_of
from mbtrack_ros.segmentation.models.fitting import EITHER, fit
from mbtrack_ros.segmentation.models.model import MODEL
from mbtrack_ros.segmentation.trails import Trails
from mbtrack_ros.tracks import Column, TrackTable


class State(NamedTuple):
    trails: Trails
    graph: Graph
    assignment: Assignment


class Partition:
    """
    Attributes:
        groups: once assigned, in the order of `choices`: the background, the older bodies, and then
            the candidates.
        errors: (N,) each track's, under the model that it last had.
    """

    trails: Trails
    graph: Graph
    choices: Choices
    assignment: Assignment
    errors: np.ndarray
    _homes: np.ndarray

    def __init__(self) -> None:
        self.groups: list[Group] = []
        self._error_column, self._home_column = Column(float), Column(np.int64, initial=NONE)
        self._keys = count()
        self._unfitted: set[Group] = set()

    @property
    def state(self) -> State:
        return State(self.trails, self.graph, self.assignment)

    def accepted(self) -> list[Group]:
        return [group for group in self.groups if not group.parent]

    def advance(self, trails: Trails, graph: Graph, tracks: TrackTable) -> None:
        """Go on to the present frame of the `tracks`, refit, and bond them.

        With no group left, one takes them all.
        """
        self.trails, self.graph = trails, graph
        self._homes, self.errors = tracks[self._home_column], tracks[self._error_column]
        self._homes[trails.spans <= 0] = NONE
        for group in self.groups:
            group.age += 1
        self.refit()
        if not self.groups and len(rows := np.flatnonzero(trails.spans)) >= FEWEST_TO_LIVE:
            self.groups = [self.group_of(rows)]
            self._homes[rows] = self.groups[0].key
        if self.groups:
            widest = max(self.groups, key=lambda group: group.look.spread)
            self.graph = bonded(trails, graph, widest.fit.model)

    def refit(self) -> None:
        self._unfitted = set(self.groups)
        self._gather()

    def assign(self) -> None:
        """Let every track choose among the groups, and end those that too few follow."""
        if self._unfitted:
            self._gather()
        groups = self.groups
        while groups:
            groups.sort(key=lambda group: (group.parent is not None, group.label != 0, -group.age))
            models = np.frombuffer(bytearray().join(g.fit.model.tobytes() for g in groups), MODEL)
            keys, tables = [group.key for group in groups], [group.fit.table for group in groups]
            self.choices = Choices(np.array(keys), models, np.array(tables))
            self.assignment = assigned(self.trails, self.graph, self.choices, self._homes)
            self._homes[:], self.errors[:] = self.assignment.homes, self.assignment.errors
            self._gather()
            if len(groups) == len(keys):
                break
        for group in groups:
            group.look = look_of(self.trails, self.graph, group.rows)

    def group_of(self, rows: np.ndarray, parent: Group | None = None) -> Group:
        """One that is fitted to `rows`, and takes them from nobody."""
        model = fit(self.trails, rows, self.errors, EITHER)
        return Group(next(self._keys), rows, model, look_of(self.trails, self.graph, rows), parent)

    def add_candidate(self, rows: np.ndarray) -> Group:
        """Of `rows`, from the group of the first. It is fitted before the next assignment."""
        host = self.groups[self.assignment.places[rows[0]]]
        look = look_of(self.trails, self.graph, rows)
        candidate = Group(next(self._keys), rows, host.fit, look, host.home)
        self._homes[rows], self.errors[rows] = candidate.key, 0
        self.groups.append(candidate)
        self._unfitted.add(candidate)
        return candidate

    def yield_to_parent(self, candidate: Group) -> None:
        """Swap a candidate with its parent if it has become the main part: that keeps the label."""
        parent = candidate.home
        if candidate.look.claim(parent.label) > parent.look.claim(parent.label):
            parent.key, candidate.key = candidate.key, parent.key
            parent.rows, candidate.rows = candidate.rows, parent.rows
            parent.fit, candidate.fit = candidate.fit, parent.fit
            parent.look, candidate.look = candidate.look, parent.look

    def merge(self, gone: Group, heir: Group) -> None:
        self._homes[self._homes == gone.key] = heir.key
        self._unfitted.add(heir)
        self._remove(gone, heir.home)

    def _gather(self) -> None:
        """List each group's members, end those with too few, and fit those that have changed."""
        for group in list(self.groups):
            group.rows = (self._homes == group.key).nonzero()[0]
            if len(group.rows) < FEWEST_TO_LIVE:
                self._remove(group, None)
            elif group in self._unfitted:
                group.fit = fit(self.trails, group.rows, self.errors, EITHER)
        self._unfitted.clear()

    def _remove(self, gone: Group, heir: Group | None) -> None:
        self.groups.remove(gone)
        for group in self.groups:
            if group.parent is gone:
                group.parent = heir
                if heir is None:
                    # The first orphan takes its parent's place.
                    heir, group.label, group.age = group, gone.label, gone.age
                    group.evidence = gone.evidence
