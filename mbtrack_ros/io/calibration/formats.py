"""What each tool's calibration file says of one camera.

A reader takes the file's entries and the camera's name. It reads that camera alone, so another
one in the file may have a model that we lack.
"""

import re
from pathlib import Path

import numpy as np

from mbtrack_ros.geometry.rigid import inverse, transform
from mbtrack_ros.io.calibration import orb_slam, stella_vslam, vins
from mbtrack_ros.io.calibration.camera_info import distortion_model
from mbtrack_ros.io.calibration.documents import Entries
from mbtrack_ros.io.calibration.info import Info, Roi, imu_mount

_PLUMB_BOB_COEFFICIENTS = 5
_KITTI_CAMERAS = "0123"
# The names of K, D, R and P: ROS's and those of OpenCV's samples, then those of its stereo sample.
_MATRIX_NAMES = {
    "camera_matrix": (
        ("distortion_coefficients", "dist_coeffs"),
        "rectification_matrix",
        "projection_matrix",
    ),
    "M1": (("D1",), "R1", "P1"),
    "M2": (("D2",), "R2", "P2"),
}


def holds_pair(entries: Entries) -> bool:
    if vins.is_configuration(entries):
        return vins.holds_pair(entries)
    if stella_vslam.is_configuration(entries):
        return stella_vslam.holds_pair(entries)
    if orb_slam.is_settings(entries):
        return orb_slam.holds_pair(entries)
    if "camera_matrix" in entries or "M1" in entries:
        return "M2" in entries
    return "cam1" in entries or max(map(len, _kitti_cameras(entries))) > 1


def read_infos(entries: Entries, camera: str, second: bool, folder: Path) -> list[Info]:
    """The camera called `camera`, or else the first or `second`: an `Info` for each image size.

    Files that the entries name are in `folder`.

    Raises:
        ValueError: the entries are of no known format, or incomplete.
    """
    if vins.is_configuration(entries):
        return [vins.read_info(entries, second, folder)]
    if stella_vslam.is_configuration(entries):
        return [stella_vslam.read_info(entries, second)]
    if orb_slam.is_settings(entries):
        return [orb_slam.read_info(entries, second)]
    if any(name in entries for name in _MATRIX_NAMES):
        return [_ros_or_opencv(entries, "M2" if second else entries.first(*_MATRIX_NAMES))]
    if "intrinsics" in entries:
        return [_euroc_or_kalibr(entries, _matrix(entries, "T_BS"))]
    if chain := [
        name for name in (camera, *("cam0", "cam1")[second:]) if _is_in_chain(name, entries)
    ]:
        return [_euroc_or_kalibr(entries.section(chain[0]), _chain_mount(entries, chain[0]))]
    raw, numbers = _kitti_cameras(entries)
    if raw:
        return _kitti_raw(entries, f"0{_kitti_number(camera) or raw[second]}")
    if numbers:
        if "R1" in entries:
            raise ValueError("it holds a stereo pair's extrinsics; give the file with M1 and D1")
        return [_projected(entries, f"P{_kitti_number(camera) or numbers[second]}", 0, 0)]
    raise ValueError(
        "it is no calibration that is known: it has no camera_matrix (ROS, OpenCV), "
        "cam0 (Kalibr), intrinsics (EuRoC), Camera.fx (ORB-SLAM), Camera.model (stella_vslam), "
        "projection_parameters or cam0_calib (VINS), P0 or K_00 (KITTI)"
    )


def _ros_or_opencv(entries: Entries, k: str) -> Info:
    """ROS's camera_calibration took its names from OpenCV's sample, and added some."""
    if "xi" in entries:
        raise ValueError("its xi is of the omnidirectional model, and only pinhole is known")
    d, r, p = _MATRIX_NAMES[k]
    distortion = entries.numbers(entries.first(*d))
    # OpenCV names no model: a flag marks a fisheye, and the count tells the others apart.
    implied = "plumb_bob" if len(distortion) <= _PLUMB_BOB_COEFFICIENTS else "rational_polynomial"
    if entries.flag("fisheye_model"):
        implied = "equidistant"
    width, height = _image_size(entries)
    mount = None if k == "camera_matrix" else np.eye(4)
    if k == "M2" and "T" in entries:
        mount = _undone(entries, "R", "T")
    return Info(
        width,
        height,
        entries.numbers(k, 9),
        distortion,
        distortion_model(entries.word("distortion_model", implied)),
        entries.numbers(r, 9) if r in entries else np.zeros(9),
        entries.numbers(p, 12) if p in entries else np.zeros(12),
        _pixels_or_zero(entries, "binning_x"),
        _pixels_or_zero(entries, "binning_y"),
        _roi(entries.section("roi")) if "roi" in entries else Roi(),
        mount,
    )


