from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

from benchmarks.datasets import find_datasets
from benchmarks.masks import Staged, hull_mask, scores, shots_of
from mbtrack_ros import Masker, Tracker
from mbtrack_ros.masking.flows import background_flow
from mbtrack_ros.masking.spreading import geodesic_distances, smoothed
from mbtrack_ros.sim.scenes import make_scene


@cache
def shots(has_depth=False):
    return list(shots_of(Staged("demo", 0, has_depth, 10)))


def masks(some, margin=0):
    masker = Masker(margin)
    return [masker.update(shot.image, shot.tracks, shot.depth) for shot in some]


def overlap(some):
    masker = Masker()
    return scores(some, lambda shot: masker.update(shot.image, shot.tracks, shot.depth))[0]


@pytest.mark.slow
def test_it_follows_the_outline_better_than_hulls_and_better_still_with_depth():
    assert max(scores(shots(), hull_mask)[0], 0.8) < overlap(shots()) < overlap(shots(True))


def test_each_pixel_has_the_label_of_its_bodys_tracks():
    labels, tracks = masks(shots())[-1], shots()[-1].tracks
    x, y = np.rint(tracks.points).astype(int).T
    assert labels.dtype == np.int32 and len(np.unique(labels)) == 4
    assert np.mean((labels[y, x] == tracks.labels)[tracks.labels >= 0]) > 0.95


def test_it_holds_steady():
    areas = [np.count_nonzero(mask) for mask in masks(shots())[5:]]
    assert np.abs(np.diff(np.log(areas))).max() < 0.08


def test_the_margin_is_in_pixels():
    tight, wide = masks(shots())[-1], masks(shots(), 10)[-1]
    distances = cv2.distanceTransform(
        (tight == 0).astype(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE
    )
    assert wide[distances < 9.5].all() and not wide[distances > 10.5].any()
    with pytest.raises(ValueError, match="mask_margin must be from 0"):
        Masker(-1)


def test_parallax_is_left_alone():
    tracker, masker = Tracker(), Masker()
    for image in make_scene("parallax", frames=10):
        assert not masker.update(image, tracker.update(image)).any()


def test_after_a_gap_the_mask_is_coarse_but_there():
    last = masks([*shots()[:3], shots()[-1]])[-1] > 0
    assert (last & shots()[-1].truth).sum() / (last | shots()[-1].truth).sum() > 0.6


@pytest.mark.parametrize("shape", [(1, 1), (2, 900), (700, 3, 3), (40, 50, 4), (40, 50, 1)])
def test_any_image_and_any_tracks_give_an_image_of_that_size(shape):
    rng, masker = np.random.default_rng(0), Masker(2)
    for shot in shots()[-3:]:
        points = rng.uniform(-2, np.add(shape[1::-1], 2), (len(shot.tracks), 2)).astype(np.float32)
        tracks = replace(shot.tracks, points=points, labels=shot.tracks.labels + 1)
        depth = rng.choice([np.nan, np.inf, 0, -1, 2, 1e300], shape[:2])
        image = rng.integers(0, 256, shape, np.uint8)
        assert masker.update(image, tracks, depth).shape == shape[:2]


@pytest.fixture(scope="module")
def camel(data):
    videos = find_datasets(data / "davis").davis
    return list(shots_of(next(v for v in videos if v.name == "camel")))[:20]


def test_a_real_video_in_colour(camel):
    assert overlap(camel) > 0.7


def test_a_real_video_as_a_mean_over_feature_budgets(camel):
    def with_budget(budget):
        tracker = Tracker(max_features=budget)
        return overlap([shot._replace(tracks=tracker.update(shot.image)) for shot in camel])

    assert np.mean([with_budget(budget) for budget in range(270, 331, 10)]) > 0.7


@pytest.mark.parametrize("seed", range(5))
def test_geodesic_distances_are_near_dijkstras_and_never_shorter(seed):
    rng, cells = np.random.default_rng(seed), np.arange(600).reshape(20, 30)
    costs, seeds = rng.uniform(1, 3, (2, 20, 30)).astype(np.float32), rng.integers(0, 20, (4, 2))
    ends = [
        np.r_[a.ravel(), b.ravel()]
        for a, b in ((cells[:, 1:], cells[1:]), (cells[:, :-1], cells[:-1]))
    ]
    graph = coo_matrix((np.r_[costs[0, :, 1:].ravel(), costs[1, 1:].ravel()], ends), (600, 600))
    exact = dijkstra(graph.tocsr(), False, cells[seeds[:, 1], seeds[:, 0]])
    distances, owners = (values.ravel() for values in geodesic_distances(costs, seeds))
    assert (distances > exact[owners, range(600)] - 1e-3).all()
    assert distances.mean() < 1.01 * exact.min(axis=0).mean()


def test_smoothing_stops_at_an_edge():
    values = np.random.default_rng(0).normal(size=(20, 30)) + 10 * (np.arange(30) >= 15)
    affinities = np.full((2, 20, 30), 0.9, np.float32)
    affinities[0, :, 15] = 0
    assert np.abs(smoothed(values, affinities) - 10 * (np.arange(30) >= 15)).max() < 1


def test_an_affine_flow_is_found_between_the_tracks():
    points = np.random.default_rng(0).uniform(0, (130, 104), (200, 2))
    slopes = np.array([[0.02, -0.01], [0.01, 0.03]])
    flow, scatter = background_flow(points, (points @ slopes + 1).astype(np.float32), (104, 130))
    np.testing.assert_allclose(flow[40, 90], np.array([90, 40]) @ slopes + 1, atol=0.02)
    assert scatter.max() < 0.1
