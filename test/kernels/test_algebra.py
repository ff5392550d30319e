import numba
import numpy as np
import pytest

from mbtrack_ros.kernels.algebra import eliminate, quick_log, ranked


@pytest.mark.parametrize("seed", range(5))
def test_eliminate_solves_as_numpy_does(seed):
    rng = np.random.default_rng(seed)
    rows, right = rng.normal(size=(30, 3 + 2 * seed)), rng.normal(size=(3 + 2 * seed, 2))
    system = np.c_[np.triu(rows.T @ rows), right]
    eliminate(system)
    assert system[:, -2:] == pytest.approx(np.linalg.solve(rows.T @ rows, right), abs=1e-8)


def test_quick_log_is_near_the_log():
    compiled = numba.njit(lambda value: quick_log(value))
    assert max(abs(compiled(v) - np.log(v)) for v in np.geomspace(1e-9, 1e20, 999)) < 0.006


@pytest.mark.parametrize("count", [1, 2, 7, 100])
@pytest.mark.parametrize("share", [0, 0.3, 0.5, 0.99])
def test_ranked_selects_as_sorting_does(count, share):
    values = np.random.default_rng(count).integers(0, 20, 120).astype(float)
    assert ranked(values.copy(), count, share) == np.sort(values[:count])[int(share * count)]


def test_six_unknowns_are_solved():
    rng = np.random.default_rng(0)
    for _ in range(10):
        root, right = rng.normal(size=(9, 6)), rng.normal(size=6)
        system = np.c_[np.triu(root.T @ root), right]
        eliminate(system)
        np.testing.assert_allclose(system[:, 6], np.linalg.solve(root.T @ root, right), rtol=1e-6)
