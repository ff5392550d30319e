"""Each kernel of the default method against a plain NumPy version."""

import re

import cv2
import numba
import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from mbtrack_ros.tracking.admm import neighbours, patches, prior, search
from mbtrack_ros.tracking.admm.pyramid import PAD
from mbtrack_ros.tracking.admm.state import LEVEL, POINT

SEEDS = range(5)


def texture(rng):
    blurred = cv2.GaussianBlur(rng.normal(0, 1, (80, 90)), (0, 0), 1.5)
    return (128 + 200 * blurred).clip(0, 255).astype(np.uint8)


def field(points, name, parts=("x", "y")):
    return np.stack([points[f"{name}_{part}"] for part in parts], axis=1).astype(float)


def matrices(points, name):
    return field(points, name, ("xx", "xy", "xy", "yy")).reshape(-1, 2, 2)


def by_point(table, count):
    return table.reshape(-1, neighbours.NEIGHBOURS, 16).transpose(0, 2, 1).reshape(-1, 12)[:count]


def find_neighbours(points):
    return neighbours.find_neighbours(points, True)


def scattered(rng, count):
    points = np.zeros(count, POINT)
    points["x"], points["y"] = rng.uniform(0, 400, (2, count))
    points["age"] = 1
    return points


@numba.njit(fastmath=True)
def patch_equations(before, after, x, y, shift, points):
    patch = np.empty(patches.PATCH_SIZE, np.float32)
    left, top, contrast = patches.cut_patch(before, x, y, points[0], 10.0, patch)
    comparison = patches.compare(after, left + shift[0], top + shift[1], 1.1, patch)
    matrix, pull, _ = patches.normal_equations(comparison, 5.0, patch)
    return contrast, comparison[0], matrix, pull


def run_patch(rng):
    before, after = texture(rng), texture(rng)
    (x, y), shift = rng.uniform(25, 50, 2), rng.uniform(-3, 3, 2)
    points = np.zeros(1, POINT)
    warp = rng.uniform(-0.05, 0.05, 4)
    points["warp_xx"], points["warp_xy"], points["warp_yx"], points["warp_yy"] = warp
    results = patch_equations(np.pad(before, PAD), np.pad(after, PAD), x, y, shift, points)
    return (before, after, x, y, shift, warp.reshape(2, 2)), results


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_patch_equations(seed):
    (before, after, x, y, shift, warp), results = run_patch(np.random.default_rng(seed))
    rows, columns = np.mgrid[int(y) - 7 : int(y) + 9, int(x) - 7 : int(x) + 9].reshape(2, -1)
    offsets = np.stack([columns - x, rows - y], axis=1)
    window = ((1 - (offsets / 10) ** 2) ** 2).prod(axis=1)
    slopes = np.stack(
        [cv2.Scharr(before, cv2.CV_64F, *order)[rows, columns] / 32 for order in ((1, 0), (0, 1))],
        1,
    )
    grey = before[rows, columns].astype(float)
    moved = map_coordinates(after.astype(float), [rows + shift[1], columns + shift[0]], order=1)
    residual = 1.1 * moved - (grey - (slopes * (offsets @ warp.T)).sum(axis=1))
    residual -= np.average(residual, weights=window)
    weights = window * 5 / np.maximum(abs(residual), 5)
    slopes -= np.average(slopes, axis=0, weights=weights)
    contrast, mean_residual, matrix, pull = results
    assert contrast == pytest.approx(np.cov(grey, aweights=window, ddof=0) ** 0.5, rel=1e-3)
    assert mean_residual == pytest.approx(np.average(abs(residual), weights=window), rel=1e-3)
    expected = (slopes.T * weights) @ slopes
    np.testing.assert_allclose(matrix, expected.ravel()[[0, 1, 3]], rtol=1e-3, atol=0.5)
    np.testing.assert_allclose(pull, -(slopes.T * weights) @ residual, rtol=1e-3, atol=0.5)


@pytest.mark.slow
def test_patch_loops_are_vector_instructions():
    run_patch(np.random.default_rng(0))
    code = patch_equations.inspect_asm(patch_equations.signatures[0])
    # Packed single-precision arithmetic, as x86 and as 64-bit ARM spell it.
    packed = re.findall(r"(?:mul|add|sub)\w*ps\b|\bf(?:mul|mla|add|sub)\s+v\d+\.4s", code)
    assert len(packed) > 60


