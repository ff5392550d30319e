"""Points that the user adds and removes between frames, and results in a notebook."""

import cv2
import numpy as np
import pytest
from recordings import sliding_images
from rigs import indoors

from mbtrack_ros import Masker, Tracker, draw_tracks
from mbtrack_ros.config import METHODS
from mbtrack_ros.sim.scenes import make_scene

IMAGES = sliding_images(8, (320, 240))


def corners(image, count=20):
    return cv2.goodFeaturesToTrack(image[30:-30, 30:-30], count, 0.01, 4).reshape(-1, 1, 2) + 30


def positions(tracks, ids):
    assert np.isin(ids, tracks.ids).all()
    return tracks.points[np.searchsorted(tracks.ids, ids)]


@pytest.mark.parametrize("points", [None, []])
@pytest.mark.parametrize("method", METHODS)
def test_added_points_are_tracked_from_the_last_image_and_labelled(points, method):
    tracker, added = Tracker(points=points, method=method, max_features=40), corners(IMAGES[2])
    earlier = [tracker.update(image) for image in IMAGES[:3]][-1]
    ids = tracker.add_points(added)
    history = [tracker.update(image) for image in IMAGES[3:]]
    assert ids.min() > earlier.ids.max(initial=-1) and len(history[-1]) <= 60
    truth = cv2.calcOpticalFlowPyrLK(IMAGES[2], IMAGES[-1], added, None)[0].reshape(-1, 2)
    np.testing.assert_allclose(positions(history[-1], ids), truth, atol=0.5)
    own = np.isin(history[-1].ids, ids)
    assert (history[-1].ages[own] == 5).all() and (history[-1].labels[own] == 0).all()


def test_points_for_the_first_image_stand_beside_the_detected_ones():
    tracker, added = Tracker(max_features=50), corners(IMAGES[0])
    ids = tracker.add_points(added)
    tracker.remove_points(ids[:2])
    first = tracker.update(IMAGES[0])
    assert len(first) == 68 and first.ids[0] == ids[2]
    np.testing.assert_array_equal(positions(first, ids[2:]), added[2:, 0])


def test_removed_points_end_and_the_others_go_on():
    tracker = Tracker(points=corners(IMAGES[0]))
    tracker.update(IMAGES[0])
    tracker.remove_points([3, 5, 999])
    tracker.remove_points([])
    tracker.remove_points(tracker.add_points([[100, 100]]))
    tracks = tracker.update(IMAGES[1])
    assert tracks.ids.tolist() == [n for n in range(20) if n not in (3, 5)]
    assert tracker.add_points([[100, 100]]).tolist() == [21]


def test_a_reset_ends_added_points_too():
    tracker = Tracker(points=[])
    tracker.update(IMAGES[0])
    tracker.add_points(corners(IMAGES[0]))
    tracker.reset()
    ids = tracker.add_points(corners(IMAGES[5], 3))
    assert tracker.update(IMAGES[5]).ids.tolist() == ids.tolist() == [20, 21, 22]


def test_a_repeated_picture_shows_the_changes():
    tracker = Tracker()
    last = [tracker.update(image, 1 + n / 30) for n, image in enumerate(IMAGES)][-1]
    tracker.remove_points(last.ids)
    ids = tracker.add_points(corners(IMAGES[-1]))
    again = tracker.update(IMAGES[-1], 1 + len(IMAGES) / 30)
    assert np.isin(ids, again.ids).all() and not np.isin(last.ids, again.ids).any()
    assert len(again.labels) == len(again)


@pytest.mark.slow
def test_points_in_a_large_image_are_in_its_pixels():
    large = [cv2.resize(image, (1920, 1440)) for image in IMAGES[:3]]
    tracker, added = Tracker(), corners(IMAGES[1]) * 6 + 2.5
    tracker.update(large[0]), tracker.update(large[1])
    ids = tracker.add_points(added)
    truth = cv2.calcOpticalFlowPyrLK(IMAGES[1], IMAGES[2], (added - 2.5) / 6, None)[0] * 6 + 2.5
    np.testing.assert_allclose(
        positions(tracker.update(large[2]), ids), truth.reshape(-1, 2), atol=0.5
    )


@pytest.mark.slow
def test_with_depth_they_get_positions_and_disturb_no_odometry():
    footage, tracker, ids = indoors("swinging", 0, 21), Tracker(max_features=100), []
    for frame in footage.frames:
        tracker.camera = frame.camera
        tracks = tracker.update(frame.image, frame.stamp, depth=frame.depth)
        assert not tracks.odometry.is_lost and not tracks.bodies
        assert (
            np.isfinite(tracks.positions[np.isin(tracks.ids, ids)]).all(axis=1).sum()
            >= len(ids) / 2
        )
        tracker.remove_points(ids)
        ids = tracker.add_points(corners(frame.image, 200))
    truth = np.linalg.inv(footage.poses[0]) @ footage.poses[-1]
    np.testing.assert_allclose(tracks.odometry.pose, truth, atol=0.02)


@pytest.mark.parametrize(
    ("method", "argument", "cause"),
    [
        ("add_points", [[1, np.nan]], "finite"),
        ("add_points", [1, 2, 3], "shape"),
        ("add_points", np.ones((19_999, 2)), "20001 points in all"),
        ("remove_points", [True, False], "integers"),
    ],
)
def test_bad_arguments_are_refused_and_change_nothing(method, argument, cause):
    tracker = Tracker(points=corners(IMAGES[0], 2))
    tracker.update(IMAGES[0])
    with pytest.raises(ValueError, match=cause):
        getattr(tracker, method)(argument)
    assert tracker.update(IMAGES[1]).ids.tolist() == [0, 1]


@pytest.mark.slow
def test_results_print_in_a_line_and_can_be_drawn():
    tracker, masker = Tracker(), Masker()
    for image in make_scene("crossing", frames=6):
        tracks = tracker.update(image)
        mask = masker.update(image, tracks)
    assert len(repr(tracks)) < 100 and f"{len(tracks)} points" in repr(tracks)
    assert "on 2 bodies" in repr(tracks)
    original, plain, tinted = (
        image.copy(),
        draw_tracks(image, tracks),
        draw_tracks(image, tracks, mask),
    )
    x, y = np.rint(tracks.points).astype(int).T
    assert plain.shape == (*image.shape, 3) and np.array_equal(image, original)
    assert (np.ptp(plain[y, x], axis=1)[tracks.labels >= 0] > 50).mean() > 0.9
    assert (tinted != plain).any(axis=2)[mask > 0].mean() > 0.5
