"""The odometry's recursive filters, against closed forms, batch least squares and simulation."""

import cv2
import numpy as np
import pytest

from mbtrack_ros.clock import Step
from mbtrack_ros.geometry.inverse_depth import Observations
from mbtrack_ros.geometry.rigid import inverse, moved, rotation_vector, transform
from mbtrack_ros.odometry import landmarks as landmark_filter
from mbtrack_ros.odometry import pose_filter, shutter
from mbtrack_ros.odometry.gyro.rotation import Rotation, fuse_rotation
from mbtrack_ros.odometry.landmarks import linearise, new_landmarks, update_landmarks
from mbtrack_ros.odometry.pose import PoseFit, refine_pose
from mbtrack_ros.odometry.pose_filter import PoseFilter, pose_error
from mbtrack_ros.odometry.shutter import RollingShutter

SIGMAS = np.array([1e-3, 1e-3, 5e-3])  # of X/Z, Y/Z and 1/Z


def exp(twist):
    return transform(cv2.Rodrigues(np.array(twist[3:], float))[0], twist[:3])


def random_points(rng, count):
    return rng.uniform((-2, -1.5, 3), (2, 1.5, 8), (count, 3))


def inverse_depth(points):
    """Takes (X, Y, Z) to (X/Z, Y/Z, 1/Z), and back."""
    return np.column_stack((points[:, :2], np.ones(len(points)))) / points[:, 2:]


def observe(points, rng=None):
    values = inverse_depth(points) + (rng.normal(0, SIGMAS, points.shape) if rng else 0)
    known = np.ones(len(points), bool)
    covariances = np.tile(np.diag(SIGMAS**2), (len(points), 1, 1))
    return Observations(values=values, covariances=covariances, has_depth=known, is_ahead=known)


def chi2(errors, covariances):
    """The normalised estimation error squared of each row."""
    return (errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).sum(axis=-1)


def random_covariance(rng, size, sigma):
    root = rng.normal(0, sigma, (size, 2 * size))
    return root @ root.T / (2 * size)


def test_landmarks_before_a_camera_at_rest_are_the_mean_of_their_observations():
    rng = np.random.default_rng(0)
    points = random_points(rng, 50)
    frames = [observe(points, rng) for _ in range(10)]
    landmarks = new_landmarks(frames[0], 0.2)
    for observations in frames[1:]:
        landmarks, is_inlier = update_landmarks(landmarks, observations, np.eye(4), 1.0)
        assert is_inlier.all()
    mean = np.mean([observations.values for observations in frames], axis=0)
    assert (np.abs(landmarks.values - mean) < 0.01 * SIGMAS).all()
    # The observations' own noise looks like flow, and adds a little process noise.
    np.testing.assert_allclose(landmarks.covariances, frames[0].covariances / 10, rtol=0.02)


def test_a_landmarks_update_is_the_textbook_one_with_a_numerical_jacobian():
    rng, motion = np.random.default_rng(1), exp([0.2, -0.1, -0.3, 0.03, -0.05, 0.02])
    point = random_points(rng, 1)
    landmarks, now = new_landmarks(observe(point, rng), 0.2), observe(moved(motion, point), rng)
    P, R = random_covariance(rng, 3, 2e-3), now.covariances[0]
    landmarks.covariances[0] = P

    def predict(values):
        return inverse_depth(moved(motion, inverse_depth(values)))

    x, nudges = landmarks.values, 1e-6 * np.eye(3)
    F = (predict(x + nudges) - predict(x - nudges)).T / 2e-6
    predicted, flow = predict(x)[0], np.linalg.norm((now.values - x)[0, :2])
    Q = np.diag(landmark_filter.PROCESS_NOISE_FRACTION * flow * np.array([1, 1, predicted[2]])) ** 2
    P = F @ P @ F.T + Q
    K = P @ np.linalg.inv(P + R)
    updated = update_landmarks(landmarks, now, motion, 1.0)[0]
    np.testing.assert_allclose(updated.values[0], predicted + K @ (now.values[0] - predicted))
    np.testing.assert_allclose(updated.covariances[0], P - K @ P, rtol=1e-6, atol=1e-14)


