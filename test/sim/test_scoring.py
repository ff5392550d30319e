import numpy as np
import pytest

from mbtrack_ros.sim import scoring
from mbtrack_ros.sim.scenes import Scene, SceneBody, panel, steady


@pytest.fixture(scope="module")
def scene():
    wall = SceneBody(panel((60, 60), (0, 0, 10)))
    slab = SceneBody(panel((2, 2)), steady((0, 0, 5), velocity=(0, 0.02, 0)))
    return Scene([wall, slab], steady(velocity=(0.02, 0, 0)), frames=10)


def exact_frames(scene):
    """Four exact tracks: two on each body, of which one is born late and one ends early."""
    truth = scene.trace([[60, 60], [580, 60], [300, 220], [340, 260]])
    lives = [np.flatnonzero([True, t >= 2, True, t < 8]) for t in range(len(scene))]
    return [(10 * i, truth.positions[t, i], 7 * truth.bodies[i]) for t, i in enumerate(lives)]


def test_exact_tracks_that_come_and_go_score_zero(scene):
    assert scoring.score(scene, exact_frames(scene)) == pytest.approx((0, 0, 0), abs=1e-6)


def test_a_slipped_track_and_an_unknown_label_are_counted(scene):
    frames = exact_frames(scene)
    frames[9][1][0] += 6
    frames[9][2][0] = -1
    steps = sum(len(ids) for ids, _, _ in frames) - 4
    assert scoring.score(scene, frames)[1:] == pytest.approx((1 / steps, 1 / 3 / 5))


def test_ages_count_from_each_tracks_birth(scene):
    scored = scoring.truth_by_frame(
        scene, [scoring.Labelled(*frame) for frame in exact_frames(scene)]
    )
    assert scored[5].ages.tolist() == [5, 3, 5, 5]
    assert scored[5].bodies.tolist() == [0, 0, 1, 1]
