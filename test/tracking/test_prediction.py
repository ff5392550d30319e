import cv2
import numpy as np
import pytest

from mbtrack_ros import Camera
from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.sim.scenes import make_scene
from mbtrack_ros.tracking.prediction import STEADY, CameraRotation, Prediction
from mbtrack_ros.tracking.registry import create_method
from mbtrack_ros.tracks import Features, TrackTable

CAMERA = Camera([500, 0, 320, 0, 500, 240, 0, 0, 1])


def rotation(*vector):
    return cv2.Rodrigues(np.array(vector, float))[0]


def homography(matrix):
    return CAMERA.matrix @ matrix @ np.linalg.inv(CAMERA.matrix)


def rotated(points, matrix):
    return cv2.perspectiveTransform(points[None], homography(matrix))[0]


def test_a_feature_is_expected_to_rotate_with_the_camera_and_go_on_with_its_own_motion():
    start, own = np.array([[100.0, 50], [400, 300]]), np.array([[0, 0], [3, -2]])
    last, coming = rotation(0.01, 0.02, 0), rotation(-0.05, 0, 0.1)
    features = Features.new(start).moved(rotated(start + own, last), np.zeros((2, 2, 2)))
    expected = rotated(features.points, coming) - features.points + 2 * own
    found = Prediction(2.0, CameraRotation(CAMERA, last, coming)).displacements(features)
    assert found == pytest.approx(expected, abs=1e-6)
    assert Prediction(2.0).displacements(features) == pytest.approx(2 * features.displacements)


def test_a_predicted_rotation_is_followed_where_a_sudden_one_is_lost():
    image, matrix = make_scene("parked").image(0), rotation(0, 0.45, 0.03)
    points = cv2.goodFeaturesToTrack(image[60:420, :300], 150, 0.01, 8)[:, 0] + (0.0, 60.0)
    after = cv2.warpPerspective(image, homography(matrix), image.shape[::-1])

    def fraction_followed(prediction):
        method = create_method(TrackerConfig())
        method.track(image, TrackTable(Features.new(points[:0])))
        found = method.track(after, TrackTable(Features.new(points)), prediction).points
        return np.mean(np.linalg.norm(found - rotated(points, matrix), axis=1) < 2)

    assert fraction_followed(Prediction(1.0, CameraRotation(CAMERA, np.eye(3), matrix))) > 0.6
    assert fraction_followed(STEADY) < 0.3