def _image_size(entries: Entries) -> list[int]:
    if "image_width" in entries or "image_height" in entries:
        return entries.pixels("image_width") + entries.pixels("image_height")
    # The name in OpenCV's interactive calibration.
    return entries.pixels("cameraResolution", 2) if "cameraResolution" in entries else [0, 0]


def _roi(entries: Entries) -> Roi:
    x, y, width, height = (_pixels_or_zero(entries, name) for name in Roi._fields[:4])
    return Roi(x, y, width, height, entries.flag("do_rectify"))


def _pixels_or_zero(entries: Entries, name: str) -> int:
    return entries.pixels(name)[0] if name in entries else 0


def _is_in_chain(name: str, entries: Entries) -> bool:
    return bool(re.fullmatch("cam[0-9]+", name)) and name in entries


def _matrix(entries: Entries, name: str) -> np.ndarray:
    return entries.numbers(name, 16).reshape(4, 4) if name in entries else np.eye(4)


def _undone(entries: Entries, rotation: str, shift: str) -> np.ndarray:
    """The mount of a camera in whose frame the rig's points are R·x + T."""
    return inverse(transform(entries.numbers(rotation, 9), entries.numbers(shift, 3)))


def _chain_mount(entries: Entries, name: str) -> np.ndarray:
    """Each camera of a camchain is placed against the one before it, or else against the IMU."""
    mount, number = np.eye(4), int(name[3:])
    while number and f"cam{number}" in entries:
        camera = entries.section(f"cam{number}")
        step = inverse(_matrix(camera, "T_cn_cnm1"))
        if "T_cn_cnm1" not in camera and (previous := f"cam{number - 1}") in entries:
            own, other = imu_mount(camera), imu_mount(entries.section(previous))
            step = step if own is None or other is None else inverse(other) @ own
        mount, number = step @ mount, number - 1
    return mount


def _euroc_or_kalibr(entries: Entries, mount: np.ndarray) -> Info:
    """A sensor.yaml is one camera of a camchain, but for the name of the coefficients."""
    if (projection := entries.word("camera_model", "pinhole")) != "pinhole":
        raise ValueError(f"camera_model is {projection[:40]!r}, and only pinhole is known")
    fx, fy, cx, cy = entries.numbers("intrinsics", 4)
    model = entries.word("distortion_model", "none") or "none"
    d = entries.first("distortion_coefficients", "distortion_coeffs")
    distortion = entries.numbers(d) if d in entries or model != "none" else np.zeros(0)
    width, height = entries.pixels("resolution", 2) if "resolution" in entries else (0, 0)
    matrix = np.array([fx, 0, cx, 0, fy, cy, 0, 0, 1])
    lens = matrix, distortion, distortion_model(model)
    return Info(width, height, *lens, mount=mount, imu_mount=imu_mount(entries))


def _kitti_cameras(entries: Entries) -> tuple[list[str], list[str]]:
    """The cameras' numbers in a file of the raw data, and in one of the benchmarks."""
    raw = [n for n in _KITTI_CAMERAS if f"K_0{n}" in entries or f"P_rect_0{n}" in entries]
    return raw, [n for n in _KITTI_CAMERAS if f"P{n}" in entries]


def _kitti_number(camera: str) -> str:
    """The 2 of a folder called image_2 or image_02; "" for one that is not KITTI's."""
    match = re.fullmatch(f"image_0?([{_KITTI_CAMERAS}])", camera)
    return match[1] if match else ""


def _kitti_raw(entries: Entries, number: str) -> list[Info]:
    """The raw data come rectified or not, in two sizes."""
    infos = []
    if f"P_rect_{number}" in entries or f"K_{number}" not in entries:
        size = f"S_rect_{number}"
        width, height = entries.pixels(size, 2) if size in entries else (0, 0)
        infos.append(_projected(entries, f"P_rect_{number}", width, height))
    if f"K_{number}" in entries:
        width, height = entries.pixels(f"S_{number}", 2)
        matrix, distortion = entries.numbers(f"K_{number}", 9), entries.numbers(f"D_{number}", 5)
        mount = _undone(entries, f"R_{number}", f"T_{number}") if f"T_{number}" in entries else None
        infos.append(Info(width, height, matrix, distortion, mount=mount))
    return infos


def _projected(entries: Entries, name: str, width: int, height: int) -> Info:
    """A rectified camera, of which only the projection matrix `name` is known."""
    projection = entries.numbers(name, 12)
    return Info(width, height, projection.reshape(3, 4)[:, :3].ravel(), p=projection)
