"""The constant-velocity filter against closed forms, batch least squares and simulation."""

import cv2
import numpy as np
import pytest

from mbtrack_ros.geometry.kalman import POSITION, VELOCITY, ConstantVelocityFilter
from mbtrack_ros.geometry.rigid import moved, transform

STATIC_CAMERA = np.eye(4)
CAMERA_MOTION = transform(cv2.Rodrigues(np.array([0.1, -0.3, 0.2]))[0], (0.2, -0.1, 0.4))
START, START_VELOCITY = np.array([1.0, -2, 4]), np.array([0.5, 0, -1])
SPEED_SIGMA, DENSITY = 1.5, 0.5
VARIANCES = np.array([0.01, 0.02, 0.09])


def new_filter(density=DENSITY):
    return ConstantVelocityFilter(START, START_VELOCITY, SPEED_SIGMA, density)


def process_noise(seconds):
    return DENSITY * np.kron(
        [[seconds**3 / 3, seconds**2 / 2], [seconds**2 / 2, seconds]], np.eye(3)
    )


@pytest.mark.parametrize("steps", [1, 30])
def test_the_prediction_has_the_closed_form_at_any_frame_rate(steps):
    kalman, seconds = new_filter(), 2.0
    for _ in range(steps):
        kalman.predict(STATIC_CAMERA, seconds / steps)
    initial = SPEED_SIGMA**2 * np.kron([[seconds**2, seconds], [seconds, 1]], np.eye(3))
    np.testing.assert_allclose(kalman.x, [*(START + seconds * START_VELOCITY), *START_VELOCITY])
    np.testing.assert_allclose(kalman.P, initial + process_noise(seconds), atol=1e-12)


def test_the_camera_motion_only_changes_the_frame():
    fixed, moving = new_filter(), new_filter()
    for kalman, camera_motion in ((fixed, STATIC_CAMERA), (moving, CAMERA_MOTION)):
        kalman.predict(STATIC_CAMERA, 0.1)
        kalman.update(POSITION, START, VARIANCES)
        kalman.predict(camera_motion, 0.1)
    rotation = np.kron(np.eye(2), CAMERA_MOTION[:3, :3])
    np.testing.assert_allclose(moving.x[POSITION], moved(CAMERA_MOTION, fixed.x[POSITION]))
    np.testing.assert_allclose(moving.x[VELOCITY], (rotation @ fixed.x)[VELOCITY])
    np.testing.assert_allclose(moving.P, rotation @ fixed.P @ rotation.T, atol=1e-12)


@pytest.mark.parametrize("measured", [POSITION, VELOCITY])
def test_the_sequential_update_equals_the_matrix_form(measured):
    rng, kalman = np.random.default_rng(0), new_filter()
    root, z = rng.normal(size=(6, 6)), rng.normal(size=3)
    kalman.P = root @ root.T
    x, P, H = kalman.x.copy(), kalman.P.copy(), np.eye(6)[measured]
    K = P @ H.T @ np.linalg.inv(H @ P @ H.T + np.diag(VARIANCES))
    kalman.update(measured, z, VARIANCES)
    np.testing.assert_allclose(kalman.x, x + K @ (z - H @ x), atol=1e-10)
    np.testing.assert_allclose(kalman.P, P - K @ H @ P, atol=1e-10)


def test_without_process_noise_it_equals_batch_least_squares():
    kalman, times = new_filter(density=0.0), 0.1 * np.arange(1, 21)
    noise = np.random.default_rng(0).normal(0, VARIANCES**0.5, (len(times), 3))
    positions = START + np.outer(times, (1, -0.5, 0.2)) + noise
    for position in positions:
        kalman.predict(STATIC_CAMERA, 0.1)
        kalman.update(POSITION, position, VARIANCES)
    information = SPEED_SIGMA**-2 + times @ times / VARIANCES
    vector = START_VELOCITY / SPEED_SIGMA**2 + times @ (positions - START) / VARIANCES
    np.testing.assert_allclose(kalman.x[VELOCITY], vector / information)
    np.testing.assert_allclose(kalman.P[VELOCITY, VELOCITY], np.diag(1 / information), atol=1e-12)


def test_the_covariance_stays_symmetric_and_positive_under_extreme_measurements():
    rng, kalman = np.random.default_rng(0), new_filter()
    for step in range(1000):
        kalman.predict(CAMERA_MOTION, 10 ** rng.uniform(-3, 0))
        kalman.update((POSITION, VELOCITY)[step % 2], np.zeros(3), 10 ** rng.uniform(-8, 4, 3))
        assert np.abs(kalman.P - kalman.P.T).max() < 1e-6 * np.abs(kalman.P).max()
        assert np.linalg.eigvalsh(kalman.P).min() > 0


def test_the_errors_are_as_large_as_the_covariance_says():
    """The normalised estimation error squared is χ² with six degrees of freedom."""
    rng, seconds, squares = np.random.default_rng(0), 0.2, []
    noise_root = np.linalg.cholesky(process_noise(seconds))
    for _ in range(400):
        kalman, truth = new_filter(), np.r_[START, rng.normal(START_VELOCITY, SPEED_SIGMA)]
        for measured in (POSITION, POSITION, VELOCITY, POSITION):
            position = moved(CAMERA_MOTION, truth[POSITION] + seconds * truth[VELOCITY])
            truth = np.r_[position, CAMERA_MOTION[:3, :3] @ truth[VELOCITY]]
            truth += noise_root @ rng.normal(size=6)
            kalman.predict(CAMERA_MOTION, seconds)
            kalman.update(measured, rng.normal(truth[measured], VARIANCES**0.5), VARIANCES)
        squares.append((kalman.x - truth) @ np.linalg.solve(kalman.P, kalman.x - truth))
    assert np.mean(squares) == pytest.approx(6, abs=3 * (2 * 6 / len(squares)) ** 0.5)
