"""Which group is the background, and which label each body carries."""

import math
from typing import NamedTuple

import numpy as np

from mbtrack_ros.segmentation.decision.evidence import THRESHOLD, accumulated
from mbtrack_ros.segmentation.grouping.groups import Group
from mbtrack_ros.segmentation.grouping.looks import Look
from mbtrack_ros.segmentation.models.fitting import RESTING_SHARE, SCENERY_SPREAD

# A body speaks for its being the background while it is this many times as broad.
INCUMBENCY = 1.4
# That takes so many seconds to settle; the second against a background at rest, as a fixed
# camera's is behind a passing lorry.
SECONDS_TO_REPLACE, SECONDS_AT_REST = 0.5, 5.0
# A body that was hidden is known again for so many seconds, within this many of its spreads, plus
# half of the way, from where it was heading.
RECALL_SECONDS, RECALL_SPREADS = 2.0, 3.0
# A body is in full view while it has this share of the tracks that it had then.
FULL_VIEW = 0.8
# A label that was in use for under so many seconds may have been a limb's, and yields to others.
FLEETING_SECONDS = 0.3


class _Sighting(NamedTuple):
    """A body's last full view, and the seconds for which its label has been in use."""

    time: float
    look: Look
    used: float


class Namer:
    """Labels the accepted groups. A body's label is never given to another."""

    def __init__(self) -> None:
        self.next_label = 1
        self.reset()

    def reset(self) -> None:
        self._time = self._challenge = 0.0
        self._sightings: dict[int, _Sighting] = {}

    def labels_of(
        self, groups: list[Group], seconds: float, former: np.ndarray
    ) -> dict[Group, int]:
        """For the accepted among `groups`, so many `seconds` after the last call.

        `former` are the last labels of a body that the tracks had.
        """
        self._time += seconds
        self._sightings = {
            label: seen
            for label, seen in self._sightings.items()
            if self._time - seen.time <= RECALL_SECONDS
        }
        accepted = [group for group in groups if not group.parent]
        background = self._broadest(accepted, seconds)
        labels = {group: group.label for group in accepted if group.label > 0}
        for group in accepted:
            if group is background:
                labels[group] = 0
                continue
            if is_new := group not in labels:
                labels[group] = self._label_for(group, former, set(labels.values()))
            self._note(labels[group], group.look, seconds, is_new)
        return labels

    def recalled(self, look: Look, in_use: set[int]) -> int:
        """The label of the hidden body that is expected to `look` so, or 0."""
        due = [
            (seen.used < FLEETING_SECONDS, miss, label)
            for label, seen in self._sightings.items()
            if label not in in_use and (miss := self._miss(seen, look)) < math.inf
        ]
        return min(due)[2] if due else 0

    def _broadest(self, groups: list[Group], seconds: float) -> Group | None:
        """The group that is spread most broadly over the image, however few its tracks."""
        best = max(groups, key=lambda group: group.look.breadth)
        incumbent = next((group for group in groups if group.label == 0), None)
        if incumbent:
            is_broad = best.look.breadth > INCUMBENCY * incumbent.look.breadth
        else:
            is_broad = best.label <= 0 or best.look.width > SCENERY_SPREAD
        if not is_broad:
            self._challenge = 0.0
            return incumbent
        # A young body has little past to overturn.
        score = THRESHOLD * max(seconds / SECONDS_TO_REPLACE, 2 / (best.age + 1))
        if incumbent and incumbent.look.resting > RESTING_SHARE:
            score = THRESHOLD * seconds / SECONDS_AT_REST
        self._challenge = accumulated(self._challenge, score)
        if self._challenge < THRESHOLD and (incumbent or best.label > 0):
            return incumbent
        self._challenge = 0.0
        return best

    def _note(self, label: int, look: Look, seconds: float, is_new: bool) -> None:
        """Keep how a body looked when it was last in full view. That bar sinks while it is seen.

        If it `is_new`, even a part of it says more of where it is now than its last full view does,
        though not of how large it is.
        """
        last = self._sightings.get(label, _Sighting(self._time, look, 0.0))
        age = (self._time - last.time) / RECALL_SECONDS
        if is_new or look.size >= FULL_VIEW * (1 - age) * last.look.size:
            spread = max(look.spread, (1 - age) * last.look.spread)
            last = _Sighting(self._time, look._replace(spread=spread), last.used)
        self._sightings[label] = last._replace(used=last.used + seconds)

    def _label_for(self, body: Group, former: np.ndarray, in_use: set[int]) -> int:
        """Its old label for a body that had stopped or was hidden, or else a new one."""
        own = np.sort(former[body.rows])
        label = int(own[len(own) // 2])
        if not label or label in in_use or 2 * np.count_nonzero(own == label) <= len(own):
            label = self.recalled(body.look, in_use) or self.next_label
        elif label in self._sightings and self._sightings[label].used < FLEETING_SECONDS:
            label = self.recalled(body.look, in_use) or label
        self.next_label = max(self.next_label, label + 1)
        return label

    def _miss(self, seen: _Sighting, now: Look) -> float:
        """Pixels by which a body is off going on as it was `seen`; infinite if that is too many."""
        seconds, then = self._time - seen.time, seen.look
        apart = math.hypot(now.x - then.x - then.vx * seconds, now.y - then.y - then.vy * seconds)
        swerve = math.hypot(now.vx - then.vx, now.vy - then.vy) * seconds
        way = math.hypot(then.vx, then.vy) * seconds
        miss = apart + swerve / 2
        return miss if miss < RECALL_SPREADS * then.spread + way / 2 else math.inf
