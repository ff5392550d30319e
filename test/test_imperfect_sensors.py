"""Faults of ordinary hardware: the result is right, or its covariance says that it may not be."""

import logging
import re
from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest
from rigs import room
from sensors import dotted, noisy, shifted, vibrated

from benchmarks.posed import posed_in
from mbtrack_ros import Camera, RightCamera, Tracker
from mbtrack_ros.frame import Frame
from mbtrack_ros.geometry.rigid import inverse, twist_of
from mbtrack_ros.sim.bodies import SceneBody
from mbtrack_ros.sim.paths import pose
from mbtrack_ros.sim.scene import Scene
from mbtrack_ros.tracker import FrameLoop

pytestmark = pytest.mark.slow

FRAMES, RATE, BASELINE = 75, 30, 0.075


def path(frame):
    seconds = frame / RATE
    return pose((0.1 * np.sin(seconds), 0, 0.5 * seconds), (0, 0.17 * np.sin(1.2 * seconds), 0))


@cache
def scene():
    return Scene([SceneBody(room())], path, frames=FRAMES, size=(320, 240))


@cache
def with_depth():
    camera, rng = Camera(scene().camera_matrix), np.random.default_rng(0)
    return [
        Frame(
            scene().image(index),
            1 + index / RATE,
            camera,
            depth=1 / rng.normal(scene().surfaces(index)[1], 0.001),
        )
        for index in range(FRAMES)
    ]


def in_stereo(late=0.0, degrees=(0, 0, 0)):
    frames = []
    for index, frame in enumerate(with_depth()):
        mount = (
            inverse(path(index))
            @ path(index + late * RATE)
            @ pose((BASELINE, 0, 0), np.radians(degrees))
        )
        right = scene().image(index, mount), RightCamera(frame.camera, BASELINE)
        frames.append(Frame(frame.image, frame.stamp, frame.camera, *right))
    return frames


def tracked(frames):
    return list(map(FrameLoop().update, frames))


def assert_honest(history, poses=None, from_frame=1):
    """No body in a static scene, and the pose and the twists within 3 and 5 standard deviations."""
    poses = [path(index) for index in range(len(history))] if poses is None else poses
    assert sum(bool(tracks.bodies) for tracks in history) <= 3
    for index in range(from_frame, len(history)):
        odometry = history[index].odometry
        error = (odometry.pose - inverse(poses[0]) @ poses[index])[:3, 3]
        assert error @ error < 9 * np.trace(odometry.pose_covariance[:3, :3]) + 0.01**2
        if interval := history[index].interval:
            truth = twist_of(inverse(poses[index - 1]) @ poses[index]) / interval
            variance = np.trace(odometry.twist_covariance[:3, :3])
            assert np.sum((odometry.twist - truth)[:3] ** 2) < 25 * variance


def found(caplog):
    """The degrees and the milliseconds of the last correction."""
    return [float(number) for number in re.findall(r"-?\d+\.\d+", caplog.messages[-1])]


@pytest.fixture(autouse=True)
def _log_corrections(caplog):
    caplog.set_level(logging.INFO)


def test_a_sound_pair_is_left_as_it_is(caplog):
    assert_honest(tracked(in_stereo()))
    assert not caplog.messages


@pytest.mark.parametrize(
    "motion",
    [
        lambda n: pose((0.02 * n - 1, 0, 0)),
        lambda n: pose((0, 0, 1.5 + 0.01 * max(n - 20, 0))),
        lambda n: pose((0, 0, 0), (0, 0.015 * n, 0)),
    ],
    ids=["sideways", "towards a wall", "turning"],
)
def test_so_is_one_whose_motion_leaves_its_errors_open(caplog, motion):
    aside = Scene([SceneBody(room(3.0))], motion, frames=90, size=(320, 240))
    camera, mount = Camera(aside.camera_matrix), pose((BASELINE, 0, 0))
    right = RightCamera(camera, BASELINE)
    tracked(
        Frame(aside.image(n), n / RATE, camera, aside.image(n, mount), right) for n in range(90)
    )
    assert not caplog.messages


@pytest.mark.parametrize("degrees", [(0, 0.16, 0), (0, -0.16, 0), (0.25, 0, 0), (0, 0, 0.4)])
def test_a_bent_rig_is_found(caplog, degrees):
    assert_honest(tracked(in_stereo(degrees=degrees)))
    np.testing.assert_allclose(found(caplog)[:3], degrees, atol=0.04)


