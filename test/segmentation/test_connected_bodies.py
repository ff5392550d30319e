"""A body is a connected thing, and keeps its label. Shown on exact trajectories."""

import numpy as np
import pytest

from mbtrack_ros.labeller import TrajectoryLabeller

FALLING = (0.01, 0.05, 0)


def labels_of(scene, result, bodies):
    return [scene.majority(result, body) for body in bodies]


@pytest.mark.parametrize("camera", ["fixed", "walking"])
@pytest.mark.parametrize("other", [(390, 130), (240, 300), (400, 280)])
def test_two_things_that_move_alike_but_lie_apart_are_two_bodies(world, camera, other):
    scene = world(camera, "room", frames=12)
    results = scene.add((230, 120), FALLING, points=20).add(other, FALLING, points=20).label()
    assert {tuple(labels_of(scene, result, (1, 2))) for result in results[5:]} in (
        {(1, 2)},
        {(2, 1)},
    )


def test_with_the_count_given_they_are_one_motion(world):
    scene = world("fixed", "room", frames=12)
    results = scene.add((230, 120), FALLING).add((430, 130), FALLING).label(motions=2)
    assert labels_of(scene, results[-1], (0, 1, 2)) == [0, 1, 1]


@pytest.mark.parametrize("camera", ["fixed", "walking"])
def test_a_wide_rigid_body_is_one(world, camera):
    scene = world(camera, "room", frames=12)
    for x in range(180, 480, 60):
        scene.add((x, 220), FALLING, points=10)
    assert set(scene.label()[-1].labels[scene.bodies > 0]) == {1}


def walkers(starts, speeds, frames, seed=0):
    """Yield each frame's pixels: 200 static ones, and 20 on each walker, whose limbs swing."""
    rng = np.random.default_rng(seed)
    background = rng.uniform(0, (640, 480), (200, 2))
    shapes = rng.uniform((-18, 150), (18, 330), (len(starts), 20, 2))
    phases = rng.uniform(0, 2 * np.pi, (len(starts), 20))
    for frame in range(frames):
        moved = shapes.copy()
        moved[..., 0] += np.add(starts, np.multiply(speeds, frame))[:, None]
        moved[..., 0] += (shapes[..., 1] - 150) / 20 * np.sin(frame / 4 + phases)
        points = np.vstack((background, *moved))
        yield points + rng.normal(0, 0.05, points.shape)


def main_labels(frames, hidden=lambda frame, points: np.zeros(len(points), bool)):
    labeller, rows = TrajectoryLabeller(), []
    for frame, points in enumerate(frames):
        ids, labels = np.flatnonzero(~hidden(frame, points)), np.full(len(points), -1)
        result = labeller.update(ids, points[ids])
        labels[ids] = result.labels
        rows.append([np.bincount(own + 1).argmax() - 1 for own in labels[200:].reshape(-1, 20)])
    return np.array(rows), result


@pytest.mark.parametrize("seed", range(3))
def test_walkers_side_by_side_each_have_one_label_and_their_own_motion(seed):
    labels, result = main_labels(walkers((100, 190, 280), (3, 3, 3.5), 40, seed))
    assert sorted(labels[10]) == [1, 2, 3] and (labels[10:] == labels[10]).all()
    assert [model.label for model in result.models] == [0, 1, 2, 3]
    assert all(model.age >= 30 for model in result.models)
    before, now = list(walkers((100, 190, 280), (3, 3, 3.5), 40, seed))[-2:]
    for model in result.models[1:]:
        own = result.labels == model.label
        errors = np.c_[before[own], np.ones(own.sum())] @ model.matrix[:2].T - now[own]
        assert np.abs(errors.mean(axis=0)).max() < 0.1 and 0 < model.residual < 1


@pytest.mark.parametrize("seed", range(3))
def test_walkers_who_cross_keep_their_labels(seed):
    labels, _ = main_labels(walkers((150, 450), (5, -5), 60, seed))
    assert sorted(labels[10]) == [1, 2] and (labels[45:] == labels[10]).all()


def test_a_walker_who_comes_out_of_hiding_has_their_label_and_another_has_not():
    def hidden(frame, points):
        owners = (np.arange(len(points)) - 200) // 20
        return ((owners == 0) & (20 <= frame < 45)) | ((owners == 1) & (frame < 25))

    labels, _ = main_labels(walkers((60, 700), (4, -4), 55), hidden)
    assert labels[[15, 40, 54]].tolist() == [[1, -1], [-1, 2], [1, 2]]


def test_a_barely_explained_track_among_moving_ones_does_not_get_label_0():
    frames = np.array(list(walkers((300,), (1,), 20)))
    # One track in the walker's midst, and one far away, drift alike.
    frames[:, :2] = [(310, 240), (60, 60)] + np.arange(20)[:, None, None] * (0, 0.12)
    assert main_labels(frames)[1].labels[:2].tolist() == [-1, 0]


@pytest.mark.parametrize("scale", [2.25, 4.5])
def test_the_size_of_the_image_changes_no_label(world, scale):
    scene = world("walking", "room", frames=12).add((230, 120), (0, 0.02, 0), points=12)
    pixels = scene.pixels()
    small, large = (scene.label(1.5 * factor * pixels)[-1] for factor in (1, scale))
    assert scene.majority(small, 1) == 1
    np.testing.assert_array_equal(small.labels, large.labels)
    assert large.models[0].residual == pytest.approx(scale * small.models[0].residual, rel=0.01)
