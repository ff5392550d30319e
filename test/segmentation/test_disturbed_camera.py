"""A fault of the camera is not a body, and hides none."""

import cv2
import numpy as np
import pytest

from mbtrack_ros import Tracker
from mbtrack_ros.sim.metrics import majority
from mbtrack_ros.sim.scenes import make_scene

pytestmark = pytest.mark.slow


def wobbled(image, frame, amplitude, hertz):
    x, y = np.meshgrid(*(np.arange(side, dtype=np.float32) for side in image.shape[::-1]))
    phase = 2 * np.pi * hertz * (frame / 30 + 0.025 * y / len(image))
    x, y = x + amplitude * np.sin(phase), y + amplitude / 2 * np.cos(phase)
    return cv2.remap(image, x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)


def with_drops(image, count):
    image, rng = image.copy(), np.random.default_rng(count)
    for x, y, radius in rng.integers((0, 0, 6), (*image.shape[::-1], 14), (count, 3)).tolist():
        cv2.circle(image, (x, y), radius, 50, -1, cv2.LINE_AA)
        cv2.circle(image, (x, y + radius // 3), radius // 2, 230, -1, cv2.LINE_AA)
    return image


def track(images):
    tracker = Tracker()
    return [tracker.update(image, frame / 30) for frame, image in enumerate(images)]


@pytest.mark.parametrize(("amplitude", "hertz"), [(1, 20), (1, 47), (2, 47), (1, 85), (1, 130)])
@pytest.mark.parametrize("kind", ["parallax", "flat"])
def test_a_wobbling_shutter_makes_no_body(kind, amplitude, hertz):
    scene = make_scene(kind, frames=25)
    history = track(wobbled(image, frame, amplitude, hertz) for frame, image in enumerate(scene))
    labels = np.concatenate([tracks.labels for tracks in history[10:]])
    assert np.mean(labels > 0) < 0.02 and np.mean(labels == 0) > 0.8


@pytest.mark.parametrize("count", [25, 60])
@pytest.mark.parametrize("kind", ["parallax", "turning"])
def test_drops_on_the_lens_make_no_body(kind, count):
    history = track(with_drops(image, count) for image in make_scene(kind, frames=40))
    assert sum(len(tracks.motions) > 1 for tracks in history) <= 3
    assert np.mean(history[-1].labels == 0) > 0.6


@pytest.mark.parametrize(
    "disturb",
    [lambda image, frame: wobbled(image, frame, 1, 47), lambda image, _: with_drops(image, 25)],
)
def test_a_body_is_found_all_the_same(disturb):
    scene = make_scene("crossing", frames=20)
    tracks = track(disturb(image, frame) for frame, image in enumerate(scene))[-1]
    bodies = scene.bodies_at(tracks.points, 19)
    assert majority(tracks.labels[bodies == 0]) == 0 < majority(tracks.labels[bodies == 1])
