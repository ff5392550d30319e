from dataclasses import replace

import cv2
import numpy as np
import pytest
from recordings import sliding_images
from rigs import footage
from sensors import SENSORS

from benchmarks.posed import posed_in
from mbtrack_ros import Camera, Tracker
from mbtrack_ros.results import UNKNOWN_VARIANCE
from mbtrack_ros.tracker import FrameLoop

WALL = sliding_images(12, (320, 240))


def run(images):
    tracker, warnings = Tracker(), []
    tracker.camera, tracker.warn = Camera([300, 0, 160, 0, 300, 120, 0, 0, 1]), warnings.append
    depth = np.full(images[0].shape, 2000, np.uint16)
    return [tracker.update(a, 5 + n / 30, depth=depth) for n, a in enumerate(images)], warnings


def is_known(tracks):
    return tracks.odometry.twist_covariance[0, 0] < UNKNOWN_VARIANCE


@pytest.mark.parametrize("sensor", SENSORS)
@pytest.mark.slow
def test_a_hang_is_told_once_and_nothing_is_known_until_it_has_passed(sensor):
    rng = np.random.default_rng(0)
    images = [sensor(image, 1.5, rng) for image in WALL]
    history, warnings = run([*images[:4], *[images[3]] * 6, *images[10:]])
    assert len(warnings) == 1 and "repeats its last picture" in warnings[0]
    for tracks in history[4:10]:
        assert tracks.image_fault == warnings[0] and tracks.odometry.is_lost
        assert tracks.interval == 0 and np.isnan(tracks.positions).all()
    assert history[10].reset_reason == "the camera hung for 0.200 s"
    assert [is_known(tracks) for tracks in history[3:]] == [True, *[False] * 7, True]
    assert history[-1].odometry.twist[0] == pytest.approx(-0.2, abs=0.01)


@pytest.mark.slow
def test_what_a_user_does_to_a_result_does_not_reach_that_of_a_repeat():
    frames, loop = [image.frame() for image in footage(True).frames], FrameLoop()
    last = [loop.update(frame) for frame in frames[:5]][-1]
    points, pose = last.points.copy(), last.odometry.pose.copy()
    last.points[:] = last.odometry.pose[:] = 0
    again = loop.update(replace(frames[4], stamp=frames[5].stamp))
    assert again.image_fault
    assert np.array_equal(again.points, points) and np.array_equal(again.odometry.pose, pose)


def test_a_single_repeat_ends_no_track_and_loses_no_translation():
    frames = [image.frame() for image in footage(True).frames]
    frames[5] = replace(frames[4], stamp=frames[5].stamp)
    history = list(map(FrameLoop().update, frames))
    assert [is_known(tracks) for tracks in history[4:8]] == [True, False, True, True]
    assert history[-1].ages.max() == 9
    assert history[-1].odometry.pose[2, 3] == pytest.approx(9 * 0.45, abs=0.05)


@pytest.mark.parametrize("name", ["euroc_mh01", "kitti_odometry", "tum_fr1_rpy"])
def test_a_real_cameras_hang_is_told(data, name):
    frames = [image.frame() for image in posed_in(data / "depth" / name).footage().frames[:20]]
    for last in (2, 10, 18):
        again = replace(frames[last], stamp=frames[last + 1].stamp)
        history = list(map(FrameLoop().update, [*frames[last - 2 : last + 1], again]))
        assert "repeats" in history[-1].image_fault and not is_known(history[-1])


def shifted(pixels):
    return cv2.warpAffine(
        WALL[0], np.array([[1.0, 0, pixels], [0, 1, 0]]), (300, 240), borderMode=1
    )


@pytest.mark.parametrize(
    "shifts", [[0] * 8, [0, 1.3, 2.6, 3.9] + [3.9] * 4, [0] * 7 + [2.5, 5, 7.5] + [7.5] * 4]
)
def test_a_simulators_camera_may_stand_without_noise(shifts):
    history, warnings = run([shifted(pixels) for pixels in shifts])
    assert not warnings and all(map(is_known, history[1:]))
    assert np.abs(history[-1].odometry.twist).max() < 0.01