@pytest.mark.parametrize("count", [1, 2, 7, 13, 24, 300])
def test_neighbours_are_the_nearest_in_position_and_velocity(count):
    rng = np.random.default_rng(count)
    points = scattered(rng, count)
    points["velocity_x"] = rng.normal(0, 0.2, count)
    indices, links = find_neighbours(points)
    indices, affinities = by_point(indices, count), by_point(links[:, 32:], count)
    positions = np.c_[points["x"], points["y"], 30 * points["velocity_x"]]
    nearest = np.linalg.norm(positions[:, None] - positions, axis=2).argsort(axis=1)[:, 1:13]
    real = nearest.shape[1]
    assert (affinities[:, :real] > 0).all() and not affinities[:, real:].any()
    assert (indices[:, :real] != np.arange(count)[:, None]).all()
    if count <= 24:
        np.testing.assert_array_equal(indices[:, :real], nearest)
    else:  # Only a box of cells is searched, so the farthest neighbours may differ.
        assert (indices[:, :6] == nearest[:, :6]).mean() > 0.97


def test_neighbours_of_points_in_one_spot():
    points = np.zeros(500, POINT)
    indices, links = find_neighbours(points)
    assert all(len(set(row)) == 12 for row in by_point(indices, 500))
    assert np.isfinite(links).all()


def iterated(rng, iterations, count=100):
    """Two affine motions side by side, measured with noise, after some ADMM iterations."""
    points = scattered(rng, count)
    left = points["x"] < 200
    points["velocity_x"] = 8 * left
    truth = np.c_[8 * left + 0.02 * points["y"], -0.01 * points["x"]]
    points["data_x"], points["data_y"] = (truth + rng.normal(0, 0.5, truth.shape)).T
    points["information_xx"], points["information_yy"] = rng.uniform(3, 5, (2, count))
    points["information_xy"] = rng.uniform(-1, 1, count)
    level = np.zeros(1, LEVEL)[0]
    level["scale"] = level["prior_weight"] = level["warps"] = 1
    indices, links = find_neighbours(points)
    shared = np.zeros((3, count + 16), np.float32)
    for _ in range(iterations):
        prior.u_step(points, shared)
        prior.prior_steps(points, indices, links, shared, level)
    return points, truth, by_point(indices, count), by_point(links[:, 32:], count), shared


@pytest.mark.parametrize("seed", SEEDS)
def test_c_step_is_a_reweighted_ridge_regression(seed):
    points, _, indices, affinities, shared = iterated(np.random.default_rng(seed), 3)
    positions, moves = np.c_[points["x"], points["y"]].astype(float), shared[:2].T.astype(float)
    for i, near in enumerate(indices):
        base = affinities[i] * shared[2, near] / (1 + ((moves[near] - moves[i]) ** 2).sum(1) / 9)
        weights = base
        for _ in range(2):
            weights = weights / weights.sum()
            centre, mean = weights @ positions[near], weights @ moves[near]
            offsets = positions[near] - centre
            layout = (offsets.T * weights) @ offsets
            layout += np.eye(2) * (0.01 * np.trace(layout) + 1)
            slopes = np.linalg.solve(layout, (offsets.T * weights) @ moves[near]).clip(-0.2, 0.2)
            errors = moves[near] - mean - offsets @ slopes
            scatter = (errors.T * weights) @ errors
            precision = np.linalg.inv(scatter + np.eye(2) * (0.01 * np.trace(scatter) + 0.01))
            weights = base / (1 + ((errors @ precision) * errors).sum(axis=1))
        away = positions[i] - centre
        precision /= 1 + away @ np.linalg.solve(layout, away) / 2
        np.testing.assert_allclose(field(points, "mean")[i], mean + away @ slopes, atol=2e-3)
        np.testing.assert_allclose(
            matrices(points, "precision")[i], precision, rtol=0.01, atol=0.01
        )


@pytest.mark.parametrize("seed", SEEDS)
def test_admm_reaches_the_stationary_point_and_keeps_two_bodies_apart(seed):
    points, truth, *_ = iterated(np.random.default_rng(seed), 60)
    shift, data, mean = (field(points, name) for name in ("shift", "data", "mean"))
    information, precision = matrices(points, "information"), matrices(points, "precision")
    from_prior = np.einsum("nij,nj->ni", precision, shift - mean)
    student = (prior.STUDENT_DOF + 2) / (
        prior.STUDENT_DOF + (from_prior * (shift - mean)).sum(axis=1)
    )
    gradient = np.einsum("nij,nj->ni", information, shift - data) + student[:, None] * from_prior
    assert abs(gradient).max() < 0.01
    assert np.hypot(*(shift - truth).T).mean() < 0.8 * np.hypot(*(data - truth).T).mean()


@pytest.mark.parametrize("seed", SEEDS)
def test_search_scores_are_normalised_correlations(seed):
    rng = np.random.default_rng(seed)
    before, after, scores = texture(rng), texture(rng), np.zeros(1024, np.float32)
    search._correlate(np.pad(before, PAD), np.pad(after, PAD), 30, 40, 45, 35, scores)
    expected = cv2.matchTemplate(after[16:55, 26:65], before[37:45, 27:35], cv2.TM_CCOEFF_NORMED)
    np.testing.assert_allclose(scores.reshape(32, 32), expected, atol=0.01)
