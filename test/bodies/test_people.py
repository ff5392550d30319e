from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
import pytest

from benchmarks.depth_only import speeds_by_label
from benchmarks.posed import posed_in
from benchmarks.sequences import Rendering
from mbtrack_ros import Masker
from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.geometry.rigid import moved
from mbtrack_ros.io.message_fields import bodies_in_world
from mbtrack_ros.sim.people_scoring import people_of, score
from mbtrack_ros.sim.scenes import make_scene
from mbtrack_ros.tracker import FrameLoop

pytestmark = pytest.mark.slow

PLAIN = 1


@lru_cache(2)
def footage(kind, seed=0, is_stereo=False):
    return Rendering(kind, seed, None, is_stereo).footage()


@cache
def tracked(kind, seed, is_stereo=False):
    return footage(kind, seed, is_stereo).tracked()


def scene_of(kind, seed):
    return make_scene(kind, seed=seed)


@pytest.mark.parametrize(
    ("kind", "seed", "is_stereo"),
    [
        ("head_on", PLAIN, False),
        ("head_on_slowly", PLAIN, False),
        ("pausing", PLAIN, False),
        ("pillar", 0, False),
        ("two_crossing", 0, False),
        ("crossing_ahead", PLAIN, True),
    ],
)
def test_each_person_is_one_body_with_one_label(kind, seed, is_stereo):
    bodies = [tracks.bodies for tracks in tracked(kind, seed, is_stereo)]
    result = score(people_of(scene_of(kind, seed)), bodies)
    assert result.found > 0.8 and result.changes == 0 and result.ghosts < 0.05
    assert np.median(result.errors) < 0.25


def test_one_who_stands_is_let_go_after_body_hold():
    loop, frames = FrameLoop(TrackerConfig(body_hold=1.0)), footage("pausing", PLAIN).frames
    has_body = [bool(loop.update(frame.frame()).bodies) for frame in frames[:150]]
    # They stop at 1.7 s, and take half a second over it.
    assert all(has_body[30:80]) and not any(has_body[120:])


def test_the_box_holds_the_person_and_does_not_jump():
    history, people = tracked("head_on", PLAIN), people_of(scene_of("head_on", PLAIN))
    bodies = [tracks.bodies[0] for tracks in history[45:90]]
    steps = np.diff([body.centre for body in bodies] - people.positions[45:90, 0], axis=0)
    assert np.abs(steps).max() < 0.15
    for body in bodies:
        assert np.mean((np.abs(body.points - body.centre) <= body.extent / 2).all(axis=1)) > 0.85
        assert 1.4 < body.extent[1] < 2.0


def test_a_sliver_of_the_wall_behind_does_not_stretch_the_box():
    history = tracked("crossing_ahead", PLAIN, True)
    assert max(body.extent[2] for tracks in history[30:] for body in tracks.bodies) < 1.5


def test_parts_that_are_found_one_by_one_make_no_vertical_speed():
    history = footage("passing", PLAIN).part(slice(0, 45)).tracked()
    speeds = [abs(body.velocity[1]) for tracks in history for body in tracks.bodies]
    assert len(speeds) > 15 and max(speeds) < 1


def test_tracks_bodies_and_the_mask_give_one_answer():
    masker, scene, frames = Masker(), scene_of("two_crossing", 0), footage("two_crossing").frames
    for frame, tracks in zip(frames[30:40], tracked("two_crossing", 0)[30:40], strict=True):
        mask = masker.update(frame.image, tracks, frame.depth)
        labels = [body.label for body in tracks.bodies]
        assert len(labels) == 2 and np.unique(mask).tolist() == [0, *labels]
        assert set(tracks.labels[tracks.labels > 0]) <= set(labels)
        truth = scene.surfaces(frame.index)[0] > 0
        assert (truth & (mask > 0)).sum() / (truth | (mask > 0)).sum() > 0.7
        for body in tracks.bodies:
            own = tracks.labels == body.label
            assert body.count == np.count_nonzero(tracks.positions[own, 2] > 0)
            pixels = body.points @ frame.camera.matrix.T
            x, y = np.rint(pixels[:, :2] / pixels[:, 2:]).astype(int).T
            assert np.mean(mask[y, x] == body.label) > 0.9


def test_a_hidden_person_is_predicted_in_the_world_under_their_label():
    history, scene = tracked("pillar", 0), scene_of("pillar", 0)
    positions, hidden = people_of(scene).positions[:, 0], 0
    for tracks, position in zip(history[30:], positions[30:], strict=True):
        (body,) = bodies_in_world(tracks, np.eye(4))
        assert body.label == 1 and len(tracks.bodies + tracks.hidden_bodies) == 1
        error = (body.centre - moved(tracks.odometry.pose, position))[::2]
        assert (np.abs(error) < 0.2 + 3 * body.centre_covariance.diagonal()[::2] ** 0.5).all()
        assert np.linalg.norm(error) < 0.7
        hidden += len(tracks.hidden_bodies)
    assert hidden > 20


def test_a_person_is_found_at_five_frames_a_second():
    history = footage("head_on", PLAIN).part(slice(0, 120, 6)).tracked()
    assert {tuple(body.label for body in tracks.bodies) for tracks in history[8:]} == {(1,)}


def test_a_body_outlasts_a_missing_depth_image():
    loop, frames = FrameLoop(), footage("head_on", PLAIN).frames[:70]
    history = [
        loop.update(replace(f, secondary=None if f.index in (60, 61) else f.secondary).frame())
        for f in frames
    ]
    assert len({tuple(body.label for body in tracks.bodies) for tracks in history[55:]}) == 1
    assert history[60].bodies and history[60].coarse_labels is None


# Of the crowd's seven, one leaves the view and comes back.
@pytest.mark.parametrize(("clip", "labels"), [("one_walker", [1]), ("crowd", [7, 8])])
def test_real_walkers_keep_their_labels_at_a_walking_speed(data, clip, labels):
    speeds = speeds_by_label(data / "people" / clip)
    assert len(speeds) in labels
    assert all(len(own) > 30 and 0.7 < np.median(own) < 1.5 for own in speeds.values())


@pytest.mark.parametrize("rows", [np.s_[:], np.s_[::2], np.s_[1::2]])
@pytest.mark.parametrize("name", ["tum_fr1_rpy", "euroc_mh01", "kitti_odometry"])
def test_a_real_static_scene_has_no_body(data, name, rows):
    assert not any(t.bodies for t in posed_in(data / "depth" / name).footage().part(rows).tracked())
