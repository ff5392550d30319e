from dataclasses import replace

import cv2
import numpy as np
import pytest
from rigs import drive, footage, true_path

from benchmarks.errors import poses_of, size_of, twist_residuals, velocity_residuals
from benchmarks.posed import posed_in
from mbtrack_ros import Camera, RightCamera
from mbtrack_ros.clock import Step
from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.geometry.inverse_depth import Depths
from mbtrack_ros.geometry.rigid import from_quaternion, inverse, moved, quaternion, transform
from mbtrack_ros.history import History
from mbtrack_ros.mapping.static_map import StaticMap
from mbtrack_ros.odometry import keyframe_map
from mbtrack_ros.odometry.odometer import Odometer
from mbtrack_ros.results import UNKNOWN_VARIANCE
from mbtrack_ros.tracker import FrameLoop

both_kinds = pytest.mark.parametrize("is_stereo", [True, False])


def observe(odometer, history, points, noise):
    """The odometry after one more frame of `points`, seen to 0.3 mrad and 0.001 per metre."""
    camera, count = Camera([1000, 0, 0, 0, 1000, 0, 0, 0, 1]), len(points)
    pixels = 1000 * points[:, :2] / points[:, 2:] + noise.normal(0, 0.3, (count, 2))
    features = history.features.followed_by(np.arange(count), pixels)
    features.covariances[:], features.displacements[:] = 0.09 * np.eye(2), 0
    history.add(features, camera, Step(0.1))
    inverse_depths = 1 / np.linalg.norm(points, axis=1) + noise.normal(0, 1e-3, count)
    history.add_depths(Depths(inverse_depths, np.full(count, 1e-3)))
    groups, image = np.zeros(count, np.int32), np.zeros((9, 9), np.uint8)
    seen = history.observations((0,))
    return odometer.update(history, seen, groups, image, None, StaticMap()).odometry


