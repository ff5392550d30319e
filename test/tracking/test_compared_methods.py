"""What every method beside the default must do."""

import cv2
import numpy as np
import pytest

from mbtrack_ros.config import METHODS, TrackerConfig
from mbtrack_ros.sim.metrics import distances, inside_ellipse
from mbtrack_ros.sim.scenes import make_scene
from mbtrack_ros.tracker import Tracker
from mbtrack_ros.tracking.published import bft, segmented
from mbtrack_ros.tracking.registry import create_method
from mbtrack_ros.tracks import Features, TrackTable

each_method = pytest.mark.parametrize("name", [name for name in METHODS if name != "admm"])


def filmed(kind, frames):
    """A scene's images, and its corners' true trajectories."""
    scene = make_scene(kind, frames=frames, size=(320, 240))
    images = list(scene)
    corners = cv2.goodFeaturesToTrack(images[0], 150, 0.01, 8)[:, 0].astype(float)
    positions, visible, _ = scene.trace(corners)
    return images, positions[:, visible.all(axis=0) & ~scene.on_outline(corners, 0)]


@pytest.fixture(scope="module")
def street():
    return filmed("parallax", 6)


def follow(name, images, points):
    """The estimate in each image after the first. The image's buffer is reused, as callers may."""
    method, buffer = create_method(TrackerConfig(method=name)), images[0].copy()
    method.track(buffer, TrackTable())
    tracks, estimates = TrackTable(Features.new(np.reshape(points, (-1, 2)))), []
    for image in images[1:]:
        buffer[:] = image
        estimates.append(method.track(buffer, tracks))
        tracks.advance(tracks.features.moved(*estimates[-1][:2]))
    return estimates


def noisy(images, sigma):
    rng = np.random.default_rng(0)
    return [rng.normal(image, sigma).clip(0, 255).astype(np.uint8) for image in images]


@each_method
@pytest.mark.parametrize("count", [1, 3, 9, 150])
def test_it_follows_the_truth(name, count, street):
    images, truth = street
    last = follow(name, images, truth[0, :count])[-1]
    assert np.median(distances(last.points, truth[-1, :count])) < 0.6
    assert last.found.mean() > 0.9


@each_method
@pytest.mark.parametrize("sigma", [0, 15])
def test_covariances_hold_the_errors(name, sigma, street):
    images, truth = street
    (estimate,) = follow(name, noisy(images[:2], sigma), truth[0])
    errors, covariances = estimate.points - truth[1], estimate.covariances
    assert inside_ellipse(errors, covariances).mean() > 0.9
    assert inside_ellipse(errors, covariances / 25).mean() < 0.8


@each_method
def test_points_are_lost_in_the_dark_and_outside(name, street):
    images, truth = street
    (dark,) = follow(name, [images[0], 0 * images[1]], truth[0])
    assert not dark.found.any()
    outside = [[-1, 50], [50, 240], [-16000, 16000]]
    (estimate,) = follow(name, images[:2], np.r_[outside, truth[0]])
    assert not estimate.found[:3].any()
    assert np.median(distances(estimate.points[3:], truth[1])) < 0.2


@each_method
@pytest.mark.parametrize("shape", [(1, 1), (2, 2), (1, 300), (300, 3), (40, 60)])
def test_values_stay_finite_on_anything(name, shape):
    rng = np.random.default_rng(shape)
    black, stripes = np.zeros(shape, np.uint8), np.indices(shape)[1].astype(np.uint8) // 3 * 128
    static = [rng.integers(0, 256, shape, np.uint8) for _ in range(2)]
    images = [black, black, *static, static[1], stripes, stripes, black + 255]
    scattered = rng.uniform(-2, np.add(shape[::-1], 1), (30, 2))
    line = np.linspace((0, 0), shape[::-1], 20)
    for points in (scattered[:0], scattered[:1], scattered[:8], scattered, line, 0 * line):
        estimates = follow(name, images, points)
        for estimate in estimates:
            assert estimate.points.shape == points.shape
            assert estimate.found.shape == (len(points),)
            assert np.isfinite(estimate.points).all()
            assert (np.linalg.eigvalsh(estimate.covariances) > 0).all()
        assert not estimates[0].found.any()
        np.testing.assert_allclose(estimates[0].points, points, atol=1e-2)


@each_method
def test_tracks_may_come_and_go(name, street):
    images, _ = street
    tracker, mask = Tracker(method=name, max_features=60), np.ones((240, 320), np.uint8)
    for frame, image in enumerate([*images[:3], 0 * images[0], *images]):
        mask[:] = 1
        mask[:, 30 * frame : 30 * frame + 30] = 0
        tracker.set_mask(mask)
        tracks = tracker.update(image)
    assert len(tracks) > 50
    assert tracks.ages.max() == len(images) - 1


def test_klt_gives_opencvs_points(street):
    images, truth = street
    expected, _, _ = cv2.calcOpticalFlowPyrLK(*images[:2], truth[0].astype(np.float32), None)
    np.testing.assert_array_equal(follow("klt", images[:2], truth[0])[0].points, expected)


@pytest.mark.parametrize(
    ("name", "module", "weight"),
    [("bft", bft, "RANK_WEIGHT"), ("segmented", segmented, "EPIPOLAR_WEIGHT")],
)
@pytest.mark.slow
def test_the_penalty_helps_in_noise(name, module, weight, monkeypatch):
    images, truth = filmed("flat", 10)
    images = noisy(images, 36)
    helped = distances(follow(name, images, truth[0])[-1].points, truth[-1]).mean()
    monkeypatch.setattr(module, weight, 0.0)
    assert helped < distances(follow(name, images, truth[0])[-1].points, truth[-1]).mean()
