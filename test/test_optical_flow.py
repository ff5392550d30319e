"""`calcOpticalFlowPyrLK` stands in for OpenCV's."""

from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
import pytest
from sensors import noisy

from mbtrack_ros import calcOpticalFlowPyrLK

NOISE = np.random.default_rng(0).integers(0, 256, (120, 200), np.uint8)
WALL = cv2.resize(NOISE, None, fx=4, fy=4, interpolation=cv2.INTER_CUBIC)
BEFORE, AFTER, SHIFT = WALL[100:340, 200:520], WALL[103:343, 195:515], (5, -3)
POINTS = cv2.goodFeaturesToTrack(BEFORE[20:-20, 20:-20], 100, 0.01, 8).reshape(-1, 1, 2) + 20


def assert_same(results, expected):
    for result, wanted in zip(results, expected, strict=True):
        np.testing.assert_array_equal(result, wanted)


@pytest.mark.parametrize("shape", [(-1, 1, 2), (-1, 2), (1, -1, 2)])
def test_shapes_and_types_are_opencvs_and_the_points_are_found(shape):
    points = POINTS.reshape(shape)
    options = {"winSize": (15, 15), "maxLevel": 2, "criteria": (3, 10, 0.03)}
    ours = calcOpticalFlowPyrLK(BEFORE, AFTER, points, None, **options)
    theirs = cv2.calcOpticalFlowPyrLK(BEFORE, AFTER, points, None, **options)
    assert [(a.shape, a.dtype) for a in ours] == [(a.shape, a.dtype) for a in theirs]
    np.testing.assert_allclose(ours[0], points + SHIFT, atol=0.05)
    assert ours[1].all() and ours[2].max() < 1


def test_the_error_is_the_mean_difference_of_grey_levels():
    after = noisy(AFTER, 4, np.random.default_rng(0))
    ours, theirs = (
        f(BEFORE, after, POINTS, None)[2] for f in (calcOpticalFlowPyrLK, cv2.calcOpticalFlowPyrLK)
    )
    assert ours.mean() == pytest.approx(theirs.mean(), rel=0.35)


def test_the_eigenvalues_are_opencvs():
    options = {"winSize": (11, 11), "flags": cv2.OPTFLOW_LK_GET_MIN_EIGENVALS}
    ours, theirs = (
        f(BEFORE, AFTER, POINTS, None, **options)[2]
        for f in (calcOpticalFlowPyrLK, cv2.calcOpticalFlowPyrLK)
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-5)


def test_an_initial_flow_reaches_further_and_is_filled_in_place():
    points = POINTS[POINTS[:, 0, 0] < 120]
    after, shift = WALL[100:340, 20:340], (180, 0)
    assert not calcOpticalFlowPyrLK(BEFORE, after, points, None)[1].any()
    guesses = points + np.float32((177, 2))
    moved, found, _ = calcOpticalFlowPyrLK(
        BEFORE, after, points, guesses, flags=cv2.OPTFLOW_USE_INITIAL_FLOW
    )
    assert moved is guesses and found.all()
    np.testing.assert_allclose(moved, points + shift, atol=0.05)


def test_points_that_are_outside_or_no_numbers_are_not_found_and_harm_no_other():
    bad = np.float32([[np.nan, 5], [-40, 50], [1e9, 0], [np.inf, 3], [317, 100]])
    moved, found, errors = calcOpticalFlowPyrLK(BEFORE, AFTER, np.vstack((bad, POINTS[:, 0])), None)
    assert not found[:5].any() and found[5:].all() and np.isfinite(errors).all()
    np.testing.assert_allclose(moved[5:], POINTS[:, 0] + SHIFT, atol=0.05)
    assert not calcOpticalFlowPyrLK(BEFORE, AFTER, bad[:1], None)[1].any()


@pytest.mark.parametrize("points", [None, POINTS[:0], []])
def test_no_points_give_none(points):
    assert calcOpticalFlowPyrLK(BEFORE, AFTER, points, None) == (None, None, None)


def test_a_result_depends_on_no_earlier_call_or_other_thread():
    rng = np.random.default_rng(0)
    images = [BEFORE, AFTER, noisy(BEFORE, 20, rng), AFTER, BEFORE, WALL[:240, :320]]
    calls = [(a, b, POINTS) for a in images for b in images]
    calls.insert(7, (WALL, WALL, POINTS[:9]))
    in_order = [calcOpticalFlowPyrLK(*call) for call in calls]
    with ThreadPoolExecutor(3) as pool:
        backwards = list(pool.map(lambda call: calcOpticalFlowPyrLK(*call), calls[::-1]))
    for one, other in zip(in_order, backwards[::-1], strict=True):
        assert_same(one, other)


def test_a_reused_buffer_and_colour_give_the_same():
    expected, buffer = calcOpticalFlowPyrLK(BEFORE, AFTER, POINTS), WALL[:240, :320].copy()
    calcOpticalFlowPyrLK(BEFORE, buffer, POINTS)
    buffer[:] = BEFORE
    assert_same(calcOpticalFlowPyrLK(buffer, np.dstack([AFTER] * 3), POINTS), expected)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((BEFORE, WALL, POINTS), "one size, not 320x240 and 800x480"),
        ((BEFORE / 255, AFTER, POINTS), "uint8"),
        ((BEFORE, AFTER, np.zeros((5, 3))), "prevPts must have shape"),
        ((BEFORE, AFTER, np.zeros((20_001, 2))), "past the limit"),
        (
            (BEFORE, AFTER, POINTS, None, None, None, (21, 21), 3, None, 4),
            "needs a point in nextPts",
        ),
    ],
)
def test_bad_arguments_are_refused_with_their_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        calcOpticalFlowPyrLK(*arguments)
