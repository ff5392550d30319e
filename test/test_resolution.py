"""Large images are tracked at a bounded resolution, and reported in their own pixels."""

import cv2
import numpy as np
import pytest

from mbtrack_ros import Camera, Tracker
from mbtrack_ros.resolution import shrink_factor
from mbtrack_ros.sim.scenes import make_scene

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def small():
    return [cv2.resize(image, (960, 540)) for image in make_scene("crossing", frames=8)]


def doubled(image):
    return cv2.resize(image, None, fx=2, fy=2, interpolation=cv2.INTER_NEAREST)


def last_tracks(images, camera=None, mask=None, **options):
    tracker = Tracker(**options)
    tracker.camera = camera
    tracker.set_mask(mask)
    return [tracker.update(image) for image in images][-1]


@pytest.mark.parametrize(
    ("shape", "features", "factor"),
    [
        ((720, 1280), 300, 1),
        ((1080, 1920), 300, 2),
        ((2160, 3840), 300, 4),
        ((1080, 1920), 3000, 1),
    ],
)
def test_the_factor(shape, features, factor):
    assert shrink_factor(shape, features) == factor


def test_every_result_is_in_the_pixels_of_the_image_given(small):
    cameras = (
        Camera([800 * k, 0, 480 * k - 0.5, 0, 800 * k, 270 * k - 0.5, 0, 0, 1]) for k in (1, 2)
    )
    half = last_tracks(small, next(cameras), min_distance=8)
    full = last_tracks(map(doubled, small), next(cameras), min_distance=16)
    assert len(half.motions) > 1
    np.testing.assert_array_equal(full.labels, half.labels)
    np.testing.assert_allclose(full.points, 2 * half.points + 0.5)
    np.testing.assert_allclose(full.velocities, 2 * half.velocities)
    np.testing.assert_allclose(full.covariances, 4 * half.covariances)
    np.testing.assert_allclose(full.normalised, half.normalised, atol=1e-6)
    for motion in full.motions:
        own = full.labels == motion.label
        now, before = (
            np.c_[p[own], np.ones(own.sum())]
            for p in (full.points, full.points - full.displacements)
        )
        mapped = before @ motion.matrix.T
        if motion.model == "epipolar":
            errors = abs((mapped * now).sum(axis=1)) / np.hypot(*mapped.T[:2])
        else:
            errors = np.linalg.norm(mapped / mapped[:, 2:] - now, axis=1)
        assert np.median(errors) < 0.5
        np.testing.assert_allclose(motion.box, (*now.min(axis=0)[:2], *now.max(axis=0)[:2]), 1e-6)
        np.testing.assert_allclose(motion.velocity, full.velocities[own].mean(axis=0), atol=1e-3)


def test_the_mask_is_of_the_image_given_whatever_its_size(small):
    images, mask = [doubled(image)[:1079, :1917] for image in small], np.zeros((1079, 1917), bool)
    mask[:, 701:1300] = True
    x = np.rint(last_tracks(images, mask=mask).points[:, 0])
    assert len(x) > 200 and 701 <= x.min() < 720 and 1280 < x.max() < 1300


def test_the_first_depth_ends_the_tracks_of_the_shrunk_image(small):
    tracker, image = Tracker(), doubled(small[0])
    tracker.camera = Camera([1600, 0, 960, 0, 1600, 540, 0, 0, 1])
    tracker.update(image)
    depth = np.full(image.shape, 2000, np.uint16)
    first, second = (tracker.update(doubled(each), depth=depth) for each in small[1:3])
    assert "first depth" in first.reset_reason and not second.reset_reason
    assert second.points[:, 0].max() > 1500 and np.nanmedian(second.positions[:, 2]) == 2
