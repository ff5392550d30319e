"""Bags as drivers record them: each gives the true path, or says what is wrong."""

from pathlib import Path

import cv2
import numpy as np
import pytest
from drivers import images, info, links, write_bag
from rigs import footage, millimetres, true_path, write_kitti

from mbtrack_ros.geometry.rigid import OPTICAL_TO_BODY, transform
from mbtrack_ros.sim.sensors import BASELINE

TO_THE_RIGHT = transform(np.eye(3), (BASELINE, 0, 0))


def pair(left_baseline, right_baseline, has_stamps=True, missed=None):
    lefts = [frame.image for frame in footage(True).frames]
    rights = [None if f.index == missed else f.secondary.image for f in footage(True).frames]
    return {
        "/a/image_rect": images(lefts, "left", has_stamps),
        "/a/camera_info": info(left_baseline),
        "/b/image_rect": images(rights, "right", has_stamps),
        "/b/camera_info": info(right_baseline),
    }


def half_size_depth(frame_id="left", zoom=1):
    depths = [1 / cv2.resize(1 / f.depth, None, fx=0.5, fy=0.5) for f in footage(False).frames]
    return pair(0, 0) | {
        "/b/image_rect": images(map(millimetres, depths), frame_id),
        "/b/camera_info": info(shrink=2, zoom=zoom),
    }


@pytest.fixture
def track(mbtrack):
    def run(topics, flag="--right"):
        words = ["--topic", "/a/image_rect", flag, "/b/image_rect", "--trajectory", "path.txt"]
        status, _, messages = mbtrack("track", write_bag(Path("bag"), topics), *words, "-q")
        return status, messages

    return run


def assert_true_path():
    np.testing.assert_allclose(np.loadtxt("path.txt")[:, 1:4], true_path()[:, :3, 3], atol=0.04)


@pytest.mark.parametrize("sides", [(1, 0), (1, 1), (-1, 0), (0, -1)])
def test_the_baseline_may_be_on_either_camera_or_both(track, sides):
    assert track(pair(*(BASELINE * side for side in sides))) == (0, "")
    assert_true_path()


@pytest.mark.parametrize("axes", [np.eye(4), OPTICAL_TO_BODY])
def test_the_baseline_may_be_only_in_tf(track, axes):
    tree = links(
        "rig", left=OPTICAL_TO_BODY @ axes.T, right=OPTICAL_TO_BODY @ TO_THE_RIGHT @ axes.T
    )
    assert track(pair(0, 0) | {"/tf_static": tree}) == (0, "")
    assert_true_path()


def test_the_images_tell_a_swapped_pair_from_a_baseline_on_the_left(track):
    topics = pair(BASELINE, 0)
    topics["/a/image_rect"], topics["/b/image_rect"] = (
        topics["/b/image_rect"],
        topics["/a/image_rect"],
    )
    status, messages = track(topics)
    assert status == 1 and "swapped: points match the wrong way" in messages


@pytest.mark.parametrize(("baseline", "status"), [(2, 0), (7.5, 1), (30, 1), (300, 1)])
def test_a_baseline_in_another_unit_is_named(track, baseline, status):
    exit_status, messages = track(pair(0, baseline))
    assert exit_status == status and messages.count("centimetres, millimetres") == 1


def test_a_frame_with_x_ahead_is_named(track):
    status, messages = track(pair(0, BASELINE) | {"/tf_static": links("base_link", left=np.eye(4))})
    assert status == 0 and messages.count("'left' has z up") == 1


def test_a_pair_without_stamps_stays_in_step_when_a_frame_is_missed(track):
    status, messages = track(pair(0, BASELINE, has_stamps=False, missed=4))
    assert status == 0 and messages.count("times of arrival") == 1 and "1 of 10 frames" in messages
    assert_true_path()


def test_depth_may_be_of_half_the_size(track):
    assert track(half_size_depth(), "--depth") == (0, "")
    assert_true_path()


@pytest.mark.parametrize(
    ("settings", "cause"), [({"frame_id": "ir"}, "'ir'"), ({"zoom": 0.9}, "another field of view")]
)
def test_depth_of_another_view_is_refused(track, settings, cause):
    status, messages = track(half_size_depth(**settings), "--depth")
    assert status == 1 and "is not registered" in messages and cause in messages


def test_orb_slams_settings_give_the_unit_of_depth(mbtrack, tmp_path):
    for path in (write_kitti(tmp_path) / "depth").iterdir():
        cv2.imwrite(str(path), cv2.imread(str(path), cv2.IMREAD_UNCHANGED) // 2)
    (fx, _, cx), (_, fy, cy), _ = footage(False).frames[0].camera.matrix
    lens = f"Camera.fx: {fx}\nCamera.fy: {fy}\nCamera.cx: {cx}\nCamera.cy: {cy}\n"
    Path("settings.yaml").write_text(f"%YAML:1.0\n{lens}DepthMapFactor: 500\n")
    words = ["--depth", "depth", "--calibration", "settings.yaml", "--trajectory", "path.txt"]
    assert mbtrack("track", "image_0", *words, "-q") == (0, "", "")
    assert_true_path()
