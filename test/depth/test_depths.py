from dataclasses import replace

import cv2
import numpy as np
import pytest
from rigs import SIZE, drive, footage, millimetres

from mbtrack_ros import Camera, RightCamera, Tracker
from mbtrack_ros.depth.depth_image import sample_depths
from mbtrack_ros.geometry.rigid import transform
from mbtrack_ros.sim.sensors import BASELINE
from mbtrack_ros.tracker import FrameLoop


def first_tracks(right_camera=None, camera=None, image=None, **images):
    tracker, frame = Tracker(), footage(True).frames[0]
    tracker.camera, tracker.right_camera = camera or frame.camera, right_camera
    return tracker.update(frame.image if image is None else image, **images)


def assert_true(positions, covariances, min_fraction):
    """Judged where each position lies in the undistorted image, by its nearest neighbour there."""
    has_position = ~np.isnan(positions[:, 2])
    assert has_position.mean() > min_fraction
    points, inverse_depths = positions[has_position], drive().surfaces(0)[1]
    x, y, _ = np.rint(points / points[:, 2:] @ drive().camera_matrix.T).astype(int).T
    around = np.array(
        [np.roll(inverse_depths, (a, b), (0, 1))[y, x] for a in (-1, 0, 1) for b in (-1, 0, 1)]
    )
    sigmas = np.sqrt(covariances[has_position, 2, 2]) / points[:, 2] ** 2
    assert np.mean(np.abs(1 / points[:, 2] - around).min(axis=0) < 4 * sigmas) > 0.95
    assert np.median(np.abs(points[:, 2] * around[4] - 1)) < 0.02


def test_a_rectified_pair_gives_true_positions():
    frame = footage(True).frames[0]
    tracks = first_tracks(RightCamera(frame.camera, BASELINE), right=frame.secondary.image)
    assert_true(tracks.positions, tracks.position_covariances, 0.6)


def test_a_rotated_pair_with_distortion_gives_true_positions():
    matrix, lens = drive().camera_matrix, np.array([0.15, 0, 0, 0])
    rotation = cv2.Rodrigues(np.array([0.01, -0.03, 0.02]))[0]
    mount = transform(rotation, (BASELINE, 0.01, -0.01))
    grid = np.mgrid[: SIZE[1], : SIZE[0]][::-1].reshape(2, -1).T.astype(np.float32)
    source = cv2.undistortPoints(grid[:, None], matrix, lens, P=matrix).reshape(*SIZE[::-1], 2)
    left, right = (cv2.remap(drive().image(0, m), source, None, 1) for m in (None, mount))
    camera = Camera(matrix, lens)
    tracks = first_tracks(RightCamera(camera, mount[:3, 3], rotation), camera, left, right=right)
    assert_true(tracks.positions, tracks.position_covariances, 0.5)


@pytest.mark.parametrize("convert", [np.float32, np.float64, millimetres])
def test_a_depth_image_gives_true_positions(convert):
    tracks = first_tracks(depth=convert(footage(False).frames[0].secondary.image))
    assert_true(tracks.positions, tracks.position_covariances, 0.5)


def halved(depth):
    return millimetres(1 / cv2.resize(1 / depth, None, fx=0.5, fy=0.5))


def doubled(depth):
    return 1 / cv2.resize(1 / depth, None, fx=2, fy=2)


def one_in_four(depth):
    sparse = np.zeros(depth.shape, np.uint16)
    sparse[::2, ::2] = millimetres(depth[::2, ::2])
    return sparse


def reprojected(depth):
    """As a coarser camera's readings fall on the image: about one pixel in three, unevenly."""
    rows, columns = np.mgrid[: depth.shape[0] : 1.7, : depth.shape[1] : 1.7]
    pixels = rows.astype(int), (columns + 0.3 * np.sin(rows)).astype(int).clip(0, SIZE[0] - 1)
    sparse = np.full_like(depth, np.nan)
    sparse[pixels] = depth[pixels]
    return sparse


@pytest.mark.parametrize("convert", [halved, doubled, one_in_four, reprojected])
def test_a_depth_image_of_another_resolution_gives_true_positions(convert):
    tracks = first_tracks(depth=convert(footage(False).frames[0].secondary.image))
    assert_true(tracks.positions, tracks.position_covariances, 0.4)


