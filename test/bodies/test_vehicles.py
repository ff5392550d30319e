"""Real vehicles in stereo."""

import numpy as np

from mbtrack_ros.bench.clips.datasets import find_datasets
from mbtrack_ros.bench.clips.marked import tallies_of


def test_a_van_is_found_again_after_a_cyclist_has_hidden_it(data):
    sets = find_datasets(data)
    drive = sets.drives[0]
    footage = next(p for p in sets.posed if p.folder == drive.labels.parent).footage()
    marks = drive.marks()
    runs = [tallies_of(drive, marks, footage.tracked(count)) for count in range(270, 341, 10)]
    found, ghosts = np.sum(runs, axis=0)
    assert found[0] > 0.92 * found[1]
    assert ghosts[0] < 0.015 * ghosts[1]
