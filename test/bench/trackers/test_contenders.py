import numpy as np
import pytest

from benchmarks.opencv_peers import CHECKED_KLT, PLAIN_KLT
from mbtrack_ros.bench.clips import selection
from mbtrack_ros.bench.clips.cases import add_noise, corners
from mbtrack_ros.bench.clips.datasets import find_datasets
from mbtrack_ros.bench.session import Session
from mbtrack_ros.bench.suites.accuracy import pair_errors
from mbtrack_ros.bench.trackers.contenders import DIS, KLT, PAIRWISE, estimates, follow
from mbtrack_ros.sim import metrics
from mbtrack_ros.sim.scenes import make_scene


@pytest.fixture(scope="module")
def scene():
    return make_scene("flat", frames=3, size=(320, 240))


@pytest.mark.parametrize("contender", [KLT, PLAIN_KLT, CHECKED_KLT, DIS], ids=lambda c: c.name)
def test_the_peers_follow_an_easy_scene(scene, contender):
    points = corners(scene.image(0))
    positions = follow(contender, list(scene), points, keep_lost=False)
    assert np.median(metrics.distances(positions, scene.trace(points).positions)[-1]) < 0.2


def test_the_round_trip_ends_tracks_in_an_unrelated_image(scene):
    images = [scene.image(0), scene.image(0)[::-1].copy(), scene.image(0)]
    positions = follow(CHECKED_KLT, images, corners(images[0]), keep_lost=False)
    assert np.isnan(positions[1:]).mean() > 0.7


def test_noise_has_the_variance_asked_for():
    (noisy,) = add_noise([np.full((200, 200), 128, np.uint8)], 0.01, seed=0)
    assert np.var(noisy / 255) == pytest.approx(0.01, rel=0.03)


def test_klt_scores_as_it_does_when_opencv_is_called_directly(data):
    """Holds the loaders' conventions and the protocol to figures measured outside the package."""
    session = Session(find_datasets(data))
    for cases, expected in ((selection.kitti(session), 21.2), (selection.hopkins(session), 5.5)):
        drift = [metrics.drift(estimates(KLT, case), case.truth().positions) for case in cases]
        assert np.mean(drift) == pytest.approx(expected, abs=0.5)
    errors = [pair_errors(pair, [KLT]) for pair in session.data.middlebury]
    assert np.mean(errors) == pytest.approx(0.45, abs=0.02)


def test_from_pair_to_pair_kitti_drifts_under_half_as_much_as_with_klt(data):
    cases = selection.kitti(Session(find_datasets(data)))
    drift = [metrics.drift(estimates(PAIRWISE, case), case.truth().positions) for case in cases]
    assert np.mean(drift) < 21.2 / 2
