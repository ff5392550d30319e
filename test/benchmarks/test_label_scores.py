from types import SimpleNamespace

import numpy as np

from benchmarks.label_scores import changes
from mbtrack_ros.sim.metrics import majority


def frame(ids, labels):
    return SimpleNamespace(ids=np.array(ids), labels=np.array(labels))


def test_a_first_label_is_no_change_but_a_lost_one_is():
    before = frame([0, 1, 2, 3, 4], [-1, 0, 1, 1, 2])
    after = frame([0, 1, 2, 3, 5], [0, 0, 2, -1, 1])
    assert changes([before, after]).tolist() == [2, 3]


def test_a_majority_is_over_half():
    votes = ([3, 3, 0], [3, 3, 0, 0], [])
    assert [majority(np.array(labels)) for labels in votes] == [3, -1, -1]
