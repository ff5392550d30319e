"""Each kind of scene is the trial that it claims to be."""

import numpy as np
import pytest

from mbtrack_ros import Tracker
from mbtrack_ros.bench.clips import selection
from mbtrack_ros.bench.clips.cases import corners, rendered
from mbtrack_ros.sim import scenes
from mbtrack_ros.sim.scenes import EVENT_FRAME, KINDS, START_FRAME, STOP_FRAME, make_scene


def speeds(kind, frame, seed=0):
    """Median pixels that each body moves into `frame`."""
    truth = rendered(kind, frame + 1, seed).truth()
    steps = np.linalg.norm(truth.positions[frame] - truth.positions[frame - 1], axis=1)
    return [np.median(steps[truth.labels == body]) for body in np.unique(truth.labels)]


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_is_rich_in_corners_to_its_last_frame(kind):
    scene = make_scene(kind, size=(320, 240))
    assert len(corners(scene.image(len(scene) - 1))) > 150
    if kind in selection.STATIC_KINDS:
        assert len(scene.bodies) == 1


def test_an_unknown_kind_is_named():
    with pytest.raises(ValueError, match=r"'dmeo'.*demo"):
        make_scene("dmeo")


@pytest.mark.parametrize("seed", [0, 1])
def test_fast_body(seed):
    assert speeds("fast", 1, seed) == pytest.approx([14, 40], abs=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_small_body(seed):
    assert 8 <= np.count_nonzero(rendered("small", 2, seed).truth().labels) <= 15


def test_jerk_and_dropped_frame():
    assert 57 < speeds("jerk", EVENT_FRAME)[0] < 70
    usual, dropped = (speeds("dropped", frame)[0] for frame in (EVENT_FRAME - 1, EVENT_FRAME))
    assert dropped / usual == pytest.approx(2, abs=0.2)


def test_exposure_step():
    step, plain = (make_scene(kind, size=(320, 240)) for kind in ("exposure", "demo"))
    gains = [np.median(step.image(t) / (plain.image(t) + 0.1)) for t in (4, EVENT_FRAME)]
    assert gains == pytest.approx([1, 1.3], abs=0.01)


def test_long_run_keeps_a_fair_fraction_in_view():
    truth = rendered("long").truth()
    seen = truth.visible[-1]
    assert len(truth) == 300
    assert seen.mean() > 0.25
    growth = truth.positions[-1, seen].std(axis=0) / truth.positions[0, seen].std(axis=0)
    assert growth.mean() == pytest.approx(1.6, abs=0.15)


def test_the_body_that_starts_and_stops():
    scene = make_scene("start_stop")
    moving = [frame for frame in range(len(scene)) if scene.moves(1, frame)]
    assert moving == list(range(START_FRAME + 1, STOP_FRAME + 1))


@pytest.mark.parametrize("kind", ["vehicle", "convoy"])
def test_bodies_hold_half_of_the_points(kind):
    scene = make_scene(kind)
    image = scene.image(15)
    for points in (corners(image), Tracker().update(image).points):
        assert 0.4 < (scene.bodies_at(points, 15) > 0).mean() < 0.8


def test_the_entering_body_starts_out_of_view():
    scene = make_scene("entering")
    grid = np.mgrid[:640:4, :480:4].reshape(2, -1).T
    assert not scene.bodies_at(grid, 0).any()
    assert scene.bodies_at(grid, len(scene) - 1).mean() > 0.04


def test_the_turning_camera_stays_in_place():
    poses = [make_scene("turning").pose(frame) for frame in (0, 10)]
    np.testing.assert_array_equal(poses[0][:3, 3], poses[1][:3, 3])
    assert not np.allclose(poses[0], poses[1], atol=0.05)


def test_a_scene_composed_by_hand_iterates_over_its_images():
    scene = scenes.Scene([scenes.street()], frames=2, size=(64, 48))
    assert [image.shape for image in scene] == [(48, 64)] * 2
