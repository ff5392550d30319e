"""The stereo rig's calibration filter, given measurements of known errors θ."""

import numpy as np
import pytest

from mbtrack_ros import Camera, RightCamera
from mbtrack_ros.depth.rig_calibration import (
    MIN_CORRECTIONS,
    PRIOR_SIGMAS,
    VIEW_SIGMAS,
    RigCalibration,
)
from mbtrack_ros.depth.rig_errors import TIME_OFFSET, displacement_jacobians, from_rows
from mbtrack_ros.geometry.rigid import rotation_vector

RIGHT = RightCamera(Camera([400, 0, 320, 0, 400, 240, 0, 0, 1]), 0.1)
PRECISE = np.diag((VIEW_SIGMAS / 10) ** -2)  # The information of a view with many tracks.


def random_information(rng):
    design = rng.normal(size=(8, 4)) / PRIOR_SIGMAS
    return design.T @ design


def view_covariance(information):
    return np.linalg.inv(information) + np.diag(VIEW_SIGMAS**2)


def observed(errors, updates, rig=None):
    rig = rig or RigCalibration(RIGHT)
    for _ in range(updates):
        rig.fuse(PRECISE, PRECISE @ errors)
    return rig


def test_it_equals_batch_least_squares_and_its_covariance_is_symmetric_and_positive():
    rng, rig = np.random.default_rng(0), RigCalibration(RIGHT)
    matrix, vector = np.diag(PRIOR_SIGMAS**-2), np.zeros(4)
    for _ in range(50):
        information, z = random_information(rng), PRIOR_SIGMAS * rng.normal(0.5, 0.1, 4)
        rig.fuse(information, information @ z)
        weight = np.linalg.inv(view_covariance(information))
        matrix, vector = matrix + weight, vector + weight @ z
        np.testing.assert_allclose(rig.errors, np.linalg.solve(matrix, vector), rtol=1e-8)
        np.testing.assert_allclose(rig.covariance, np.linalg.inv(matrix), atol=1e-16)
        np.testing.assert_allclose(rig.covariance, rig.covariance.T, atol=1e-18)
        assert np.linalg.eigvalsh(rig.covariance).min() > 0


def test_the_errors_are_as_large_as_the_covariance_says():
    """The normalised estimation error squared is χ² with four degrees of freedom."""
    rng, squares = np.random.default_rng(0), []
    for _ in range(200):
        rig, truth = RigCalibration(RIGHT), rng.normal(0, PRIOR_SIGMAS)
        for _ in range(4):
            information = random_information(rng)
            z = truth + np.linalg.cholesky(view_covariance(information)) @ rng.normal(size=4)
            rig.fuse(information, information @ z)
        squares.append((rig.errors - truth) @ np.linalg.solve(rig.covariance, rig.errors - truth))
    assert np.mean(squares) == pytest.approx(4, abs=3 * (2 * 4 / len(squares)) ** 0.5)


def test_an_unobserved_error_keeps_its_prior():
    rig, information = RigCalibration(RIGHT), PRECISE.copy()
    information[TIME_OFFSET] = 0  # As while the camera stands.
    for _ in range(5):
        rig.fuse(information, information @ PRIOR_SIGMAS)
    assert rig.errors[TIME_OFFSET] == 0
    assert rig.covariance[TIME_OFFSET, TIME_OFFSET] == pytest.approx(PRIOR_SIGMAS[TIME_OFFSET] ** 2)


def test_one_outlier_does_not_open_the_gate_or_cause_a_correction():
    rig = observed(np.zeros(4), 30)
    variances = rig.covariance.diagonal()
    observed(np.array([0, 0.005, 0, 0]), 1, rig)
    assert (rig.covariance.diagonal() < variances).all() and not rig.correct()


def test_a_lasting_jump_opens_the_gate_and_is_found_within_three_updates():
    rig, jump = observed(np.zeros(4), 30), np.array([0, 0.005, 0, 0])
    assert (observed(jump, 2, rig).covariance.diagonal() >= PRIOR_SIGMAS**2).all()
    np.testing.assert_allclose(observed(jump, 1, rig).errors, jump, atol=2e-4)


def test_a_small_error_is_left_to_the_bias():
    rig = observed(MIN_CORRECTIONS / 2, 30)
    assert not rig.correct() and rig.right is RIGHT
    bias = rig.bias(np.zeros((1, 2)), np.zeros((1, 2)))
    np.testing.assert_allclose(
        bias.second_moments.diagonal() ** 0.5, MIN_CORRECTIONS / 2, rtol=0.05
    )


def test_a_large_error_is_moved_into_the_calibration_once():
    errors = np.array([0.002, -0.002, 0.002, 0.01])
    rig = observed(errors, 30)
    assert rig.correct() and not rig.correct()
    np.testing.assert_allclose(rotation_vector(rig.right.pose), -errors[:3], rtol=0.02)
    assert rig.time_offset == pytest.approx(errors[TIME_OFFSET], rel=0.02)


def test_row_shifts_give_pitch_roll_and_time_offset_despite_outliers():
    rng, errors = np.random.default_rng(0), np.array([0.002, 0, -0.003, 0.005])
    points, velocities = rng.uniform(-0.6, 0.6, (200, 2)), rng.normal(0, 0.3, (200, 2))
    sigmas = np.full(200, 1e-4)
    shifts = rng.normal(displacement_jacobians(points, velocities)[:, 1] @ errors, sigmas)
    shifts[:20] += 0.004
    rig = RigCalibration(RIGHT)
    for _ in range(10):
        rig.fuse(*from_rows(points, velocities, shifts, sigmas))
    np.testing.assert_allclose(rig.errors, errors, atol=2e-4)
