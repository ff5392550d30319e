from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mbtrack_ros.sim import metrics


def test_drift_counts_wrong_and_missing_points_after_the_first_frame():
    truth = np.zeros((3, 3, 2))
    estimates = truth.copy()
    estimates[1] = [[3, 4], [3, 4.1], [0, 0]]
    estimates[2] = [[9, 0], [9, 0], [np.nan, np.nan]]
    assert metrics.drift(estimates, truth) == 2
    visible = np.array([[True] * 3, [True] * 3, [False, True, True]])
    assert metrics.drift_by_frame(estimates, truth, visible).tolist() == [0, 1, 2]


def test_end_point_error_is_capped():
    assert metrics.end_point_error([[1, 0], [70, 0], [np.nan, 0]], np.zeros((3, 2))) == 11 / 3


def test_the_ellipse_holds_95_per_cent_of_gaussian_errors():
    covariance = np.array([[4.0, 1.5], [1.5, 1.0]])
    errors = np.random.default_rng(0).multivariate_normal([0, 0], covariance, 20_000)
    inside = metrics.inside_ellipse(errors, np.tile(covariance, (len(errors), 1, 1)))
    assert inside.mean() == pytest.approx(0.95, abs=0.005)
    assert not metrics.inside_ellipse(errors[:1], np.zeros((1, 2, 2))).any()


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(-1, 3), st.integers(0, 3)), min_size=1, max_size=30))
def test_label_error_is_that_of_the_best_renaming(pairs):
    labels, truth = np.array(pairs).T
    best = min(np.mean(np.r_[names, -1][labels] != truth) for names in permutations(range(4)))
    assert metrics.label_error(labels, truth) == pytest.approx(best)


def test_small_groups_are_left_out():
    assert metrics.in_large_groups(np.r_[[5] * 8, [2] * 7]).tolist() == [True] * 8 + [False] * 7


def test_summaries_of_nothing_are_nan():
    summaries = metrics.mean([np.nan]), metrics.median([]), metrics.ratio(1, 0)
    assert np.isnan([*summaries, metrics.label_error([], [])]).all()