@pytest.mark.parametrize("pixels", [2, -2])
def test_so_is_a_real_one(data, caplog, pixels):
    footage = posed_in(data / "depth/kitti_odometry").footage()
    history = tracked([replace(f, right=shifted(f.right, pixels)) for f in footage.inputs(False)])
    assert_honest(history, footage.poses, from_frame=4)
    assert history[-1].odometry.twist[2] == pytest.approx(11.6, abs=0.4)
    assert found(caplog)[1] == pytest.approx(-0.081 * pixels, abs=0.05)


@pytest.mark.parametrize("late", [0.005, 0.015, -1 / RATE])
def test_a_right_image_of_another_moment_is_compensated(caplog, late):
    history = tracked(in_stereo(late))
    assert_honest(history)
    assert found(caplog)[3] == pytest.approx(1e3 * late, rel=0.25)
    assert not any(tracks.odometry.is_lost for tracks in history)


@pytest.mark.parametrize("pixels", [0.5, 2])
def test_a_vibrating_rolling_shutter_makes_no_body(pixels):
    history = tracked([vibrated(frame, pixels) for frame in with_depth()])
    assert_honest(history)
    assert not any(tracks.bodies or tracks.odometry.is_lost for tracks in history)


@pytest.mark.parametrize("hertz", [29.3, 31, 61])
def test_nor_does_one_that_vibrates_near_a_multiple_of_the_frame_rate(hertz):
    history = tracked(vibrated(frame, 2.5, hertz) for frame in with_depth())
    assert not any(tracks.bodies for tracks in history)


def test_depth_that_freezes_is_a_fault():
    frames = with_depth()[:50]
    history = tracked([replace(f, depth=frames[min(n, 15)].depth) for n, f in enumerate(frames)])
    assert_honest(history)
    assert not any(tracks.depth_fault for tracks in history[:16])
    assert all("depth camera repeats" in tracks.depth_fault for tracks in history[17:])


def test_a_simulators_depth_may_repeat_while_its_camera_stands():
    frame, rng = with_depth()[0], np.random.default_rng(0)
    at_rest = [
        replace(frame, image=noisy(frame.image, 2, rng), stamp=n / RATE) for n in range(1, 20)
    ]
    assert not any(tracks.depth_fault for tracks in tracked(at_rest))


@pytest.mark.parametrize("brightness", [20, 40, 120])
def test_a_projectors_dots_leave_no_sure_short_path(brightness):
    history = tracked([replace(f, image=dotted(f.image, 1.0, brightness)) for f in with_depth()])
    assert_honest(history, from_frame=22)
    for index, tracks in enumerate(history[1:22], start=1):
        truth = twist_of(inverse(path(index - 1)) @ path(index)) * RATE
        error = (tracks.odometry.twist - truth)[:3]
        assert error @ error < 25 * np.trace(tracks.odometry.twist_covariance[:3, :3])
    assert history[-1].odometry.twist[2] == pytest.approx(0.5, abs=0.15)


@pytest.mark.parametrize("copies", [2, 3])
@pytest.mark.parametrize("noise", [0, 2])
def test_the_fresh_pictures_of_a_driver_that_fills_its_rate_have_their_velocity(copies, noise):
    rng = np.random.default_rng(0)
    fresh = [replace(f, image=noisy(f.image, noise, rng)) for f in with_depth()[:30:copies]]
    history = tracked([replace(fresh[n // copies], stamp=1 + n / RATE) for n in range(30)])
    for tracks in history[copies::copies]:
        assert tracks.interval == pytest.approx(copies / RATE)
        assert tracks.odometry.twist[2] == pytest.approx(0.5, abs=0.05)
    assert all(tracks.odometry.is_lost for tracks in history[copies + 1 :: copies])
    assert history[-1].ages.max() == 29


@pytest.mark.parametrize("side", [17, 25, 31])
def test_identical_tiles_are_not_matched_one_tile_too_far(side):
    tracker, rng = Tracker(), np.random.default_rng(0)
    tracker.camera, floor = Camera([250, 0, 160, 0, 250, 120, 0, 0, 1]), np.ones((240, 320), "f4")
    y, x = np.indices((720, 960)) / 3
    for index in range(20):
        is_joint = (x % side < 3) | ((y - side / 6 * index) % side < 3)
        tiles = cv2.resize(
            np.float32(180 - 110 * is_joint), (320, 240), interpolation=cv2.INTER_AREA
        )
        odometry = tracker.update(noisy(tiles, 1.5, rng), 1 + index / RATE, depth=floor).odometry
        assert not index or odometry.twist[1] == pytest.approx(-side / 6 * RATE / 250, abs=0.05)
