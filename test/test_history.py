import numpy as np
import pytest

from mbtrack_ros import Camera
from mbtrack_ros.history import FRAMES, PIXEL, RAY, History


@pytest.mark.parametrize("seed", range(5))
def test_each_track_gets_its_own_past_however_tracks_come_and_go(seed):
    rng, history, paths = np.random.default_rng(seed), History(), {}
    for _ in range(3 * FRAMES):
        ids = np.flatnonzero(rng.random(rng.integers(1, 40)) < rng.choice([0.5, 1, 1, 1]))
        points = rng.uniform(0, 100, (len(ids), 2))
        paths = {i: [point, *paths.get(i, [])] for i, point in zip(ids, points, strict=True)}
        history.add(history.features.followed_by(ids, points))
        lags = (0, 1, 7, FRAMES - 1)
        expected = [[paths[i][min(lag, len(paths[i]) - 1)] for i in ids] for lag in lags]
        np.testing.assert_array_equal(history.past(PIXEL, lags), np.reshape(expected, (4, -1, 2)))
        assert history.features.ages.tolist() == [len(paths[i]) - 1 for i in ids]


def test_past_rays_are_those_of_the_present_calibration():
    history, points = History(), np.array([[10.0, 20], [300, 200]])
    cameras = [
        None,
        *(Camera([f, 0, 160, 0, f, 120, 0, 0, 1], [-0.1, 0, 0, 0]) for f in (300, 400)),
    ]
    for shift, camera in enumerate(cameras):
        history.add(history.features.followed_by(np.arange(2), points + shift), camera)
    expected = [cameras[-1].rays(points + shift) for shift in (2, 1, 0)]
    np.testing.assert_allclose(history.past(RAY, range(3)), expected)
