from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from mbtrack_ros.geometry.rigid import OPTICAL_TO_BODY, quaternion, transform
from mbtrack_ros.io.streams.frame_tree import FrameTree, axes_warning


def link(parent, child, pose, seconds=0):
    def vector(values):
        return SimpleNamespace(**dict(zip("xyzw", values, strict=False)))

    header = SimpleNamespace(frame_id=parent, stamp=SimpleNamespace(sec=seconds, nanosec=0))
    fields = SimpleNamespace(translation=vector(pose[:3, 3]), rotation=vector(quaternion(pose)))
    return SimpleNamespace(header=header, child_frame_id=child, transform=fields)


def rotated(axis, angle, translation=(0, 0, 0)):
    return transform(cv2.Rodrigues(angle * np.eye(3)[axis])[0], translation)


def test_a_joint_is_interpolated_and_never_extrapolated():
    tree = FrameTree()
    tree.add([link("head", "optical", OPTICAL_TO_BODY)])
    tree.add([link("base", "head", rotated(2, 0.2 * t, (t, 0, 1)), t) for t in (1, 2, 3)], False)
    # What lies above the base is not needed.
    tree.add([link("odom", "base", np.eye(4), 100)], False)
    for seconds in (1, 2.25, 3):
        expected = rotated(2, 0.2 * seconds, (seconds, 0, 1)) @ OPTICAL_TO_BODY
        found = tree.pose("optical", "base", round(seconds * 1e9))
        np.testing.assert_allclose(found, expected, atol=1e-12)
    assert all(tree.pose("optical", "base", stamp) is None for stamp in (None, 0, 4 * 10**9))


def test_a_joint_starts_afresh_when_time_goes_back():
    tree = FrameTree()
    tree.add([link("base", "head", rotated(2, a), t) for t, a in ((1, 1), (5, 1), (1, 0))], False)
    np.testing.assert_allclose(tree.pose("head", "base", 10**9), np.eye(4))
    assert tree.pose("head", "base", 2 * 10**9) is None


@pytest.mark.parametrize(
    ("frame", "pose", "is_warned"),
    [
        ("camera_link", np.eye(4), True),
        ("camera_link", rotated(1, 0.6), True),
        ("camera", OPTICAL_TO_BODY, False),
        ("camera", rotated(1, -0.5) @ OPTICAL_TO_BODY, False),
        ("ceiling_optical_frame", np.eye(4), False),
    ],
)
def test_a_frame_with_x_forward_is_named(frame, pose, is_warned):
    assert (frame in axes_warning(frame, pose)) == is_warned
