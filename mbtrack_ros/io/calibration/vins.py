"""The cameras of VINS-Mono and VINS-Fusion, which are in CamOdoCal's layout."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mbtrack_ros.geometry.rigid import is_rotation, transform
from mbtrack_ros.io.calibration.documents import Entries, read_entries
from mbtrack_ros.io.calibration.info import Info, rigid_entry

# For each `model_type`: ROS's name, the names of fx, fy, cx and cy, and the coefficients' names.
MODELS = {
    "pinhole": ("plumb_bob", "fx fy cx cy", "k1 k2 p1 p2"),
    "pinhole_full": ("rational_polynomial", "fx fy cx cy", "k1 k2 p1 p2 k3 k4 k5 k6"),
    "kannala_brandt": ("equidistant", "mu mv u0 v0", "k2 k3 k4 k5"),
}
UNKNOWN_EXTRINSICS = "2"  # As `estimate_extrinsic`, this says that the matrices are placeholders.


def is_configuration(entries: Entries) -> bool:
    return "projection_parameters" in entries or "cam0_calib" in entries


def holds_pair(entries: Entries) -> bool:
    return "cam1_calib" in entries and "body_T_cam1" in entries


def read_info(entries: Entries, second: bool, folder: Path) -> Info:
    """The first camera or the `second`. VINS-Fusion keeps each in another file of the `folder`."""
    if "cam0_calib" not in entries:
        return replace(_camera(entries), imu_mount=_mono_extrinsics(entries))
    name = "cam1" if second else "cam0"
    path = folder / entries.text(f"{name}_calib", "")
    if not path.is_file():
        raise ValueError(f"{name}_calib names {path}, which is no file")
    pose = rigid_entry(entries, f"body_T_{name}") if f"body_T_{name}" in entries else None
    is_known = entries.flag("imu") and entries.word("estimate_extrinsic", "") != UNKNOWN_EXTRINSICS
    return replace(_camera(read_entries(path)), mount=pose, imu_mount=pose if is_known else None)


def _camera(entries: Entries) -> Info:
    if (kind := entries.word("model_type", "pinhole")) not in MODELS:
        raise ValueError(f"model_type is {kind[:40]!r}; known are {', '.join(MODELS)}")
    model, intrinsics, coefficients = MODELS[kind]
    projection = entries.section("projection_parameters")
    lens = projection if model == "equidistant" else entries.section("distortion_parameters")
    fx, fy, cx, cy = map(projection.number, intrinsics.split())
    distortion = np.array([lens.number(name) for name in coefficients.split()])
    (width,), (height,) = entries.pixels("image_width"), entries.pixels("image_height")
    return Info(width, height, np.array([fx, 0, cx, 0, fy, cy, 0, 0, 1]), distortion, model)


def _mono_extrinsics(entries: Entries) -> np.ndarray | None:
    is_placeholder = entries.word("estimate_extrinsic", "") == UNKNOWN_EXTRINSICS
    if is_placeholder or "extrinsicRotation" not in entries:
        return None
    rotation = entries.numbers("extrinsicRotation", 9).reshape(3, 3)
    position = entries.numbers("extrinsicTranslation", 3)
    return transform(rotation, position) if is_rotation(rotation) else None
