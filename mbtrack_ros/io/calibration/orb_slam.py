"""The cameras in ORB-SLAM's settings, new (`Camera1.fx`) and old (`Camera.fx`)."""

from dataclasses import replace

import numpy as np

from mbtrack_ros.geometry.rigid import transform
from mbtrack_ros.io.calibration.documents import Entries
from mbtrack_ros.io.calibration.info import Info, depth_unit, imu_mount, rigid_entry

# ROS's name for each `Camera.type`, and its coefficients in ROS's order.
_MODELS = {
    "pinhole": ("plumb_bob", ("k1", "k2", "p1", "p2", "k3")),
    "rectified": ("plumb_bob", ()),
    "kannalabrandt8": ("equidistant", ("k1", "k2", "k3", "k4")),
}


def is_settings(entries: Entries) -> bool:
    return any(name in entries for name in ("Camera1.fx", "Camera.fx", "LEFT.K"))


def holds_pair(entries: Entries) -> bool:
    names = ("RIGHT.K", "Stereo.T_c1_c2", "Tlr", "Stereo.b", "Camera.bf")
    return any(name in entries for name in names)


def read_info(entries: Entries, second: bool) -> Info:
    """The first camera or the `second`. Raises ValueError if its entries are incomplete."""
    if "LEFT.K" in entries:
        info = _to_be_rectified(entries, "RIGHT" if second else "LEFT")
    else:
        info = _camera(entries, "Camera1" if "Camera1.fx" in entries else "Camera")
        info = _right_of(info, entries) if second else replace(info, mount=np.eye(4))
    if second:
        return info
    unit = depth_unit(entries, "RGBD.DepthMapFactor", "DepthMapFactor")
    return replace(info, imu_mount=imu_mount(entries), depth_unit=unit)


def _camera(entries: Entries, prefix: str) -> Info:
    if (kind := entries.word("Camera.type", "pinhole")) not in _MODELS:
        raise ValueError(f"Camera.type is {kind[:40]!r}; known are {', '.join(_MODELS)}")
    model, coefficients = _MODELS[kind]
    fx, fy, cx, cy = (entries.number(f"{prefix}.{name}") for name in ("fx", "fy", "cx", "cy"))
    distortion = np.array([entries.number(f"{prefix}.{name}", 0.0) for name in coefficients])
    matrix = np.array([fx, 0, cx, 0, fy, cy, 0, 0, 1])
    return Info(*_size(entries, "Camera"), matrix, distortion, model)


def _right_of(left: Info, entries: Entries) -> Info:
    pose = entries.first("Stereo.T_c1_c2", "Tlr")
    if pose in entries and entries.word("Camera.type", "") != "rectified":
        return replace(_camera(entries, "Camera2"), mount=rigid_entry(entries, pose))
    if "Stereo.b" in entries:
        baseline = entries.number("Stereo.b")
    else:
        # Any error in the focal length is named when the camera is checked.
        baseline = entries.number("Camera.bf") / (left.k[0] or 1)
    return replace(left, mount=transform(np.eye(3), (baseline, 0, 0)))


def _to_be_rectified(entries: Entries, side: str) -> Info:
    """Here `Camera.fx` and the like describe the images that ORB-SLAM makes of the raw ones."""
    k, r, p = (
        entries.numbers(f"{side}.{n}", count) for n, count in zip("KRP", (9, 9, 12), strict=True)
    )
    return Info(*_size(entries, side), k, entries.numbers(f"{side}.D"), r=r, p=p)


def _size(entries: Entries, prefix: str) -> tuple[int, int]:
    if f"{prefix}.width" not in entries:
        return 0, 0
    return entries.pixels(f"{prefix}.width")[0], entries.pixels(f"{prefix}.height")[0]
