import numpy as np
import pytest

from mbtrack_ros.bench.clips.datasets import find_datasets
from mbtrack_ros.bench.trackers.segmenters import (
    SEGMENTERS,
    sparse_coefficients,
    spectral_clustering,
)
from mbtrack_ros.sim.metrics import label_error

each_segmenter = pytest.mark.parametrize("segment", SEGMENTERS.values(), ids=SEGMENTERS)


@each_segmenter
def test_two_bodies_are_told_apart_the_same_way_each_time(segment):
    rng = np.random.default_rng(0)
    truth = np.repeat([0, 1], [60, 40])
    before = rng.uniform(0, 200, (100, 2)) + 250 * truth[:, None]
    after = before + np.array([[6, 0], [-3, 8]])[truth] + rng.normal(0, 0.02, (100, 2))
    labels = segment(before, after, 2)
    assert label_error(labels, truth) <= 0.05
    np.testing.assert_array_equal(segment(before, after, 2), labels)


@each_segmenter
@pytest.mark.parametrize("n", [0, 1, 3, 4, 12])
def test_few_or_equal_points_get_labels_in_range(segment, n):
    for points in (np.zeros((n, 2)), np.random.default_rng(n).uniform(0, 99, (n, 2))):
        labels = segment(points, points, 3)
        assert labels.shape == (n,)
        assert set(labels.tolist()) <= {0, 1, 2}


def test_sparse_coefficients_keep_to_a_points_own_subspace():
    rng = np.random.default_rng(0)
    w = np.hstack([rng.normal(size=(9, 3)) @ rng.normal(size=(3, 20)) for _ in range(2)])
    c = sparse_coefficients(w)
    assert not c.diagonal().any()
    np.testing.assert_allclose(w @ c, w, atol=0.05)
    assert np.abs(c[:20, 20:]).sum() + np.abs(c[20:, :20]).sum() < 0.01 * np.abs(c).sum()


def test_spectral_clustering_finds_blocks():
    truth = np.random.default_rng(0).integers(0, 4, 50)
    assert label_error(spectral_clustering((truth == truth[:, None]) + 0.05, 4), truth) == 0


def test_clustering_c_is_near_the_papers_error_on_hopkins(data):
    errors = [
        label_error(
            SEGMENTERS["spectral C"](*clip.positions[:2], clip.labels.max() + 1), clip.labels
        )
        for clip in find_datasets(data / "hopkins155").hopkins
    ]
    assert np.mean(errors) < 0.11