def test_the_landmarks_covariances_are_consistent_under_motion():
    rng, motion = np.random.default_rng(2), exp([0.01, 0, -0.03, 0, 0.002, 0.001])
    points = random_points(rng, 2000)
    landmarks = new_landmarks(observe(points, rng), 0.2)
    for _ in range(10):
        points = moved(motion, points)
        landmarks = update_landmarks(landmarks, observe(points, rng), motion, 1.0)[0]
    errors = landmarks.values - inverse_depth(points)
    assert chi2(errors, landmarks.covariances).mean() == pytest.approx(3, rel=0.1)
    assert (errors.std(axis=0) < 0.4 * SIGMAS).all()


def test_a_landmark_that_jumps_is_an_outlier():
    points = random_points(np.random.default_rng(3), 4)
    landmarks = new_landmarks(observe(points), 0.2)
    points[0, 0] += 0.1
    is_inlier = update_landmarks(landmarks, observe(points), np.eye(4), 1.0)[1]
    assert is_inlier.tolist() == [False, True, True, True]


def test_the_relative_poses_covariance_is_consistent():
    rng, motion, scores = np.random.default_rng(4), exp([0.05, 0, -0.1, 0, 0.02, 0]), []
    for _ in range(200):
        points = random_points(rng, 200)
        before, now = new_landmarks(observe(points, rng), 0.2), observe(moved(motion, points), rng)
        fit = refine_pose(linearise(before, now, motion)[0], np.eye(4), np.arange(200))
        error = fit.motion @ inverse(motion)
        scores.append(chi2(np.append(error[:3, 3], rotation_vector(error)), fit.covariance))
    # A sandwich estimator that holds the weights fixed is somewhat optimistic.
    assert 6 < np.mean(scores) < 12


def test_fusing_the_gyro_is_weighted_least_squares():
    rng = np.random.default_rng(5)
    P, R = random_covariance(rng, 6, 1e-3), random_covariance(rng, 3, 1e-3)
    motion, residual = exp([0.1, 0, 0.2, 0.02, -0.1, 0]), np.array([1e-3, -5e-4, 2e-4])
    gyro = Rotation((cv2.Rodrigues(residual)[0] @ motion[:3, :3]).T, R)
    fused = fuse_rotation(PoseFit(motion, P, 1.0, np.zeros(1)), gyro)
    H = np.eye(6)[3:]
    covariance = np.linalg.inv(np.linalg.inv(P) + H.T @ np.linalg.inv(R) @ H)
    np.testing.assert_allclose(fused.covariance, covariance, atol=1e-15)
    correction = covariance @ H.T @ np.linalg.solve(R, residual)
    np.testing.assert_allclose(fused.motion, exp(correction) @ motion, atol=1e-9)


def test_a_gyro_that_disagrees_is_not_fused():
    fit = PoseFit(np.eye(4), 1e-6 * np.eye(6), 1.0, np.zeros(1))
    gyro = Rotation(exp([0, 0, 0, 0, 0.01, 0])[:3, :3], 1e-6 * np.eye(3))
    assert fuse_rotation(fit, gyro) is fit


def test_the_poses_covariance_is_that_of_simulated_dead_reckoning():
    rng, relative_pose = np.random.default_rng(6), exp([0.1, 0, 1, 0.02, 0.2, 0])
    covariance, state = random_covariance(rng, 6, 5e-3), PoseFilter()
    for _ in range(8):
        state.advance(relative_pose, covariance, 0.1)
    errors = []
    for noises in rng.multivariate_normal(np.zeros(6), covariance, (500, 8)):
        pose = np.linalg.multi_dot([relative_pose @ exp(noise) for noise in noises])
        errors.append(pose_error(state.pose, pose))
    whitened = np.linalg.solve(np.linalg.cholesky(state.covariance), np.transpose(errors))
    np.testing.assert_allclose(np.cov(whitened), np.eye(6), atol=0.2)


