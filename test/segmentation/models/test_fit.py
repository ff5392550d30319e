"""Each kernel against a plain reference, or against the truth that it should recover."""

import numpy as np
import pytest

from mbtrack_ros.segmentation.models.costs import ERROR
from mbtrack_ros.segmentation.models.fitting import EITHER, PARALLAX, fit
from mbtrack_ros.segmentation.models.model import MODEL, reproject, triangulate
from mbtrack_ros.segmentation.models.resection import moments
from mbtrack_ros.segmentation.window import LAGS


def errors_under(window, rows):
    result = fit(window, rows, np.zeros(len(window.lag_counts)), EITHER)
    return result.model[0], np.sqrt(np.maximum(result.table[ERROR], 0))


def test_moments_are_weighted_outer_products():
    rng = np.random.default_rng(0)
    basis, factors, out = rng.normal(size=(4, 37)), rng.normal(size=(2, 37)), np.empty((2, 4, 4))
    moments(basis, factors, out)
    assert out == pytest.approx(np.einsum("fi,ai,bi->fab", factors, basis, basis))


@pytest.mark.parametrize("seed", range(5))
def test_triangulation_undoes_projection_from_the_lags_that_a_track_has(seed):
    rng = np.random.default_rng(seed)
    (model,) = np.zeros(1, MODEL)
    model["cameras"] = np.eye(3, 4) + rng.normal(0, 0.02, (LAGS, 3, 4))
    model["scales"], model["has_depth"] = 1, 1
    rays, depths = rng.normal((0, 0, 3), 1, (40, 3)).T.copy(), rng.normal(size=40)
    rays /= np.linalg.norm(rays, axis=0)
    past = model["cameras"] @ np.vstack((rays, depths))
    past /= np.linalg.norm(past, axis=1, keepdims=True)
    lag_counts, (found, errors) = np.r_[1.0, 2, 3, np.full(37, LAGS)], np.empty((2, 40))
    for i in range(3):
        past[i + 1 :, :, i] = 7
    triangulate(rays, past, lag_counts, model, found)
    reproject(rays, past, lag_counts, model, found, errors)
    assert found == pytest.approx(depths)
    assert errors == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("camera", ["sideways", "forward", "walking"])
def test_a_fit_finds_the_drift_despite_outliers(world, camera):
    scene = world(camera, frames=10)
    pixels = scene.pixels(noise=0, drift=0.2)
    pixels[:, ::17] += scene.rng.normal(0, 1.5, pixels[:, ::17].shape).cumsum(axis=0)
    model, errors = errors_under(scene.window(pixels), np.arange(0, 250, 4))
    assert model["has_depth"]
    # Depth takes up the part of a drift that runs along the flow.
    assert 0.12 < np.median(errors) < 0.22


def test_a_car_that_pulls_away_fits_no_static_point(world):
    scene = world("forward", "room", frames=10).add((420, 290), (0, 0, 0.2))
    _, errors = errors_under(scene.window(scene.pixels(0.02)), np.arange(0, 250, 4))
    assert np.median(errors[250:]) > 10 * np.median(errors[:250])


@pytest.mark.parametrize("seed", range(30))
def test_parallax_that_is_only_noise_sets_no_part_of_a_plane_aside(world, seed):
    scene = world("turning", frames=10, seed=seed)
    window = scene.window(scene.pixels(0.1, 0.05))
    table = fit(window, np.arange(250), np.zeros(250), PARALLAX).table
    assert np.quantile(table[ERROR], 0.9) < 0.2**2
