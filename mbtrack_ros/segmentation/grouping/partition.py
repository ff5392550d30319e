"""The groups among which the tracks are split, and the moves that change them."""

from itertools import count

import numpy as np

from mbtrack_ros.segmentation.grouping.assignment import Assignment, ModelStack, assign_tracks
from mbtrack_ros.segmentation.grouping.graph import AffinityGraph, set_affinities
from mbtrack_ros.segmentation.grouping.groups import MIN_TRACKS, NONE, Group, group_stats
from mbtrack_ros.segmentation.models.fitting import EITHER, fit
from mbtrack_ros.segmentation.models.model import MODEL
from mbtrack_ros.segmentation.window import TrajectoryWindow
from mbtrack_ros.tracks import Column, TrackTable


class Partition:
    """The tracks' split into `groups`.

    `assign` sorts them as the `stack` is: the background, bodies from the oldest, then candidates.
    """

    window: TrajectoryWindow
    graph: AffinityGraph
    stack: ModelStack
    assignment: Assignment
    errors: np.ndarray  # (N,) each track's, under the model that it last had.
    _keys: np.ndarray  # (N,) the key of the group of which each track is an inlier, or `NONE`.

    def __init__(self) -> None:
        self.groups: list[Group] = []
        self._error_column, self._key_column = Column(float), Column(np.int64, initial=NONE)
        self._new_keys = count()
        self._unfitted: set[Group] = set()

    def accepted_count(self) -> int:
        return sum(not group.parent for group in self.groups)

    def advance(self, window: TrajectoryWindow, graph: AffinityGraph, tracks: TrackTable) -> None:
        """Refit to a new frame, and set its affinities. If no group is left, one is started."""
        self.window, self.graph = window, graph
        self._keys, self.errors = tracks[self._key_column], tracks[self._error_column]
        self._keys[window.lag_counts <= 0] = NONE
        for group in self.groups:
            group.age += 1
        self.refit()
        if not self.groups and len(rows := np.flatnonzero(window.lag_counts)) >= MIN_TRACKS:
            self.groups = [self.fitted_group(rows)]
            self._keys[rows] = self.groups[0].key
        if self.groups:
            widest = max(self.groups, key=lambda group: group.stats.spread)
            set_affinities(window, graph, widest.fit.model)

    def refit(self) -> None:
        self._unfitted = set(self.groups)
        self._update_groups()

    def assign(self) -> None:
        """Assign every track to a group, and remove the groups that get too few."""
        if self._unfitted:
            self._update_groups()
        groups = self.groups
        while groups:
            groups.sort(key=lambda group: (group.parent is not None, group.label != 0, -group.age))
            models = np.frombuffer(bytearray().join(g.fit.model.tobytes() for g in groups), MODEL)
            keys, tables = [group.key for group in groups], [group.fit.table for group in groups]
            self.stack = ModelStack(np.array(keys), models, np.array(tables))
            self.assignment = assign_tracks(self.window, self.graph, self.stack, self._keys)
            self._keys[:], self.errors[:] = self.assignment.keys, self.assignment.errors
            self._update_groups()
            if len(groups) == len(keys):
                break
        for group in groups:
            group.stats = group_stats(self.window, self.graph, group.rows)

    def fitted_group(self, rows: np.ndarray, parent: Group | None = None) -> Group:
        """Return a group that is fitted to `rows`, without adding it to the partition."""
        stats = group_stats(self.window, self.graph, rows)
        model_fit = fit(self.window, rows, self.errors, EITHER)
        return Group(next(self._new_keys), rows, model_fit, stats, parent)

    def add_candidate(self, rows: np.ndarray) -> None:
        """Split `rows` from the group of the first. They are fitted before the next assignment."""
        source = self.groups[self.assignment.indices[rows[0]]]
        stats = group_stats(self.window, self.graph, rows)
        candidate = Group(next(self._new_keys), rows, source.fit, stats, source.owner)
        self._keys[rows], self.errors[rows] = candidate.key, 0
        self.groups.append(candidate)
        self._unfitted.add(candidate)

    def merge(self, source: Group, target: Group) -> None:
        self._keys[self._keys == source.key] = target.key
        self._unfitted.add(target)
        self._remove(source, target.owner)

    def _update_groups(self) -> None:
        """List each group's inliers, remove those with too few, and fit those that have changed."""
        for group in list(self.groups):
            group.rows = (self._keys == group.key).nonzero()[0]
            if len(group.rows) < MIN_TRACKS:
                self._remove(group, None)
            elif group in self._unfitted:
                group.fit = fit(self.window, group.rows, self.errors, EITHER)
        self._unfitted.clear()

    def _remove(self, removed: Group, new_parent: Group | None) -> None:
        """Without a `new_parent` for the group's candidates, the first of them replaces it."""
        self.groups.remove(removed)
        for group in self.groups:
            if group.parent is removed:
                group.parent = new_parent
                if new_parent is None:
                    new_parent, group.evidence = group, removed.evidence
                    group.label, group.age = removed.label, removed.age
