import cv2
import numpy as np
import pytest
from recordings import sliding_images
from sensors import SENSORS, noisy

from mbtrack_ros import Tracker
from mbtrack_ros.bench.clips.cases import add_noise
from mbtrack_ros.io.recordings.sources import open_source
from mbtrack_ros.sim.scenes import make_scene
from mbtrack_ros.tracking import texture

LIT = sliding_images(16, (320, 240))


def run(images, **options):
    tracker, warnings = Tracker(**options), []
    tracker.warn = warnings.append
    return [tracker.update(image, index / 30) for index, image in enumerate(images)], warnings


def lasting(history):
    return [np.count_nonzero(tracks.ages) for tracks in history]


@pytest.mark.parametrize("level", [4, 128])
@pytest.mark.parametrize("sigma", [1, 2, 3])
@pytest.mark.parametrize("sensor", SENSORS)
def test_noise_alone_gives_no_track_and_one_warning_until_the_scene_returns(sensor, sigma, level):
    rng, blank = np.random.default_rng(0), np.full_like(LIT[0], level)
    history, warnings = run(sensor(a, sigma, rng) for a in [*LIT[:3], *[blank] * 8, *LIT[:2]])
    assert not any(lasting(history[3:12]))
    assert np.median([len(tracks) for tracks in history[3:11]]) == 0
    assert warnings == [history[10].image_fault] and "blank, dark" in warnings[0]
    assert lasting(history)[-1] > 250 and not history[-1].image_fault


@pytest.mark.parametrize("method", ["admm", "klt"])
@pytest.mark.parametrize("sigma", [2, 8, 20])
@pytest.mark.parametrize("sensor", SENSORS)
def test_no_track_lasts_in_a_run_that_begins_in_the_dark(sensor, sigma, method):
    rng = np.random.default_rng(0)
    history, warnings = run(
        (sensor(np.full((240, 320), 60), sigma, rng) for _ in range(8)), method=method
    )
    assert max(lasting(history)) < 3 and len(warnings) == 1


def test_a_poster_on_a_blank_wall_has_all_the_features():
    rng, wall = np.random.default_rng(0), np.full((16, 240, 320), 128.0)
    wall[:, 80:160, 100:200] += (np.array(LIT)[:, 80:160, 100:200] - 128.0) / 4
    points = run(SENSORS[2](image, 2, rng) for image in wall)[0][-1].points
    assert len(points) > 25 and (np.abs(points - (150, 120)) < (50 + 16, 40 + 12)).all()


@pytest.mark.parametrize("sensor", SENSORS)
def test_a_dim_scene_is_tracked(sensor):
    rng = np.random.default_rng(0)
    history, warnings = run(sensor(8 + image / 6, 1.5, rng) for image in LIT)
    steps = history[-1].displacements[history[-1].ages > 0]
    assert len(steps) > 250 and not warnings
    assert np.median(np.linalg.norm(steps - (1, 0), axis=1)) < 0.2


def test_so_is_a_real_one(data):
    rng = np.random.default_rng(0)
    with open_source(data / "cameras" / "euroc") as source:
        history, _ = run(noisy(8 + recorded.image / 8, 1.5, rng) for recorded in source)
    assert min(lasting(history[2:])) > 200


@pytest.mark.parametrize("variance", [0.01, 0.04])
@pytest.mark.slow
def test_so_is_the_papers_noisy_protocol(variance):
    images = list(make_scene("parallax", frames=8))
    points = cv2.goodFeaturesToTrack(images[0], 200, 0.01, 8)[:, 0]
    assert len(run(add_noise(images, variance, 0), points=points)[0][-1]) > 150
    assert min(lasting(run(add_noise(images, variance, 0))[0][1:])) > 250


@pytest.mark.parametrize("seed", range(20))
def test_halving_only_around_the_patches_changes_nothing(seed):
    rng, pair = np.random.default_rng(seed), texture._ImagePair(LIT[0], LIT[1], 1.0)
    count = rng.integers(1, 4)
    points = rng.uniform((-20, -20), (340, 260), (count, 2)).clip(0, (319, 239))
    steps = rng.normal(0, 8, (count, 2))
    whole = pair.halved().compare(points, steps, texture.NO_SHORTCUT)
    np.testing.assert_allclose(pair.compare_at_half(points, steps), whole, rtol=1e-4)


@pytest.mark.parametrize("gain", [0.5, 2])
def test_a_step_of_exposure_is_not_taken_for_noise(gain):
    before = LIT[0] // 4 + 20
    image, points = (
        (before * gain).astype(np.uint8),
        np.mgrid[40:280:20, 40:200:20].reshape(2, -1).T,
    )
    found = texture.compare(before, image, points * 1.0, points * 0.0, texture.NO_SHORTCUT)
    assert (found[texture.NOISE] < 0.02 * found[texture.MEAN]).all()
