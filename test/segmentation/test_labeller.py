"""What a user of labels relies on, shown on exact trajectories with noise."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from mbtrack_ros import Camera
from mbtrack_ros.labeller import TrajectoryLabeller
from mbtrack_ros.sim.metrics import label_error

CAMERAS = ("fixed", "turning", "sideways", "forward", "walking")


def with_two_bodies(scene):
    scene.add((200, 200), (0.02, 0.05, 0), points=50, size=1.5, spin=(0, 0.01, 0))
    return scene.add((450, 300), (-0.02, -0.05, 0.02), points=25)


def changed_fraction(results):
    labels = np.array([result.labels for result in results])
    known = labels[:-1] >= 0
    return (labels[1:] != labels[:-1])[known].mean()


@pytest.mark.parametrize("camera", CAMERAS)
@pytest.mark.parametrize("shape", ["cloud", "flat", "room"])
@pytest.mark.parametrize(("noise", "drift"), [(0, 0), (0.1, 0.05), (0.7, 0)])
def test_a_static_scene_is_all_background(world, camera, shape, noise, drift):
    scene = world(camera, shape, frames=15)
    labels = np.array([r.labels for r in scene.label(scene.pixels(noise, drift))])
    assert (labels[0] == -1).all()
    assert (labels > 0).mean() < 0.01
    assert (labels[3:] == 0).mean() > 0.97


def test_barrel_distortion_makes_no_body(world):
    scene = world("walking", "room")
    centred = scene.pixels(0.03) - (320, 240)
    bent = centred / np.sqrt(1 + 0.5 * (centred**2).sum(axis=2, keepdims=True) / 400**2)
    assert all(result.labels.max() <= 0 for result in scene.label(bent))


@pytest.mark.parametrize("spin", [(0, 0.02, 0), (0.01, -0.01, 0.02)])
def test_a_195_degree_lens_that_turns_sees_one_motion(spin):
    rng, labeller = np.random.default_rng(0), TrajectoryLabeller()
    camera = Camera([150, 0, 255.5, 0, 150, 255.5, 0, 0, 1], [0, 0, 0, 0], "equidistant")
    rays, ids = rng.normal(size=(600, 3)), np.arange(600)
    for frame in range(30):
        x, y, z = (rays @ Rotation.from_rotvec(np.multiply(spin, frame)).as_matrix()).T
        radii = 150 * np.arctan2(np.hypot(x, y), z)
        pixels = 255.5 + np.c_[x, y] * (radii / np.hypot(x, y))[:, None]
        seen = radii < 255
        noisy = pixels[seen] + rng.normal(0, 0.1, (seen.sum(), 2))
        labels = labeller.update(ids[seen], noisy, camera).labels
        assert labels.max() <= 0
    behind = z[seen] < 0
    assert (labels == 0).mean() > 0.95 and (labels[behind] == 0).mean() > 0.8
    assert np.isnan(camera.normalise(pixels[seen][behind])).all()


@pytest.mark.parametrize("camera", CAMERAS)
@pytest.mark.parametrize("motions", [0, 3])
def test_two_bodies_are_found_and_stay(world, camera, motions):
    scene = with_two_bodies(world(camera))
    results = scene.label(motions=motions)
    assert label_error(results[9].labels, scene.bodies) < 0.02
    assert scene.majority(results[9], 0) == 0
    assert changed_fraction(results[3:]) < 0.005


@pytest.mark.parametrize("motions", [1, 2, 4])
def test_a_given_count_is_kept_whatever_the_scene_holds(world, motions):
    results = with_two_bodies(world()).label(motions=motions)
    counts = [len(result.models) for result in results]
    assert max(counts) == motions and set(counts[3:]) == {motions}


@pytest.mark.parametrize("camera", CAMERAS)
@pytest.mark.parametrize("speed", [0.025, 0.08])
def test_ten_points_are_labelled_within_five_frames_of_moving(world, camera, speed):
    scene = world(camera, "room", frames=18)
    results = scene.add((400, 200), (0, speed, 0), points=10, size=0.7, moves=(12, 99)).label()
    assert scene.majority(results[12], 1) == 0
    assert scene.majority(results[17], 1) == 1
    assert (results[17].labels[scene.bodies == 0] > 0).sum() <= 1


@pytest.mark.parametrize("camera", ["fixed", "walking"])
def test_a_body_that_stops_rejoins_the_background(world, camera):
    scene = world(camera, frames=24).add((400, 150), (0, 0.05, 0), moves=(0, 10))
    results = scene.label()
    assert scene.majority(results[10], 1) == 1
    assert (results[22].labels == 0).mean() > 0.99


def test_a_body_that_moves_again_gets_its_label_back(world):
    scene = world("fixed", frames=10).add((400, 150), (0, 0.05, 0))
    exact = scene.pixels(0)
    pixels = np.concatenate((exact, np.repeat(exact[-1:], 14, axis=0), exact[::-1]))
    results = scene.label(pixels + scene.rng.normal(0, 0.1, pixels.shape))
    assert [scene.majority(results[t], 1) for t in (9, 23, 33)] == [1, 0, 1]


def test_labels_outlive_their_tracks(world):
    scene = with_two_bodies(world(frames=40))
    results = scene.label(lifetime=8)
    for body in range(3):
        assert len({scene.majority(result, body) for result in results[4:]}) == 1
    # An eighth of the tracks are new in each frame, and the rest have their labels.
    assert np.mean([(result.labels >= 0).mean() for result in results[4:]]) > 0.85
    assert {scene.majority(results[-1], body) for body in range(3)} == {0, 1, 2}


@pytest.mark.parametrize("seed", range(3))
def test_bodies_keep_their_labels_as_they_cross(world, seed):
    scene = world("fixed", frames=50, seed=seed)
    scene.add((220, 160), (0.05, 0.04, 0)).add((420, 160), (-0.06, 0.05, 0), depth=8.5)
    results = scene.label(lifetime=20)
    labels = {(scene.majority(result, 1), scene.majority(result, 2)) for result in results[4:]}
    assert labels in ({(1, 2)}, {(2, 1)})


@pytest.mark.parametrize("camera", CAMERAS)
def test_the_background_is_label_0_though_a_near_body_has_more_points(world, camera):
    scene = world(camera, points=90, frames=12)
    results = scene.add((330, 250), (0, -0.04, 0), points=220, size=2.0, depth=5).label()
    assert all(scene.majority(result, 1) != 0 for result in results[3:])
    assert (scene.majority(results[-1], 0), scene.majority(results[-1], 1)) == (0, 1)


@pytest.mark.parametrize("camera", ["fixed", "walking"])
def test_mistracked_points_are_unknown_and_never_a_body(world, camera):
    scene = world(camera, "room")
    pixels = scene.pixels()
    pixels[5:, :25] += scene.rng.normal(0, 3, (15, 25, 2)).cumsum(axis=0)
    results = scene.label(pixels)
    assert all(result.labels.max() <= 0 for result in results)
    assert (results[-1].labels[:25] == -1).mean() > 0.85
    assert (results[-1].labels[25:] == 0).all()


def test_confidence_falls_with_error_and_is_0_without_a_label(world):
    scene = world("fixed")
    pixels = scene.pixels(0.02)
    pixels[:, :20] += scene.rng.normal(0, 0.3, (20, 20, 2))
    pixels[:, 20:25] += scene.rng.normal(0, 9, (20, 5, 2))
    labels, confidences, *_ = scene.label(pixels)[-1]
    assert (labels[20:25] == -1).all() and not confidences[20:25].any()
    assert 0 < confidences[:20].mean() < 0.9 < confidences[25:].mean() <= 1


@pytest.mark.parametrize(
    ("camera", "shape", "points", "kind"),
    [
        ("walking", "cloud", 250, "epipolar"),
        ("forward", "room", 250, "epipolar"),
        ("walking", "flat", 250, "homography"),
        ("turning", "cloud", 250, "homography"),
        ("sideways", "flat", 10, "affine"),
    ],
)
def test_the_matrix_takes_the_last_frame_to_this(world, camera, shape, points, kind):
    scene = world(camera, shape, points=points, frames=12)
    (model,) = scene.label(scene.pixels(0.05))[-1].models
    before, now = (np.c_[p, np.ones(points)] for p in scene.pixels(0)[-2:])
    mapped = before @ model.matrix.T
    if kind == "epipolar":
        residuals = abs((mapped * now).sum(axis=1)) / np.hypot(*mapped.T[:2])
    else:
        residuals = np.linalg.norm(mapped / mapped[:, 2:] - now, axis=1)
    assert (model.label, model.model, model.age) == (0, kind, 10)
    assert np.median(residuals) < 0.08
    assert 0.01 < model.residual < 0.2


def test_labels_are_the_same_every_time(world):
    scene = with_two_bodies(world(frames=12))
    pixels = scene.pixels()
    for one, other in zip(scene.label(pixels), scene.label(pixels), strict=True):
        assert np.array_equal(one.labels, other.labels)
        assert np.array_equal(one.confidences, other.confidences)


def test_a_reset_forgets_tracks_and_uses_no_label_again(world):
    scene = world(frames=8).add((400, 150), (0, 0.05, 0))
    labeller, ids, seen = TrajectoryLabeller(), np.arange(len(scene.bodies)), []
    for _ in range(2):
        labels = [labeller.update(ids, points).labels for points in scene.pixels()]
        assert (labels[0] == -1).all()
        seen.append(set(labels[-1]) - {-1})
        labeller.reset()
    assert seen == [{0, 1}, {0, 2}]


@pytest.mark.slow
def test_twenty_thousand_points(world):
    scene = world(points=19_000, frames=6).add((400, 150), (0, 0.05, 0), points=1000, depth=4)
    assert label_error(scene.label()[-1].labels, scene.bodies) < 0.01


@pytest.mark.slow
@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 2**32),
    count=st.sampled_from([0, 1, 3, 4, 5, 11, 14, 40, 150]),
    motions=st.sampled_from([0, 0, 1, 2, 16]),
    layout=st.sampled_from([(1, 1), (1, 0), (0, 0), (1e-6, 1e-6), (1e300, 1)]),
    jitter=st.sampled_from([0, 0.1, 30, 1e12]),
)
def test_any_tracks_get_a_consistent_answer(seed, count, motions, layout, jitter):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 500, (count, 2)) * layout
    velocities = rng.normal(0, 3, (3, 2))[np.argsort(np.argsort(points[:, 0])) * 3 // (count + 1)]
    labeller = TrajectoryLabeller(motions)
    for _ in range(13):
        points = points + velocities * (seed % 2) + rng.normal(0, jitter, points.shape)
        ids = np.flatnonzero(rng.random(count) < rng.choice([1, 1, 1, 1, 0.9, 0.3]))
        labels, confidences, models, *_ = labeller.update(ids, points[ids])
        assert (labels.dtype, confidences.dtype) == (np.int32, np.float32)
        assert [model.label for model in models] == sorted(set(labels) - {-1})
        assert len(models) <= (motions or 16)
        assert ((confidences >= 0) & (confidences <= 1)).all()
        assert not confidences[labels < 0].any()
        assert all(np.isfinite([*m.matrix.flat, m.residual]).all() for m in models)


def test_a_patch_that_slides_across_a_sliding_picture_is_a_body():
    found = 0
    for seed in range(10):
        rng, labeller = np.random.default_rng(seed), TrajectoryLabeller()
        start = np.vstack([rng.uniform(0, (640, 480), (250, 2)), rng.uniform(200, 350, (50, 2))])
        pan, heading = rng.uniform(-3, 3, 2), rng.uniform(0, 2 * np.pi)
        steps = np.repeat(
            [pan, pan + 4 * np.array([np.cos(heading), np.sin(heading)])], [250, 50], 0
        )
        for frame in range(10):
            points = start + frame * steps + rng.normal(0, 0.1, start.shape)
            labels = labeller.update(np.arange(300), points).labels
        found += (labels[250:] > 0).mean() > 0.8 and (labels[:250] == 0).mean() > 0.9
    assert found >= 9
