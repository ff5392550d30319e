"""The O(N) ADMM against the paper's equations, written out with dense matrices."""

from itertools import islice

import cv2
import numpy as np
import pytest
from scipy.linalg import block_diag

from mbtrack_ros.tracking.published import algebra, paper
from mbtrack_ros.tracking.published.patches import SIDE, linearise, sample_all
from mbtrack_ros.tracks import Features, TrackTable

WIDTH = 80


def picture(rng):
    return cv2.GaussianBlur(rng.random((60, WIDTH), np.float32), (0, 0), 1.5)


def problem(seed, n, contrast=1.0):
    """Arguments of `solve` for a noisy shift, from a start that is a little off."""
    rng = np.random.default_rng(seed)
    previous = picture(rng) * np.float32(contrast)
    image = np.roll(previous, 1, axis=1) + 0.01 * rng.standard_normal(previous.shape, np.float32)
    points = rng.uniform(6, (WIDTH - 7, 53), (n, 2))
    start = points + rng.normal((1, 0), 0.5, (n, 2))
    data = linearise(image, sample_all(previous, points, SIDE), start)
    return data, points / WIDTH, start / WIDTH, 1 / WIDTH


def shrink(values, threshold):
    return np.sign(values) * np.maximum(np.abs(values) - threshold, 0)


def dense_admm(data, before, after, unit, regularised=True):
    """Yields u − u⁰, C and the three constraints' largest residuals after each iteration."""
    n, eye = len(before), np.eye(len(before))
    gx, gy, difference = (array.astype(float).T for array in data)
    gradients = block_diag(*np.stack((gx, gy), axis=2))
    homogeneous = np.c_[before, np.ones(n)]
    p = unit * block_diag(*(np.kron(x[:, None], np.eye(3))[:, :2] for x in homogeneous))
    b = np.array([np.kron(x, x) for x in homogeneous]).T
    u = u0 = ((after - before) / unit).ravel()
    tau = gradients @ u0 - difference.ravel()
    m, c, rho = p @ u, np.zeros((n, n)), paper.FIRST_PENALTY
    y1, y2, y = np.zeros((9, n)), np.zeros(49 * n), np.zeros(9 * n)
    while True:
        w = b + m.reshape(n, 9).T
        z = shrink(gradients @ u - tau - y2 / rho, paper.DATA_WEIGHT / rho)
        e = shrink(w - w @ c + y1 / rho, paper.OUTLIER_WEIGHT / rho)
        # The least-squares form of (I + ρWᵀW)⁻¹ρWᵀ(W − E + Y₁/ρ), which is exact at large ρ too.
        stacked = np.r_[w, eye / rho**0.5], np.r_[w - e + y1 / rho, 0 * eye]
        c = np.linalg.lstsq(*stacked, rcond=None)[0]
        g = gradients.T @ (y2 + rho * (tau + z))
        u = np.linalg.solve(rho * (p.T @ p + gradients.T @ gradients), g + p.T @ (y + rho * m))
        q, t = (eye - c) @ (eye - c).T, (y1 / rho - e) @ (eye - c).T
        pull = (y / rho - p @ u).reshape(n, 9).T
        m = np.linalg.solve(q + eye, -(pull + b @ q + t).T).ravel() if regularised else p @ u
        w = b + m.reshape(n, 9).T
        residuals = (w - w @ c - e) * regularised, z - gradients @ u + tau, m - p @ u
        y1, y2, y = (old + rho * r for old, r in zip((y1, y2, y), residuals, strict=True))
        rho = min(paper.PENALTY_GROWTH * rho, paper.LAST_PENALTY)
        yield (u - u0).reshape(n, 2).T, c, [np.abs(r).max() for r in residuals]


# Without contrast the gradients are noise, and the prior has most say.
@pytest.mark.parametrize(("n", "contrast"), [(1, 1), (5, 1), (30, 1), (30, 0)])
@pytest.mark.parametrize("regularised", [True, False])
def test_iterates_equal_the_dense_ones(n, contrast, regularised):
    arguments = problem(n, n, contrast)
    for count, (step, c, _) in enumerate(islice(dense_admm(*arguments, regularised), 18), 1):
        our_step, factors, _ = paper.solve(*arguments, regularised, count)
        np.testing.assert_allclose(our_step, step, atol=2e-5)
        if regularised:
            np.testing.assert_allclose(factors[:9].T @ factors[9:], c, atol=2e-5)


@pytest.mark.parametrize("seed", range(4))
def test_it_stops_once_the_residuals_have_vanished(seed):
    arguments = problem(seed, 25)
    _, _, iterations = paper.solve(*arguments, True, paper.MAX_ITERATIONS)
    residuals = np.array([r for _, _, r in islice(dense_admm(*arguments), iterations)])
    assert iterations < paper.MAX_ITERATIONS
    assert residuals[0].min() > 1e-2
    assert residuals[-1].max() <= 1.01 * paper.TOLERANCE < 1.02 * residuals[-2].max()


def test_coefficients_express_the_tracks_and_skip_points_outside():
    rng = np.random.default_rng(0)
    image = (255 * picture(rng)).astype(np.uint8)
    points = np.r_[[[-50, 0]], rng.uniform(10, 50, (20, 2))]
    method = paper.PaperMethod()
    method.track(image, TrackTable(Features.new(points[:0])))
    assert method.coefficients().shape == (0, 0)
    moved = method.track(np.roll(image, 1, axis=0), TrackTable(Features.new(points))).points
    c = method.coefficients()
    assert not c[0].any() and not c[:, 0].any()
    np.testing.assert_allclose((moved.T @ c)[:, 1:], moved[1:].T, atol=0.01)


@pytest.mark.parametrize("n", [1, 7, 50])
def test_algebra_equals_numpy(n):
    rng = np.random.default_rng(n)
    a, b, small = rng.normal(size=(9, n)), rng.normal(size=(18, n)), rng.normal(size=(9, 18))
    np.testing.assert_allclose(algebra.inner(a, b), a @ b.T, atol=1e-12)
    expected = np.linalg.inv(np.linalg.cholesky(a @ a.T + 0.1 * np.eye(9)))
    np.testing.assert_allclose(algebra.inverse_cholesky(a @ a.T, 0.1), expected, atol=1e-10)
    out = a.copy()
    algebra.subtract_product(out, small, b)
    np.testing.assert_allclose(out, a - small @ b, atol=1e-12)
    system = rng.normal(size=(18, 18))
    system += system.T
    np.fill_diagonal(system, 0)  # needs pivoting
    np.testing.assert_allclose(algebra.divide(small, system) @ system, small, atol=1e-9)
