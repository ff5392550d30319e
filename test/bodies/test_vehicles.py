from functools import cache

import numpy as np
import pytest

from benchmarks.datasets import find_datasets
from benchmarks.marked import tallies_of
from mbtrack_ros.odometry.anchors import ADVANCING
from mbtrack_ros.odometry.track_motion import in_moving_groups


@pytest.mark.parametrize(
    ("depth", "groups", "are_grouped"),
    [(17, (1, 1, 1), True), (17, (1, 1, 2), False), (17, (0, 0, 0), False), (4, (1, 1, 1), False)],
)
def test_tracks_far_apart_go_together_only_on_a_vehicle(depth, groups, are_grouped):
    positions = np.array([(x, 0.0, depth) for x in (0, 1.5, 3)])
    grouped = in_moving_groups(positions, np.full(3, ADVANCING), np.array(groups, np.int32))
    assert grouped.tolist() == [are_grouped] * 3


@cache
def on_the_raw_drive(data):
    """The fractions of vehicles found, and of static tracks on a body."""
    sets = find_datasets(data)
    drive = sets.drives[0]
    footage = next(p for p in sets.posed if p.folder == drive.labels.parent).footage()
    marks = drive.marks()
    runs = [tallies_of(drive, marks, footage.tracked(count)) for count in range(270, 341, 10)]
    return np.divide(*np.sum(runs, axis=0).T)


def test_real_vehicles_are_found_in_stereo_and_the_street_is_on_no_body(data):
    found, ghosts = on_the_raw_drive(data)
    assert found > 0.88 and ghosts < 0.015


@pytest.mark.xfail(strict=True, reason="the van turns while hidden, and then shows in fragments")
def test_a_van_is_found_again_at_once_after_a_cyclist_has_hidden_it(data):
    assert on_the_raw_drive(data)[0] > 0.95
