import os

import numpy as np
import pytest

from mbtrack_ros.config import TrackerConfig, usable_threads


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_feature": 5}, "did you mean 'max_features'"),
        ({"max_features": 0}, "from 1 to 20000"),
        ({"max_features": 2.5}, "whole number"),
        ({"max_features": True}, "whole number"),
        ({"quality": float("nan")}, "must be from"),
        ({"keep_lost": "yes"}, "true or false"),
        ({"method": "lk"}, "one of admm, paper"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        TrackerConfig().changed(**options)


def test_values_take_the_option_s_type():
    config = TrackerConfig().changed(min_distance=12, max_features=np.int64(7), method=" KLT")
    assert repr((config.min_distance, config.max_features, config.method)) == "(12.0, 7, 'klt')"


def test_no_more_threads_than_cores_are_used():
    cores = len(os.sched_getaffinity(0))
    assert [usable_threads(count) for count in (1, cores, 4 * cores)] == [1, cores, cores]
