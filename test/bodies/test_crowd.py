"""The excerpt of Bonn's `crowd`: real people who cross close before a hand-held depth camera."""

from functools import cache

import numpy as np
import pytest
from rigs import blacked_out

from benchmarks.crowd import CrowdScore
from benchmarks.datasets import find_datasets

RUNS = (range(380, 605), range(420, 605), range(470, 605), range(604, 379, -1), range(540, 379, -1))


@cache
def excerpt(data):
    (crowd,) = find_datasets(data / "people").crowds
    return crowd, crowd.footage()


def test_people_are_found_and_the_room_is_neither_a_body_nor_lost(data):
    crowd, footage = excerpt(data)
    scores = [crowd.score(footage, run, is_mirrored) for run in RUNS for is_mirrored in (0, 1)]
    mean = CrowdScore(*np.mean(scores, axis=0))
    assert mean.false_bodies < 0.02 and mean.leaks < 0.03 and mean.found > 0.87
    # The excerpt is the most crowded stretch, at half the size and half the rate.
    assert mean.lost < 0.02 and mean.absolute_error < 0.045 and mean.rotation_error < 1.2


@pytest.mark.parametrize("rows", [range(113), range(112, -1, -1)])
def test_a_walker_who_enters_the_view_starts_at_a_walking_speed(data, rows):
    speeds = {}
    for tracks in excerpt(data)[1].replayed(rows).tracked():
        for body in tracks.bodies:
            speeds.setdefault(body.label, []).append(np.linalg.norm(body.velocity))
    assert len(speeds) >= 4 and max(max(own[:5]) for own in speeds.values()) < 1.8


def test_a_second_of_darkness_among_people_costs_half_a_second_more_at_most(data):
    footage = blacked_out(excerpt(data)[1], range(50, 65))
    history = footage.tracked()
    assert all(tracks.odometry.is_lost for tracks in history[50:65])
    assert not any(tracks.odometry.is_lost for tracks in history[72:])
    assert max(body.extent.max() for tracks in history for body in tracks.bodies) < 2.2