def test_a_bias_that_all_frames_share_adds_up_linearly():
    state = PoseFilter()
    for _ in range(10):
        state.advance(np.eye(4), np.zeros((6, 6)), 0.1)
        state.allow_for_bias(np.eye(6)[:, :1], np.array([[0.01**2]]))
    assert state.published_covariance[0, 0] == pytest.approx(0.1**2)
    state.recalibrate()
    assert state.published_covariance[0, 0] == pytest.approx(0.1**2)


def test_lost_time_is_covered_at_the_speed_that_the_camera_may_have_reached():
    state, relative_pose = PoseFilter(), exp([0, 0, 0.2, 0, 0, 0])
    state.advance(relative_pose, np.zeros((6, 6)), 0.1)
    state.advance_while_lost(Step(0.5, seconds=0.5), None)
    state.advance(relative_pose, np.zeros((6, 6)), 0.1)
    speed = 2 + 0.5 * pose_filter.LOST_ACCELERATIONS[0]
    assert state.covariance[2, 2] == pytest.approx((0.5 * speed) ** 2)


def test_a_small_correction_is_published_exponentially_and_is_covered_meanwhile():
    state = PoseFilter()
    state.correct(exp([0.04, 0, 0, 0, 0, 0]), 4e-6 * np.eye(6), 0.25)
    assert state.pose[0, 3] == pytest.approx(0.01)
    for _ in range(3):
        state.smooth(0.05)
    pending = 0.01 * np.exp(-0.15 / pose_filter.SMOOTHING_TIME_S)
    assert state.published[0, 3] == pytest.approx(0.01 - pending)
    assert state.published_covariance[0, 0] == pytest.approx(1e-6 + pending**2)


def test_a_large_correction_is_published_at_a_limited_speed():
    state = PoseFilter()
    state.correct(exp([5, 0, 0, 0, 0, 0]), np.zeros((6, 6)), 1.0)
    state.smooth(0.1)
    assert state.published[0, 3] == pytest.approx(0.1 * pose_filter.MAX_SMOOTHING_SPEEDS[0])


def match_skewed_image(estimator, readout, rng, is_noisy):
    """Update the `estimator` with a keyframe's match to an image in which the camera yaws fast."""
    points, noise = random_points(rng, 200), rng if is_noisy else None
    before, now = new_landmarks(observe(points, noise), 0.2), observe(points, noise)
    pixels = 240 + 400 * inverse_depth(points)[:, :2]
    skews = shutter.static_skews(inverse_depth(points), pixels, 480, np.array([0, 0, 0, 0, 2.0, 0]))
    now.values[:, :2] += readout * skews
    now = now._replace(values=estimator.deskew(now.values, skews))
    fit = refine_pose(linearise(before, now, np.eye(4))[0], np.eye(4), np.arange(200))
    estimator.update(before, now, fit, skews)


@pytest.mark.parametrize("readout", [0.03, -0.02])
def test_the_readout_time_is_the_weighted_mean_of_its_prior_and_exact_measurements(readout):
    rng, estimator = np.random.default_rng(7), RollingShutter()
    for _ in range(5):
        match_skewed_image(estimator, readout, rng, is_noisy=False)
        weight_of_prior = estimator.variance / shutter.PRIOR_SIGMA_S**2
        assert estimator.estimate == pytest.approx((1 - weight_of_prior) * readout, rel=0.03)
    assert weight_of_prior < 0.1


@pytest.mark.parametrize("readout", [0, 0.03])
def test_the_readout_times_variance_covers_its_error_and_has_a_floor(readout):
    rng, estimator = np.random.default_rng(8), RollingShutter()
    for _ in range(80):
        match_skewed_image(estimator, readout, rng, is_noisy=True)
        assert abs(estimator.estimate - readout) < 2 * estimator.variance**0.5
    assert estimator.variance == shutter.MIN_SIGMA_S**2
    assert (estimator.readout == 0) == (readout == 0)
