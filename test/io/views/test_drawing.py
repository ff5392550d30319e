from dataclasses import replace

import cv2
import numpy as np

from mbtrack_ros.io.views.drawing import Overlay, label_colour
from mbtrack_ros.results import Body, Motion, Tracks

BLACK = np.zeros((120, 160), np.uint8)


def tracks(points, labels, age=0, shift=0.0, motions=()):
    points = np.array(points, np.float32).reshape(-1, 2)
    count = len(points)
    moves = np.full_like(points, (shift, 0))
    ages, covariances = np.full(count, age), np.zeros((count, 2, 2))
    arrays = np.arange(count), points, moves, moves, ages, covariances, np.array(labels, np.int32)
    return Tracks(*arrays, np.ones(count), None, None, motions, 1.0, "")


def test_each_label_has_its_colour_and_the_image_is_untouched():
    labels = [-1, 0, 1, 2]
    canvas = Overlay().draw(BLACK, tracks([(20 + 30 * i, 60) for i in range(4)], labels))
    assert [tuple(canvas[60, 20 + 30 * i]) for i in range(4)] == list(map(label_colour, labels))
    assert len({label_colour(label) for label in range(-1, 9)}) == 10
    assert not BLACK.any()


def test_trail_follows_the_point_and_does_not_span_frames_left_out():
    overlay = Overlay()
    for age in range(5):
        canvas = overlay.draw(BLACK, tracks([(50 + 6 * age, 60)], [0], age, 6 * bool(age)))
    assert canvas[60, 50:75].any(axis=1).all()
    assert not canvas[60, :47].any()
    canvas = overlay.draw(BLACK, tracks([(98, 60)], [0], 8, 6))
    assert canvas[60, 93].any()
    assert not canvas[60, :88].any()


def test_only_bodies_get_a_box():
    for label in (0, 1):
        motion = Motion(label, 1, (60, 60, 100, 90), (0, 0), "none", np.zeros((3, 3)), 0, 0)
        canvas = Overlay().draw(BLACK, tracks([(80, 70)], [label], motions=(motion,)))
        assert canvas[80, 50:55].any() == bool(label)


def test_no_points_tiny_images_and_points_far_outside():
    assert Overlay().draw(BLACK[:2, :2], tracks([], [])).shape == (2, 2, 3)
    assert not Overlay().draw(BLACK, tracks([(1e12, -1e12)], [1])).any()


def test_a_body_without_tracks_has_a_box_with_its_distance_and_speed(monkeypatch):
    texts, cells = [], np.zeros(np.floor_divide(BLACK.shape, 4), np.int32)
    cells[10:20, 10:20] = 3
    body = Body(3, 0, np.array([3.0, 0, 4]), np.ones(3), np.array([0.6, 0, 0.8]), *[np.eye(3)] * 2)
    monkeypatch.setattr(cv2, "putText", lambda _, text, *__: texts.append(text))
    canvas = Overlay().draw(BLACK, replace(tracks([], []), bodies=(body,), coarse_labels=cells))
    assert texts == ["3: 5.0 m, 1.0 m/s"]
    assert tuple(canvas[60, 32]) == tuple(canvas[88, 60]) == label_colour(3)
