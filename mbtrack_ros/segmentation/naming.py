"""Decides which group is the background, and which label each body carries."""

import math
from typing import NamedTuple

import numpy as np

from mbtrack_ros.segmentation.grouping.groups import Group, GroupStats
from mbtrack_ros.segmentation.models.fitting import MIN_BACKGROUND_WIDTH, STATIC_CAMERA_FRACTION
from mbtrack_ros.segmentation.selection.scores import SPRT_THRESHOLD, accumulated

MIN_EXTENT_RATIO = 1.4  # Hysteresis: a body needs this times the background's extent to replace it.
REPLACE_BACKGROUND_S = 0.5  # It must keep that for this long.
REPLACE_STATIONARY_S = 5.0  # Or this, if the background is stationary, as behind a passing lorry.
REIDENTIFY_S = 2.0  # An occluded body is remembered for this long.
GATE_SPREADS = 3.0  # The gate around its prediction, to which half its displacement is added.
FULL_VIEW_FRACTION = 0.8  # A body is in full view while it has this fraction of its earlier tracks.
SHORT_LIVED_S = 0.3  # A label that lasted less may have been a limb's, and yields to others.


class _Sighting(NamedTuple):
    """A body's last full view, and the seconds for which its label has been in use."""

    time: float
    stats: GroupStats
    used: float


class Namer:
    """Labels the accepted groups. A body's label is never given to another."""

    def __init__(self) -> None:
        self.next_label = 1
        self.reset()

    def reset(self) -> None:
        self._time = self._switch_evidence = 0.0
        self._sightings: dict[int, _Sighting] = {}

    def labels_of(
        self, groups: list[Group], seconds: float, last_labels: np.ndarray
    ) -> dict[Group, int]:
        """Return the labels of the accepted `groups`, `seconds` after the last call.

        `last_labels` holds the last body label that each track had.
        """
        self._time += seconds
        self._sightings = {
            label: seen
            for label, seen in self._sightings.items()
            if self._time - seen.time <= REIDENTIFY_S
        }
        accepted = [group for group in groups if not group.parent]
        background = self._select_background(accepted, seconds)
        labels = {group: group.label for group in accepted if group.label > 0}
        for group in accepted:
            if group is background:
                labels[group] = 0
                continue
            if is_new := group not in labels:
                labels[group] = self._label_for(group, last_labels, set(labels.values()))
            self._record(labels[group], group.stats, seconds, is_new)
        return labels

    def reidentify(self, stats: GroupStats, in_use: set[int]) -> int:
        """Return the label of the occluded body whose prediction matches `stats`, or 0."""
        matches = [
            (seen.used < SHORT_LIVED_S, error, label)
            for label, seen in self._sightings.items()
            if label not in in_use and (error := self._prediction_error(seen, stats)) < math.inf
        ]
        return min(matches)[2] if matches else 0

    def _select_background(self, groups: list[Group], seconds: float) -> Group | None:
        """Return the group with the greatest extent in the image, however few its tracks."""
        best = max(groups, key=lambda group: group.stats.extent)
        incumbent = next((group for group in groups if group.label == 0), None)
        if incumbent:
            is_broad = best.stats.extent > MIN_EXTENT_RATIO * incumbent.stats.extent
        else:
            is_broad = best.label <= 0 or best.stats.width > MIN_BACKGROUND_WIDTH
        if not is_broad:
            self._switch_evidence = 0.0
            return incumbent
        # A young body has little past to overturn.
        score = SPRT_THRESHOLD * max(seconds / REPLACE_BACKGROUND_S, 2 / (best.age + 1))
        if incumbent and incumbent.stats.stationary > STATIC_CAMERA_FRACTION:
            score = SPRT_THRESHOLD * seconds / REPLACE_STATIONARY_S
        self._switch_evidence = accumulated(self._switch_evidence, score)
        if self._switch_evidence < SPRT_THRESHOLD and (incumbent or best.label > 0):
            return incumbent
        self._switch_evidence = 0.0
        return best

    def _record(self, label: int, stats: GroupStats, seconds: float, is_new: bool) -> None:
        """Keep a body's statistics from its last full view, a standard that falls with time.

        If it `is_new`, even a part of it gives its position better than its last full view does,
        though not its size.
        """
        last = self._sightings.get(label, _Sighting(self._time, stats, 0.0))
        age = (self._time - last.time) / REIDENTIFY_S
        if is_new or stats.size >= FULL_VIEW_FRACTION * (1 - age) * last.stats.size:
            spread = max(stats.spread, (1 - age) * last.stats.spread)
            last = _Sighting(self._time, stats._replace(spread=spread), last.used)
        self._sightings[label] = last._replace(used=last.used + seconds)

    def _label_for(self, body: Group, last_labels: np.ndarray, in_use: set[int]) -> int:
        """Return the old label of a body that had stopped or was occluded, or else a new one."""
        own = np.sort(last_labels[body.rows])
        label = int(own[len(own) // 2])
        if not label or label in in_use or 2 * np.count_nonzero(own == label) <= len(own):
            label = self.reidentify(body.stats, in_use) or self.next_label
        elif label in self._sightings and self._sightings[label].used < SHORT_LIVED_S:
            label = self.reidentify(body.stats, in_use) or label
        self.next_label = max(self.next_label, label + 1)
        return label

    def _prediction_error(self, seen: _Sighting, now: GroupStats) -> float:
        """Return the error in pixels of a constant-velocity prediction; inf outside the gate."""
        seconds, then = self._time - seen.time, seen.stats
        apart = math.hypot(now.x - then.x - then.vx * seconds, now.y - then.y - then.vy * seconds)
        swerve = math.hypot(now.vx - then.vx, now.vy - then.vy) * seconds
        distance = math.hypot(then.vx, then.vy) * seconds
        error = apart + swerve / 2
        return error if error < GATE_SPREADS * then.spread + distance / 2 else math.inf
