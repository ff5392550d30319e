import cv2
import numpy as np
import pytest

from mbtrack_ros.odometry.alignment import align


def texture(rng):
    noise = cv2.GaussianBlur(rng.normal(size=(200, 240)), (0, 0), 2.5)
    return np.uint8(np.clip(128 + 35 * noise / noise.std(), 0, 255))


@pytest.mark.parametrize("seed", range(8))
def test_patches_are_found_through_a_warp_and_another_exposure(seed):
    rng = np.random.default_rng(seed)
    keyframe, sources = texture(rng), rng.uniform((80, 70), (160, 130), (50, 2))
    matrix = cv2.getRotationMatrix2D((120, 100), rng.uniform(-40, 40), rng.uniform(0.8, 1.3))
    image = np.uint8(0.7 * cv2.warpAffine(keyframe, matrix, (240, 200), flags=cv2.INTER_CUBIC) + 20)
    truth = sources @ matrix[:, :2].T + matrix[:, 2]
    pixels, warps = (
        truth + rng.uniform(-1.5, 1.5, (50, 2)),
        np.tile(np.linalg.inv(matrix[:, :2]), (50, 1, 1)),
    )
    found, covariances = align(keyframe, image, sources, warps, pixels)
    assert found.mean() > 0.9 and np.abs(pixels - truth)[found].max() < 0.2
    assert np.linalg.eigvalsh(covariances[found]).min() > 0


@pytest.mark.parametrize("seed", range(4))
def test_few_are_found_in_another_scene_and_none_outside_or_in_a_blank(seed):
    rng = np.random.default_rng(seed)
    keyframe, warps = texture(rng), np.tile(np.eye(2), (300, 1, 1))
    sources = rng.uniform(-100, 340, (300, 2))
    assert align(keyframe, texture(rng), sources, warps, sources.copy())[0].mean() < 0.02
    assert not align(keyframe, keyframe, sources, warps, sources + 1e9)[0].any()
    assert not align(keyframe, 0 * keyframe, sources, warps, sources.copy())[0].any()
