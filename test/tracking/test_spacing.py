import numpy as np
import pytest

from mbtrack_ros.tracking.spacing import enforce_spacing


@pytest.mark.parametrize("seed", range(20))
def test_thinning_matches_a_plain_greedy_pass(seed):
    rng = np.random.default_rng(seed)
    count, spacing = rng.integers(0, 200), rng.uniform(1, 40)
    points, settled = rng.uniform(-20, 220, (count, 2)), int(rng.integers(0, 20))
    offered = rng.random(count) < 0.8
    expected = offered.copy()
    for i in range(settled, count):
        expected[i] &= (np.hypot(*(points[:i][expected[:i]] - points[i]).T) >= spacing).all()
    np.testing.assert_array_equal(
        enforce_spacing(points, offered, settled, (150, 200), spacing), expected
    )