@pytest.mark.parametrize("seed", range(10))
def test_any_relative_pose_is_found_though_a_third_of_the_points_move_together(seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform((-3, -2, 4), (3, 2, 12), (150, 3))
    relative_pose = transform(cv2.Rodrigues(rng.normal(0, 0.04, 3))[0], rng.normal(0, 0.2, 3))
    later = points + (np.arange(150) < 50)[:, None] * rng.choice([-0.3, 0.3], 3)
    odometer, history = Odometer(), History()
    observe(odometer, history, points, rng)
    odometry = observe(odometer, history, moved(inverse(relative_pose), later), rng)
    distance, angle = size_of(inverse(relative_pose) @ odometry.pose)
    assert distance < 0.01 and angle < 0.06
    assert np.linalg.eigvalsh(odometry.twist_covariance).min() > 0


@pytest.mark.parametrize("seed", range(20))
def test_a_rotation_survives_its_quaternion(seed):
    rng = np.random.default_rng(seed)
    pose = transform(cv2.Rodrigues(rng.normal(0, 2, 3))[0], rng.normal(size=3))
    np.testing.assert_allclose(from_quaternion(quaternion(pose), pose[:3, 3]), pose, atol=1e-12)


@both_kinds
@pytest.mark.slow
def test_a_drive_is_followed_and_the_cars_ahead_are_bodies_with_their_velocities(is_stereo):
    history = footage(is_stereo).tracked()
    distance, angle = size_of(inverse(true_path()[-1]) @ history[-1].odometry.pose)
    assert distance < 0.03 and angle < 0.1
    assert np.mean([r.is_inside for r in twist_residuals(history, footage(is_stereo))]) > 0.5
    speeds = sorted(np.linalg.norm(body.velocity) for body in history[-1].bodies)
    assert speeds == pytest.approx([9, 12.6], abs=0.7)
    assert np.median([residual.length for residual in velocity_residuals(history, drive())]) < 0.5
    assert np.mean(history[-1].labels == 0) > 0.5


@both_kinds
def test_frames_without_a_right_or_depth_image_are_tracked_and_have_odometry(is_stereo):
    whole = footage(is_stereo)
    frames = [replace(f, secondary=f.secondary if f.index % 3 == 1 else None) for f in whole.frames]
    history = replace(whole, frames=frames).tracked()
    assert [t.positions is None for t in history] == [f.secondary is None for f in frames]
    assert size_of(inverse(true_path()[-1]) @ history[-1].odometry.pose)[0] < 0.1


@pytest.mark.slow
def test_lost_odometry_is_reported_and_the_pose_goes_on_from_where_it_was():
    frames = list(footage(True).frames)
    frames[4] = replace(frames[4], image=np.zeros_like(frames[4].image))
    history = replace(footage(True), frames=frames).tracked()
    assert [t.odometry.is_lost for t in history] == [n in (4, 5) for n in range(len(frames))]
    assert history[4].odometry.twist_covariance[0, 0] == UNKNOWN_VARIANCE
    poses = poses_of(history)
    np.testing.assert_array_equal(poses[5], poses[3])
    # One frame's motion, and the start of the correction for the lost frames.
    assert history[6].odometry.twist[2] / 20 == pytest.approx(0.45, abs=0.02)
    assert poses[6, 2, 3] - poses[5, 2, 3] == pytest.approx(0.45 + 0.07, abs=0.02)


def sigmas(covariance):
    return np.sqrt(covariance.diagonal()[:3])


@both_kinds
@pytest.mark.parametrize("pauses", [False, True])
def test_the_poses_covariance_allows_for_the_unmeasured_motion(is_stereo, pauses, monkeypatch):
    frames = [image.frame() for image in footage(is_stereo).frames]
    frames[3:8] = [] if pauses else [replace(f, image=0 * f.image) for f in frames[3:8]]
    loop = FrameLoop(TrackerConfig(max_gap=0.01))
    # Without keyframes, by which it would be found.
    monkeypatch.setattr(keyframe_map, "MIN_MATCHES", 10**6)
    last = [loop.update(frame).odometry for frame in frames][-1]
    missed = np.linalg.norm((true_path()[-1] - last.pose)[:3, 3])
    assert not last.is_lost and missed > 2
    assert missed < sigmas(last.pose_covariance)[2] < 1.5 * missed


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("missing", [[6], range(10, 16), range(1, 16, 2)])
def test_a_real_drive_goes_on_without_some_right_images(data, missing):
    frames = [
        image.frame() for image in posed_in(data / "depth/kitti_odometry").footage().frames[:16]
    ]
    fewer = [replace(f, right=None) if n in missing else f for n, f in enumerate(frames)]
    whole, got = ([t.odometry for t in map(FrameLoop().update, run)] for run in (frames, fewer))
    assert not any(odometry.is_lost for odometry in got)
    assert np.linalg.norm((got[-1].pose - whole[-1].pose)[:3, 3]) < 0.1
    for a, b in zip(whole, got, strict=True):
        assert (sigmas(a.twist_covariance) < 3 * sigmas(b.twist_covariance)).all()


@pytest.mark.parametrize("change", ["focal length", "centre", "depth_scale", "baseline"])
@pytest.mark.slow
def test_a_new_calibration_does_not_move_a_camera_at_rest(change):
    frame, loop = footage(change == "baseline").frames[0].frame(), FrameLoop()
    matrix = frame.camera.matrix
    for index in range(8):
        if index == 4 and change == "depth_scale":
            loop.configure(depth_scale=1.05)
        elif index == 4 and change == "baseline":
            frame = replace(frame, right_camera=RightCamera(frame.camera, 0.32))
        elif index == 4:
            factors = (
                [[1.05, 1, 1], [1, 1.05, 1], [1, 1, 1]] if change != "centre" else [1, 1, 1.05]
            )
            frame = replace(frame, camera=Camera(matrix * factors))
        odometry = loop.update(replace(frame, stamp=1 + index / 30)).odometry
        distance, angle = size_of(odometry.pose)
        assert distance < 0.001 and angle < 0.01 and not odometry.is_lost


@both_kinds
@pytest.mark.slow
def test_nor_does_it_change_a_moving_ones_velocity(is_stereo):
    frames = [image.frame() for image in footage(is_stereo).frames]
    camera = Camera(frames[0].camera.matrix, [1e-6, 0, 0, 0])
    frames[1::2] = [replace(frame, camera=camera) for frame in frames[1::2]]
    speeds = [tracks.odometry.twist[2] for tracks in map(FrameLoop().update, frames)]
    assert speeds[1:] == pytest.approx([9] * 9, abs=0.15)
