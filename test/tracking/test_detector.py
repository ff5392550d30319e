import cv2
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from mbtrack_ros import Tracker
from mbtrack_ros.sim.scenes import make_scene


@pytest.mark.slow
def test_the_set_stays_full_spread_and_spaced_with_fresh_ids():
    tracker, ended, alive = Tracker(min_distance=12), set(), set()
    for image in make_scene("parallax", frames=25):
        tracks = tracker.update(image)
        ids = set(tracks.ids.tolist())
        assert not ids & ended
        ended, alive = ended | (alive - ids), ids
        assert 290 <= len(tracks) <= 300
        assert pdist(tracks.points).min() >= 12 - 1e-3
        assert np.histogram2d(*tracks.points.T, 3, [[0, 640], [0, 480]])[0].min() >= 8
    assert len(ended) > 30


def test_a_static_view_keeps_its_features():
    tracker, image = Tracker(), make_scene("demo").image(0)
    first = tracker.update(image)
    for _ in range(20):
        last = tracker.update(image)
    np.testing.assert_array_equal(last.ids, first.ids)
    np.testing.assert_allclose(last.points, first.points, atol=0.05)


def test_a_body_on_blank_ground_gets_features_though_the_budget_is_full():
    textured = make_scene("demo").image(0)
    empty = textured.copy()
    empty[:200] = 128
    tracker = Tracker(max_features=150)
    for _ in range(3):
        assert len(tracker.update(empty)) == 150
    entered = empty.copy()
    entered[40:140, 260:380] = textured[140:240, 210:330]
    for _ in range(12):
        tracks = tracker.update(entered)
    assert len(tracks) == 150
    assert (tracks.points[:, 1] < 150).sum() >= 8


def test_no_feature_starts_or_stays_under_the_mask():
    tracker, mask = Tracker(), np.ones((480, 640), bool)
    mask[:, 200:400] = False
    tracker.set_mask(mask)
    for image in make_scene("parallax", frames=8):
        x = tracker.update(image).points[:, 0]
        assert len(x) > 250
        assert not ((x > 199.5) & (x < 399.5)).any()


def test_a_faint_moving_body_gets_features_before_foliage_does():
    rng = np.random.default_rng(0)
    foliage, shirt = (
        cv2.resize(rng.integers(*greys, (size // 5,) * 2, np.uint8), (size, size))
        for greys, size in (((0, 256), 480), ((90, 165), 70))
    )

    def on_shirt(speed):
        tracker = Tracker()
        for frame in range(25):
            image, left = foliage.copy(), 100 + speed * frame
            image[200:270, left : left + 70] = shirt
            points = tracker.update(image).points
        return (abs(points - (left + 35, 235)) < 30).all(axis=1).sum()

    assert on_shirt(0) < 3 and on_shirt(4) >= 5
