"""Which label a body gets back, from made-up groups."""

import numpy as np

from mbtrack_ros.segmentation.grouping.groups import Group, GroupStats
from mbtrack_ros.segmentation.naming import Namer

PERIOD, NO_LABELS = 1 / 30, np.zeros(100, np.int32)


def group(size, x, y, spread):
    stats = GroupStats(size, x, y, 0, 0, 1, 1, spread, spread / 160, spread, 0, 0, 0)
    return Group(0, np.arange(size), None, stats)


class Stage:
    def __init__(self):
        self.namer, self.scene = Namer(), group(100, 320, 240, 160)

    def show(self, *bodies, frames=1, last_labels=NO_LABELS):
        for _ in range(frames):
            labels = self.namer.labels_of([self.scene, *bodies], PERIOD, last_labels)
            for shown, label in labels.items():
                shown.label = label
        return [body.label for body in bodies]


def test_a_limbs_short_lived_label_does_not_take_over_its_body():
    stage, trunk = Stage(), group(30, 100, 200, 40)
    stage.show(trunk, frames=20)
    assert stage.show(trunk, group(6, 100, 280, 15)) == [1, 2]
    stage.show(frames=2)
    assert stage.show(group(20, 100, 275, 30), last_labels=NO_LABELS + 2) == [1]


def test_of_two_lasting_bodies_the_nearer_is_reidentified():
    stage = Stage()
    assert stage.show(group(30, 100, 200, 40), group(20, 100, 280, 30), frames=20) == [1, 2]
    stage.show(frames=2)
    assert stage.show(group(20, 100, 275, 30)) == [2]


def test_a_glimpse_of_a_foot_does_not_narrow_the_search_for_the_rest():
    stage = Stage()
    stage.show(group(30, 100, 200, 40), frames=20)
    stage.show(frames=10)
    assert stage.show(group(5, 100, 280, 10)) == [1]
    assert stage.show(group(8, 100, 210, 30)) == [1]
