import cv2
import numpy as np
import pytest

from mbtrack_ros.bench.clips.cases import corners
from mbtrack_ros.sim.scenes import Scene, SceneBody, box, make_scene, panel, steady

SMALL = (320, 240)
FOCAL = 250


def wall(depth=10):
    return SceneBody(panel((60, 60), (0, 0, depth), texel=0.02))


def test_truth_is_the_pinhole_projection():
    slab = SceneBody(panel((2, 2)), steady((0, 0, 5), velocity=(0, 0.1, 0)))
    scene = Scene([wall(), slab], steady(velocity=(0.2, 0, 0)), frames=3, size=SMALL)
    points = np.array([[40.0, 30.0], [160.0, 120.0]])
    positions, visible, bodies = scene.trace(points)
    steps = np.array([[-0.2 * FOCAL / 10, 0], [-0.2 * FOCAL / 5, 0.1 * FOCAL / 5]])
    np.testing.assert_allclose(positions, [points + t * steps for t in range(3)], atol=1e-8)
    assert visible.all()
    assert bodies.tolist() == [0, 1]


def test_tracing_from_a_later_frame_retcomparisons_the_same_trajectory():
    scene = make_scene("demo", frames=8, size=SMALL)
    forth = scene.trace(corners(scene.image(0)))
    seen = forth.visible[5]
    back = scene.trace(forth.positions[5, seen], 5)
    np.testing.assert_allclose(back.positions, forth.positions[:, seen], atol=1e-6)
    np.testing.assert_array_equal(back.bodies, forth.bodies[seen])


def test_a_point_is_invisible_while_covered_or_out_of_the_image():
    slab = SceneBody(panel((1, 1)), steady((-1.5, 0, 5), velocity=(0.75, 0, 0)))
    covered = Scene([wall(), slab], frames=5, size=SMALL).trace([[160, 120]])
    assert covered.visible[:, 0].tolist() == [True, True, False, True, True]
    passing = Scene([wall()], steady(velocity=(0.2, 0, 0)), frames=4, size=SMALL)
    assert passing.trace([[7, 120]]).visible[:, 0].tolist() == [True, True, False, False]


def test_a_box_hides_its_own_far_side():
    crate = SceneBody(box(1.0), steady((0, 0, 5), spin=(0, np.pi, 0)))
    truth = Scene([wall(), crate], frames=3, size=SMALL).trace([[160, 120]])
    assert truth.visible[:, 0].tolist() == [True, False, True]


def test_the_sky_moves_with_rotation_alone():
    camera = steady(velocity=(1, 0, 0), spin=(0, 0.01, 0))
    scene = Scene([SceneBody(panel((1, 1), (0, 3, 10)))], camera, frames=2, size=SMALL)
    moved = scene.trace([[159.5, 119.5]]).positions[1, 0]
    np.testing.assert_allclose(moved, [159.5 - FOCAL * np.tan(0.01), 119.5])


@pytest.mark.parametrize("size", [(320, 240), (1242, 375), (1920, 1080)])
def test_images_move_as_the_truth_says(size):
    camera = steady(velocity=(0.013, 0.007, 0))
    scene = Scene(
        [SceneBody(panel((60, 60), (0, 0, 10), (0.3, 0.3, 0)))], camera, size=size, noise=0
    )
    before, after = scene.image(0), scene.image(1)
    points = corners(before).astype(np.float32)
    found = cv2.calcOpticalFlowPyrLK(before, after, points, None, maxLevel=1)[0]
    errors = np.linalg.norm(found - scene.trace(points, 0, [1]).positions[0], axis=1)
    assert before.shape == size[::-1]
    assert np.median(errors) < 0.03


@pytest.mark.parametrize("shift", [0.0, 0.2, 0.45, 0.7])
def test_an_edge_lies_where_the_truth_puts_it_to_a_twentieth_of_a_pixel(shift):
    black = SceneBody(panel((10, 10), (5 + shift * 5 / FOCAL, 0, 5), brightness=0))
    row = Scene([black], size=SMALL, noise=0).image(0)[120].astype(float)
    assert row.sum() / row[0] - 0.5 == pytest.approx(159.5 + shift, abs=0.05)


def test_far_texture_is_averaged_and_does_not_alias():
    board = SceneBody(panel((60, 60), (0, 0, 10), texture="checker", texel=0.0003))
    assert Scene([board], size=SMALL, noise=0).image(0).std() < 3


def test_outlines_are_told_from_creases_and_open_surfaces():
    faces = wall().faces + box(2.0, (0, 0, 6))
    scene = Scene([SceneBody(faces)], size=SMALL)
    edge = 159.5 + FOCAL / 5
    points = [[edge + 1, 120], [edge - 1, 120], [edge + 5, 120], [160, 120]]
    assert scene.on_outline(points, 0).tolist() == [True, True, False, False]
    turned = Scene([wall(), SceneBody(box(2.0), steady((0, 0, 6), rotation=(0, np.pi / 4, 0)))])
    assert not turned.on_outline([[319.5, 239.5]], 0).any()


def test_the_seed_fixes_the_image():
    first, again, other = (make_scene("demo", seed=s, size=SMALL).image(3) for s in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert np.abs(first.astype(int) - other).mean() > 10