@pytest.mark.parametrize("convert", [np.uint16, np.float32, lambda d: d * np.float32(0.001)])
def test_the_greatest_value_is_no_reading(convert):
    depth = millimetres(footage(False).frames[0].secondary.image)
    results = []
    for hole in (0, 65535):
        image = convert(np.where(depth > 12000, hole, depth).astype(np.float32))
        tracker = Tracker(depth_scale=0.001 * (image.max() > 100))
        tracker.camera = footage(False).frames[0].camera
        results.append(tracker.update(footage(False).frames[0].image, depth=image).positions)
    np.testing.assert_array_equal(*results)
    assert 0.1 < np.isnan(results[0][:, 2]).mean() < 0.9


@pytest.mark.parametrize(("baseline", "warnings"), [(1.2, 0), (2.0, 1)])
@pytest.mark.slow
def test_a_baseline_that_seems_to_be_in_centimetres_is_named(baseline, warnings):
    tracker, messages = Tracker(), []
    tracker.camera, tracker.warn = footage(True).frames[0].camera, messages.append
    tracker.right_camera = RightCamera(tracker.camera, baseline)
    for frame in footage(True).frames[:2]:
        tracker.update(frame.image, right=frame.secondary.image)
    assert len(messages) == sum("centimetres" in text for text in messages) == warnings


@pytest.mark.parametrize("between", [0, np.nan, np.inf, -np.inf, -1, 3.5, 2.6])
def test_holes_and_flying_pixels_at_an_edge_give_no_depth_and_never_a_wrong_one(between):
    depth = np.full((40, 60), 2, np.float32)
    depth[:, 30:], depth[:, 28:32] = 5, between
    points = np.column_stack([np.arange(20, 40, 0.25), np.full(80, 20)])
    depths = sample_depths(depth, 1.0, points, np.tile([0.0, 0, 1], (80, 1)), 400)
    known = depths.sigmas > 0
    assert known[0] and known[-1] and not known[32:46].any()
    np.testing.assert_allclose(
        1 / depths.inverse_depths[known], np.where(points[known, 0] < 30, 2, 5), 1e-4
    )


@pytest.mark.parametrize("factor", [1000, 0.001])
def test_a_wrong_unit_is_named(factor):
    tracks = first_tracks(depth=footage(False).frames[0].secondary.image * factor)
    assert "unit seems wrong" in tracks.depth_fault and np.isnan(tracks.positions).all()


@pytest.mark.parametrize("cause", ["swapped", "are the same", "nothing matches"])
def test_a_bad_pair_is_named_and_gives_no_depth(cause):
    frame = footage(True).frames[0]
    left, right = {
        "swapped": (frame.secondary.image, frame.image),
        "are the same": (frame.image, frame.image.copy()),
        "nothing matches": (frame.image, frame.image[::-1]),
    }[cause]
    tracks = first_tracks(RightCamera(frame.camera, BASELINE), image=left, right=right)
    assert cause in tracks.depth_fault and np.isnan(tracks.positions).all()


@pytest.mark.parametrize(
    ("position", "cause"),
    [(0, "baseline is zero"), (-0.1, "swapped"), (120, "in metres"), ((0, 0, 1), "side by side")],
)
def test_an_impossible_rig_is_refused(position, cause):
    with pytest.raises(ValueError, match=cause):
        RightCamera(Camera(drive().camera_matrix), position)


@pytest.mark.parametrize(
    ("images", "cause"),
    [
        ({"depth": np.ones((100, 100), np.float32)}, "not registered"),
        ({"depth": np.ones(SIZE[::-1], np.uint8)}, "uint16 or floating"),
        ({"right": np.ones(SIZE[::-1], np.uint8)}, "right camera's calibration"),
    ],
)
def test_an_unusable_right_or_depth_image_is_refused(images, cause):
    with pytest.raises(ValueError, match=cause):
        first_tracks(**images)


@pytest.mark.parametrize("hole", [0, np.nan])
def test_a_depth_image_of_holes_is_named(hole):
    tracks = first_tracks(depth=np.full(SIZE[::-1], hole, np.float32))
    assert "empty at every feature" in tracks.depth_fault and np.isnan(tracks.positions).all()


def test_a_right_camera_that_hangs_is_named():
    first, second = (image.frame() for image in footage(True).frames[:2])
    tracks = list(map(FrameLoop().update, (first, replace(second, right=first.right))))[-1]
    assert "right camera repeats" in tracks.depth_fault and np.isnan(tracks.positions).all()
