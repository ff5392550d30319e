import numpy as np
import pytest

from mbtrack_ros.sim.scenes import make_scene
from mbtrack_ros.tracking.noise import measure_noise


@pytest.mark.parametrize("sigma", [3, 10, 30])
def test_noise_is_told_from_texture(sigma):
    image = make_scene("demo").image(0)
    noisy = image + np.random.default_rng(0).normal(0, sigma, image.shape)
    measured = measure_noise(np.rint(noisy).clip(0, 255).astype(np.uint8))
    assert measured == pytest.approx(np.hypot(sigma, 1.5), rel=0.15)


@pytest.mark.parametrize("shape", [(1, 1), (2, 2), (50, 70)])
def test_a_blank_image_has_none(shape):
    assert measure_noise(np.full(shape, 9, np.uint8)) == 0
