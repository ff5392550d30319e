import cv2
import numpy as np
import pytest

from mbtrack_ros import Camera, Tracker

MATRIX = np.array([[450.0, 0, 370], [0, 440, 250], [0, 0, 1]])


@pytest.mark.parametrize(
    ("model", "distortion", "reach"),
    [
        ("plumb_bob", [-0.28, 0.07, 2e-4, 2e-5, 0], 0.9),
        ("rational_polynomial", [0.5, -0.1, 1e-3, 1e-3, 0, 0.8, -0.05, 0], 0.8),
        (
            "rational_polynomial",
            [0.1, 0, 1e-3, 0, 0, 0.2, 0, 0, 0.01, 0, 0.02, 0, 0.03, -0.02],
            0.8,
        ),
        ("equidistant", [-0.02, 0.03, -0.02, 0.003], 5.0),
    ],
)
def test_normalising_undoes_opencv_s_projection(model, distortion, reach):
    rays = np.random.default_rng(0).uniform(-reach, reach, (200, 2))
    project = cv2.fisheye.projectPoints if model == "equidistant" else cv2.projectPoints
    points = np.c_[rays, np.ones(200)][:, None]
    pixels = project(points, np.zeros(3), np.zeros(3), MATRIX, np.array(distortion))[0][:, 0]
    camera = Camera(MATRIX, distortion, model)
    np.testing.assert_allclose(camera.normalise(pixels), rays, atol=1e-5)
    assert camera.normalise(pixels[:0]).shape == (0, 2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.zeros(9),), "focal"),
        ((np.eye(2),), "9 values"),
        ((MATRIX, [np.nan] * 5), "not finite"),
        ((MATRIX, [0.1] * 3), "cannot take 3"),
        ((MATRIX, [], "omni"), "unknown distortion model"),
    ],
)
def test_a_bad_calibration_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        Camera(*arguments)


FOLDING = Camera([400, 0, 320, 0, 400, 240, 0, 0, 1], [-0.35, 0.15, 0, 0, -0.04])


def projected(camera, rays):
    if camera.model != "equidistant":
        zero = np.zeros(3)
        return cv2.projectPoints(rays, zero, zero, camera.matrix, camera.distortion)[0][:, 0]
    sine = np.hypot(rays[:, 0], rays[:, 1])
    angle = np.arctan2(sine, rays[:, 2])
    radius = angle * np.polyval([*camera.distortion[::-1], 1], angle**2)
    return (
        rays[:, :2] * (radius / sine)[:, None] * np.diag(camera.matrix)[:2] + camera.matrix[:2, 2]
    )


@pytest.mark.parametrize("seed", range(30))
def test_every_ray_of_a_random_lens_projects_back_onto_its_pixel(seed):
    random = np.random.default_rng(seed)
    model, scales = [
        ("plumb_bob", [0.3, 0.15, 0.005, 0.005, 0.05]),
        ("rational_polynomial", [0.5, 0.2, 0.005, 0.005, 0.05, 0.5, 0.2, 0.05]),
        ("equidistant", [0.1, 0.05, 0.02, 0.005]),
    ][seed % 3]
    focal = random.uniform(150, 500)
    camera = Camera([focal, 0, 320, 0, focal, 240, 0, 0, 1], random.normal(0, scales), model)
    pixels = random.uniform(0, (640, 480), (2000, 2))
    rays = camera.rays(pixels)
    seen = np.isfinite(rays).all(axis=1)
    assert seen[np.hypot(*(pixels - (320, 240)).T) < 0.25 * focal].all()
    np.testing.assert_allclose(projected(camera, rays[seen]), pixels[seen], atol=1e-3)
    np.testing.assert_allclose(np.linalg.norm(rays[seen], axis=1), 1)


def test_a_fisheye_has_rays_behind_it_but_no_normalised_points():
    camera = Camera([150, 0, 256, 0, 150, 256, 0, 0, 1], [0] * 4, "equidistant")
    pixels = [(256 + 150 * np.radians(angle), 256) for angle in (45, 87, 97)]
    np.testing.assert_allclose(np.degrees(np.arccos(camera.rays(pixels)[:, 2])), [45, 87, 97])
    np.testing.assert_allclose(camera.normalise(pixels)[:, 0], [1, 19.0811, np.nan], rtol=1e-4)


def test_no_feature_lies_past_a_fold_and_one_warning_says_so(caplog):
    noise = np.random.default_rng(0).integers(0, 256, (120, 160), np.uint8)
    texture = cv2.resize(noise, None, fx=4, fy=4, interpolation=cv2.INTER_CUBIC)
    tracker = Tracker(max_features=1000)
    for step in range(6):
        tracker.camera = Camera(FOLDING.matrix, FOLDING.distortion)
        tracks = tracker.update(np.roll(texture, 5 * step, axis=1))
        rays = np.c_[tracks.normalised, np.ones(len(tracks))]
        np.testing.assert_allclose(projected(FOLDING, rays), tracks.points, atol=1e-2)
        assert np.isfinite(tracks.normalised_velocities).all()
        # The fold is 330 pixels from the centre.
        assert 315 < np.hypot(*(tracks.points - (320, 240)).T).max() < 335
    assert len(caplog.records) == 1 and "folds back" in caplog.text


def test_eight_coefficients_under_plumb_bob_are_the_rational_models():
    matrix, lens = [200, 0, 80, 0, 200, 60, 0, 0, 1], [0.5, -2.6, 1e-3, 0, 1.5, 0.4, -2.4, 1.4]
    camera, points = Camera(matrix, lens), [(10, 10), (100, 70)]
    expected = Camera(matrix, lens, "rational_polynomial").rays(points)
    assert camera.model == "rational_polynomial"
    np.testing.assert_array_equal(camera.rays(points), expected)
