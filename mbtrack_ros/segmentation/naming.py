"""Which group is the background, and which label each body carries."""

import math
from typing import NamedTuple

import numpy as np

from mbtrack_ros.clock import Step
from mbtrack_ros.segmentation.grouping.partition import Group, Partition
from mbtrack_ros.segmentation.grouping.split import SLOTS
from mbtrack_ros.segmentation.grouping.survey import Look
from mbtrack_ros.segmentation.models.fitting import RESTING_SHARE
from mbtrack_ros.segmentation.trails import Trails, view_unit

# A motion that has been seen beside the background must be this much broader to replace it.
INCUMBENCY = 1.4
# One that was found in the last few frames may be the scene, at last told from a body.
NEWCOMER_FRAMES = 3
# With a fixed camera the background rests, so a group at rest counts as this much broader.
REST_BONUS = 1.5
# A background at rest outlasts a broader motion, such as a passing lorry, for so many seconds.
PATIENCE = 5.0
# A body becomes the background when it has been the broadest for so many seconds, or for half its
# life. If there is no background, it must also have this share of the view's spread.
BODY_PATIENCE, LEAST_SPREAD = 0.5, 0.5
# A body that was hidden is known again for so many seconds, within this many of its spreads, plus
# this share of the way, from where it was heading.
RECALL_SECONDS, RECALL_SPREADS, RECALL_WAY = 2.0, 3.0, 0.5
# A body is in full view while it has this share of the tracks that it had then.
FULL_VIEW = 0.8


class _Sighting(NamedTuple):
    time: float
    look: Look


class Namer:
    """Labels the accepted groups. A body's label is never given to another."""

    def __init__(self) -> None:
        self.next_label = 1
        self.reset()

    def reset(self) -> None:
        self._time = 0.0
        self._challenged = 0  # for how many of the camera's periods
        self._sightings: dict[int, _Sighting] = {}

    def update(self, partition: Partition, step: Step, votes: np.ndarray | None) -> None:
        """With depth, the tracks have `votes` for their motion as the background's."""
        self._time += step.seconds
        groups = partition.accepted()
        if not groups:
            return
        if votes is None:
            background = self._broadest(groups, partition.trails, step)
        else:
            background = _elected(partition, votes)
        if background:
            background.label = 0
        for group in groups:
            if group is not background:
                if group.label <= 0:
                    group.label = self._label_for(group, partition)
                self._note(group)

    def _broadest(self, groups: list[Group], trails: Trails, step: Step) -> Group | None:
        """The group that is spread most broadly over the image, however few its tracks."""
        incumbent = next((group for group in groups if group.label == 0), None)

        def claim(group: Group) -> float:
            newcomer = group.label < 0 and group.age <= NEWCOMER_FRAMES
            bonus = REST_BONUS if _rests(group) else 1.0
            advantage = INCUMBENCY if group is incumbent or newcomer else 1.0
            return group.look.breadth * bonus * advantage

        best = max(groups, key=claim)
        self._challenged = 0 if best is incumbent else self._challenged + step.periods(step.seconds)
        if incumbent and _rests(incumbent):
            wait = step.periods(PATIENCE)
        elif best.label <= 0:
            wait = 0
        else:
            wait = min(step.periods(BODY_PATIENCE), best.age - self._challenged)
            if not incumbent and best.look.spread < LEAST_SPREAD * view_unit(trails):
                self._challenged = 0
        if self._challenged > wait:
            self._challenged = 0
            return best
        return incumbent

    def _note(self, body: Group) -> None:
        """Keep how a body looked when it was last in full view. That bar sinks while it is seen."""
        last = self._sightings.get(body.label)
        age = (self._time - last.time) / RECALL_SECONDS if last else 1.0
        if last is None or body.look.size >= FULL_VIEW * (1 - age) * last.look.size:
            self._sightings[body.label] = _Sighting(self._time, body.look)

    def _label_for(self, body: Group, partition: Partition) -> int:
        """Its old label for a body that had stopped or was hidden, or else a new one."""
        in_use = {group.label for group in partition.groups}
        tracks = partition.split.tracks
        former = np.sort(tracks["former"][tracks["owner"] == body.slot])
        label = int(former[len(former) // 2])
        if label and label not in in_use and 2 * np.count_nonzero(former == label) > len(former):
            return label
        self._sightings = {
            label: seen
            for label, seen in self._sightings.items()
            if self._time - seen.time <= RECALL_SECONDS
        }
        residuals = [
            (self._residual(seen, body.look), label)
            for label, seen in self._sightings.items()
            if label not in in_use
        ]
        if residuals and min(residuals)[0] < 1:
            return min(residuals)[1]
        self.next_label += 1
        return self.next_label - 1

    def _residual(self, seen: _Sighting, now: Look) -> float:
        """How far a body is from going on as it was `seen`, over the most that is allowed."""
        seconds, then = self._time - seen.time, seen.look
        apart = math.hypot(now.x - then.x - then.vx * seconds, now.y - then.y - then.vy * seconds)
        swerve = math.hypot(now.vx - then.vx, now.vy - then.vy) * seconds
        way = math.hypot(then.vx, then.vy) * seconds
        return (apart + swerve / 2) / (RECALL_SPREADS * then.spread + RECALL_WAY * way)


def _elected(partition: Partition, votes: np.ndarray) -> Group | None:
    """The group with most votes, or None if they speak against every group."""
    by_slot = np.bincount(partition.split.tracks["owner"] + 1, votes, SLOTS + 1)[1:]
    claims = dict.fromkeys(partition.accepted(), 0.0)
    for group in partition.groups:
        claims[group.parent or group] += by_slot[group.slot]
    best = max(claims, key=lambda group: claims[group] * (INCUMBENCY if group.label == 0 else 1))
    return best if claims[best] >= 0 else None


def _rests(group: Group) -> bool:
    return group.look.resting > RESTING_SHARE
