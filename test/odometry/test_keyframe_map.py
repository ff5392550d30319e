from dataclasses import replace

import cv2
import numpy as np
import pytest
from rigs import blacked_out, indoors, swinging

from benchmarks.errors import end_error, normalised_errors, poses_of, relative_pose_error, size_of
from benchmarks.posed import posed_in
from benchmarks.sequences import FEATURE_COUNTS
from mbtrack_ros.geometry.paths import steps_of
from mbtrack_ros.geometry.rigid import inverse, twist_of
from mbtrack_ros.odometry import keyframe_map
from mbtrack_ros.tracker import FrameLoop

pytestmark = pytest.mark.slow

both_kinds = pytest.mark.parametrize("is_stereo", [True, False])


def corrections(history):
    """Metres and radians by which each relative pose differs from its twist."""
    steps = np.array([twist_of(step) for step in steps_of(poses_of(history), 1)])
    twists = np.array([tracks.odometry.twist * tracks.interval for tracks in history[1:]])
    return np.linalg.norm((steps - twists).reshape(-1, 2, 3), axis=2)


def test_after_a_loss_the_unmeasured_motion_is_smoothed_in_and_never_shows_in_the_twist():
    footage = blacked_out(indoors("following", 0, 90), range(20, 35))
    history = footage.tracked()
    assert end_error(poses_of(history[:37]), footage.part(np.s_[:37]))[0] > 0.2
    assert end_error(poses_of(history), footage)[0] < 0.05
    assert 0.01 < corrections(history)[:, 0].max() < 0.02
    speeds = [tracks.odometry.twist[2] for tracks in history[38:]]
    assert np.median(speeds[:12]) == pytest.approx(0.5, abs=0.05)
    for tracks, truth in zip(history, inverse(footage.poses[0]) @ footage.poses, strict=True):
        error = np.abs(tracks.odometry.pose - truth)[2, 3]
        assert error < 0.03 + 3 * tracks.odometry.pose_covariance[2, 2] ** 0.5


def test_a_real_camera_finds_its_keyframes_again_after_a_blind_rotation(data):
    footage = blacked_out(posed_in(data / "depth/euroc_mh01").footage(), range(22, 34))
    history = footage.tracked()
    assert end_error(poses_of(history[:34]), footage.part(np.s_[:34]))[1] > 8
    assert np.less(end_error(poses_of(history), footage), (0.02, 0.5)).all()
    assert np.less(corrections(history).max(axis=0), (0.03, 0.025)).all()


def test_going_to_and_fro_adds_no_drift(data):
    """Without keyframes, each round adds over a degree."""
    footage = posed_in(data / "depth/tum_fr1_rpy").footage()
    frames, loop = [image.frame() for image in footage.frames[20:]], FrameLoop()
    rounds = [*frames[:-1], *frames[:0:-1]] * 4 + frames[:1]
    poses = [loop.update(replace(f, stamp=n / 30)).odometry.pose for n, f in enumerate(rounds)]
    ends = poses[:: 2 * len(frames) - 2]
    assert np.less(size_of(inverse(ends[1]) @ ends[-1]), (0.01, 0.5)).all()


@both_kinds
@pytest.mark.parametrize("seed", [0, 1])
def test_a_person_who_walks_ahead_does_not_become_the_world(is_stereo, seed):
    footage = indoors("following", seed, 90, is_stereo)
    history = footage.tracked()
    assert end_error(poses_of(history), footage)[0] < 0.05
    is_near = history[-1].positions[:, 2] < 1.2
    assert is_near.sum() > 100 and np.mean(history[-1].labels[is_near] > 0) > 0.8


@both_kinds
def test_when_only_a_moving_object_is_in_view_the_odometry_is_lost(is_stereo):
    history = indoors("screened", 1, 130, is_stereo).tracked()
    assert all(t.odometry.is_lost and not (t.labels == 0).any() for t in history[48:90])
    assert not history[-1].odometry.is_lost
    assert history[-1].odometry.twist[2] == pytest.approx(0.5, abs=0.15)


