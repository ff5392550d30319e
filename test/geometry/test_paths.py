import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mbtrack_ros.geometry import paths
from mbtrack_ros.geometry.rigid import rotation_vector, transform


def any_pose(rng, size=2.0):
    return transform(cv2.Rodrigues(rng.normal(0, size, 3))[0], rng.normal(0, size, 3))


@pytest.mark.parametrize("seed", range(10))
def test_the_errors_are_those_of_the_definitions_in_any_frame(seed):
    rng = np.random.default_rng(seed)
    truth = np.array([any_pose(rng) for _ in range(30)])
    poses = any_pose(rng) @ truth @ [any_pose(rng, 0.01) for _ in truth]
    centred = (path[:, :3, 3] - path[:, :3, 3].mean(axis=0) for path in (truth, poses))
    assert paths.absolute_error(poses, truth) == pytest.approx(
        Rotation.align_vectors(*centred)[1] / 30**0.5
    )
    errors = [
        np.linalg.solve(
            np.linalg.solve(truth[i], truth[i + 4]), np.linalg.solve(poses[i], poses[i + 4])
        )
        for i in range(26)
    ]
    each = [
        (np.linalg.norm(e[:3, 3]), np.degrees(Rotation.from_matrix(e[:3, :3]).magnitude()))
        for e in errors
    ]
    np.testing.assert_allclose(
        paths.relative_error(poses, truth, 4), np.mean(np.square(each), axis=0) ** 0.5
    )


@pytest.mark.parametrize("angle", [0, 1e-9, 0.5, 2.0, 2.2, 3.14])
def test_a_rotation_vector_is_found_at_any_angle(angle):
    vector = angle * np.array([0.6, -0.48, 0.64])
    np.testing.assert_allclose(
        rotation_vector(Rotation.from_rotvec(vector).as_matrix()), vector, atol=1e-12
    )


def test_each_of_the_shorter_list_pairs_with_its_nearest():
    few, many = np.array([0.1, 0.5, 0.904]), np.array([0.0, 0.094, 0.102, 0.3, 0.9, 1.0])
    assert np.array(paths.associated(few, many, 0.01)).tolist() == [[0, 2], [2, 4]]
    assert np.array(paths.associated(many, few, 0.01)).tolist() == [[2, 4], [0, 2]]


def test_poses_are_interpolated_but_not_across_a_gap_or_past_the_ends():
    poses = np.array(
        [transform(cv2.Rodrigues(np.array([0, t, 0]))[0], (0, t, 0)) for t in (0.0, 0.2, 2.0)]
    )
    rows, between = paths.interpolated(
        poses, np.array([0, 0.2, 2]), np.array([-1, 0.05, 1, 3]), 0.5
    )
    assert rows.tolist() == [1]
    np.testing.assert_allclose(
        [between[0, :3, 3], rotation_vector(between[0])], [[0, 0.05, 0]] * 2, atol=1e-9
    )
