import numpy as np
import pytest
from encoding_cases import picture, plain

from mbtrack_ros.io.images.contrast import SteadyContrast

GREY = plain(picture())


def thermal(offset=7000, counts_per_level=1.0):
    return (offset + GREY * float(counts_per_level)).astype(np.uint16)


def convert(frames):
    contrast = SteadyContrast()
    return np.array([contrast.to_8_bits(frame) for frame in frames]).astype(int)


@pytest.mark.parametrize("shift", [0, 2, 4, 6, 8])
def test_a_sensors_range_is_shifted_exactly(shift):
    np.testing.assert_array_equal(convert([GREY.astype(np.uint16) << shift])[0], GREY)


@pytest.mark.parametrize(("offset", "gain"), [(7000, 0.5), (7000, 3), (29_500, 8), (65_000, 2)])
def test_a_thermal_band_keeps_its_contrast_despite_dead_pixels(offset, gain):
    frame = thermal(offset, gain)
    frame[0, 0], frame[1, 2] = 0, 65_535
    (result,) = convert([frame])
    assert result.std() > GREY.std()
    assert np.corrcoef(result.ravel(), GREY.ravel())[0, 1] > 0.99


def test_noise_does_not_move_the_window():
    random = np.random.default_rng(0)
    frames = [thermal(7000, 4) + random.integers(0, 9, GREY.shape, np.uint16) for _ in range(30)]
    assert np.ptp(convert(frames).mean(axis=(1, 2))) < 0.1


def test_a_blinking_hot_spot_neither_flickers_nor_flattens_the_rest():
    hot = thermal()
    hot[:30, :30] = 16_000
    rest = convert([thermal(), hot] * 60)[:, 30:]
    assert np.abs(np.diff(rest, axis=0)).max() <= 3
    assert rest[-1].std() > 0.6 * rest[0].std()


def test_a_drifting_band_is_followed_smoothly():
    results = convert([thermal(7000 + t) for t in range(400)])
    assert np.abs(np.diff(results, axis=0)).max() <= 3
    assert results[-1].std() > 0.9 * results[0].std()


@pytest.mark.parametrize(
    "start", [np.zeros_like(GREY, np.uint16), thermal(100, 0.05), thermal(9e3)]
)
def test_contrast_is_back_at_once_after_a_black_frame_or_a_jump(start):
    assert convert([start, thermal()])[1].std() > GREY.std()