def test_nor_is_one_followed_that_covers_the_view_at_once():
    frames = indoors("screened", 1, 130).frames
    cut = [replace(f.frame(), stamp=n / 30) for n, f in enumerate(frames[:10] + frames[50:85])]
    assert all(tracks.odometry.is_lost for tracks in list(map(FrameLoop().update, cut))[10:])


def test_a_room_that_appears_behind_what_was_taken_for_the_background_replaces_it():
    history = indoors("screened", 1, 130).part(np.s_[55:]).tracked()
    assert history[10].odometry.twist[2] == pytest.approx(0, abs=0.05)
    assert np.median([t.odometry.twist[2] for t in history[-10:]]) == pytest.approx(0.5, abs=0.1)


def test_the_landmarks_of_what_was_moved_are_dropped():
    frame, loop = swinging().frames[0].frame(), FrameLoop()
    moved = frame.image.copy()
    moved[:, :120] = np.roll(moved, 2, axis=1)[:, :120]
    for index in range(60):
        image = frame.image if index < 10 else moved
        pose = loop.update(replace(frame, image=image, stamp=index / 30)).odometry.pose
    (keyframe,) = loop._metric.odometer._keyframe_map.keyframes
    assert keyframe.is_valid[keyframe.pixels[:, 0] < 110].mean() < 0.1
    assert keyframe.is_valid[keyframe.pixels[:, 0] > 130].mean() > 0.8
    assert np.less(size_of(pose), (0.005, 0.05)).all()


def test_the_keyframes_are_bounded(monkeypatch):
    monkeypatch.setattr(keyframe_map, "MAX_KEYFRAMES", 3)
    loop, counts = FrameLoop(), []
    for image in swinging().frames:
        loop.update(image.frame())
        counts.append(len(loop._metric.odometer._keyframe_map.keyframes))
    assert max(counts) == 3


@pytest.mark.parametrize("readout", [0, 0.03, -0.02])
def test_a_rolling_shutters_readout_is_found(readout):
    """Of a camera that only rotates, so that each row is a warp of one picture."""
    frame, loop = swinging().frames[0].frame(), FrameLoop()
    rows, columns = np.indices(frame.image.shape, np.float32)
    (focal, _, centre), middle = frame.camera.matrix[0], frame.camera.matrix[1, 2]
    for index in range(60):
        yaw = 0.12 * np.sin(7 * (index / 30 + readout * (rows / len(rows) - 0.5)))
        angles = np.arctan((columns - centre) / focal)
        stretch = np.cos(angles) / np.cos(angles + yaw)
        maps = np.float32(
            [centre + focal * np.tan(angles + yaw), middle + (rows - middle) * stretch]
        )
        image, depth = (
            cv2.remap(each, *maps, cv2.INTER_LINEAR) for each in (frame.image, frame.depth)
        )
        loop.update(replace(frame, image=image, depth=depth * stretch, stamp=index / 30))
    assert loop._metric.odometer._frame_to_frame.shutter.readout == pytest.approx(
        readout, abs=0.006
    )


@pytest.mark.parametrize(
    ("name", "limits"),
    [("tum_fr1_rpy", (0.04, 2.0)), ("euroc_mh01", (0.007, 0.07)), ("kitti_odometry", (0.15, 0.41))],
)
def test_on_real_recordings_the_errors_are_small_and_about_as_stated(data, name, limits):
    footage = posed_in(data / "depth" / name).footage()
    runs = [footage.tracked(budget) for budget in FEATURE_COUNTS]
    errors = [relative_pose_error(poses_of(history), footage) for history in runs]
    assert np.less(np.mean(errors, axis=0), limits).all()
    sigmas = np.vstack([normalised_errors(history, footage) for history in runs])
    assert np.mean(sigmas.max(axis=1) < 3) > 0.9 and np.median(sigmas) > 0.3
