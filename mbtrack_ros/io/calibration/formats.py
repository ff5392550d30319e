"""Recognises a calibration file's format, and reads those of ROS, OpenCV, Kalibr, EuRoC and KITTI.

Only the camera that is asked for is read, so another one in the file may have a model that we lack.
"""

import re
from pathlib import Path

import numpy as np

from mbtrack_ros.geometry.rigid import inverse, transform
from mbtrack_ros.io.calibration import slam_systems
from mbtrack_ros.io.calibration.camera_info import distortion_model
from mbtrack_ros.io.calibration.entries import Entries
from mbtrack_ros.io.calibration.info import FileCameraInfo, Roi, camera_matrix, read_camera_to_imu

_PLUMB_BOB_COEFFICIENTS = 5  # k1, k2, p1, p2 and k3. Any more are those of the rational model.
_KITTI_CAMERAS = "0123"
# For each name of K, the names of D, R and P. M1 and M2 are from OpenCV's stereo sample.
_MATRIX_NAMES = {
    "camera_matrix": (
        ("distortion_coefficients", "dist_coeffs"),
        "rectification_matrix",
        "projection_matrix",
    ),
    "M1": (("D1",), "R1", "P1"),
    "M2": (("D2",), "R2", "P2"),
}


def read_infos(entries: Entries, camera: str, is_right: bool, folder: Path) -> list[FileCameraInfo]:
    """Return one camera's calibration for each image size that the file gives.

    Args:
        camera: chooses a camera by its name, such as cam1 or image_02, if the file has that one.
        is_right: read the right camera of a pair. The result is empty if the file has none.
        folder: where the files are that the entries name.

    Raises:
        ValueError: the entries are of no known format, or incomplete.
    """
    if "projection_parameters" in entries or "cam0_calib" in entries:
        info = slam_systems.read_vins(entries, is_right, folder)
    elif "Camera.model" in (dotted := slam_systems.with_dotted_names(entries)):
        info = slam_systems.read_stella_vslam(dotted, is_right)
    elif any(name in entries for name in ("Camera1.fx", "Camera.fx", "LEFT.K")):
        info = slam_systems.read_orb_slam(entries, is_right)
    elif any(name in entries for name in _MATRIX_NAMES):
        info = _read_ros_or_opencv(entries, is_right)
    elif "intrinsics" in entries:
        info = None if is_right else _read_euroc_or_kalibr(entries, _matrix(entries, "T_BS"))
    elif names := _camchain_names(entries, camera, is_right):
        info = None
        if "cam1" in entries or not is_right:
            pose = _camchain_pose(entries, int(names[0].removeprefix("cam")))
            info = _read_euroc_or_kalibr(entries.section(names[0]), pose)
    else:
        return _read_kitti(entries, camera, is_right)
    return [info] if info else []


def _read_ros_or_opencv(entries: Entries, is_right: bool) -> FileCameraInfo | None:
    """ROS's camera_calibration took its names from OpenCV's sample, and added some."""
    if is_right and "M2" not in entries:
        return None
    if "xi" in entries:
        raise ValueError("xi belongs to the omnidirectional model, and only pinhole is supported")
    k_name = "M2" if is_right else entries.first(*_MATRIX_NAMES)
    d_names, r_name, p_name = _MATRIX_NAMES[k_name]
    distortion = entries.numbers(entries.first(*d_names))
    # OpenCV names no model: a flag marks a fisheye, and the count tells the others apart.
    model = "plumb_bob" if len(distortion) <= _PLUMB_BOB_COEFFICIENTS else "rational_polynomial"
    if entries.flag("fisheye_model"):
        model = "equidistant"
    width, height = entries.image_size("image_width", "image_height")
    if "image_width" not in entries:  # OpenCV's interactive calibration has another name for it.
        width, height = entries.pixels("cameraResolution", 2)
    camera_to_rig = None if k_name == "camera_matrix" else np.eye(4)
    if k_name == "M2" and "T" in entries:
        camera_to_rig = _inverse_transform(entries, "R", "T")
    roi = entries.section("roi") if "roi" in entries else Entries([])
    x, y, roi_width, roi_height = (roi.pixels(name)[0] for name in Roi._fields[:4])
    return FileCameraInfo(
        width,
        height,
        entries.numbers(k_name, 9),
        distortion,
        distortion_model(entries.text("distortion_model", model)),
        entries.numbers(r_name, 9) if r_name in entries else np.zeros(9),
        entries.numbers(p_name, 12) if p_name in entries else np.zeros(12),
        entries.pixels("binning_x")[0],
        entries.pixels("binning_y")[0],
        Roi(x, y, roi_width, roi_height, roi.flag("do_rectify")),
        camera_to_rig,
    )


def _read_euroc_or_kalibr(entries: Entries, camera_to_rig: np.ndarray) -> FileCameraInfo:
    """EuRoC's sensor.yaml is like one camera of a camchain, except for the coefficients' name."""
    entries.choice("camera_model", {"pinhole": None})
    k = camera_matrix(*entries.numbers("intrinsics", 4))
    model = entries.text("distortion_model").lower() or "none"
    d_name = entries.first("distortion_coefficients", "distortion_coeffs")
    d = entries.numbers(d_name) if d_name in entries or model != "none" else np.zeros(0)
    width, height = entries.pixels("resolution", 2)
    info = FileCameraInfo(width, height, k, d, distortion_model(model))
    return info._replace(camera_to_rig=camera_to_rig, camera_to_imu=read_camera_to_imu(entries))


def _camchain_names(entries: Entries, camera: str, is_right: bool) -> list[str]:
    """Return the cameras of a Kalibr camchain that could serve, the most suitable first."""
    names = (camera, "cam1", "cam0") if is_right else (camera, "cam0", "cam1")
    return [name for name in names if re.fullmatch("cam[0-9]+", name) and name in entries]


def _camchain_pose(entries: Entries, number: int) -> np.ndarray:
    """Compose a camera's pose in cam0's frame, from T_cn_cnm1 or else from the poses on the IMU."""
    pose = np.eye(4)
    while number and f"cam{number}" in entries:
        camera, previous = entries.section(f"cam{number}"), f"cam{number - 1}"
        to_previous = inverse(_matrix(camera, "T_cn_cnm1"))
        if "T_cn_cnm1" not in camera and previous in entries:
            own, other = read_camera_to_imu(camera), read_camera_to_imu(entries.section(previous))
            if own is not None and other is not None:
                to_previous = inverse(other) @ own
        pose, number = to_previous @ pose, number - 1
    return pose


def _read_kitti(entries: Entries, camera: str, is_right: bool) -> list[FileCameraInfo]:
    """The raw data come in two sizes, rectified or not. The benchmarks' are only rectified."""
    raw_numbers = [n for n in _KITTI_CAMERAS if f"K_0{n}" in entries or f"P_rect_0{n}" in entries]
    numbers = raw_numbers or [n for n in _KITTI_CAMERAS if f"P{n}" in entries]
    if not numbers:
        raise ValueError(
            "it is no calibration that is known: it has no camera_matrix (ROS, OpenCV), "
            "cam0 (Kalibr), intrinsics (EuRoC), Camera.fx (ORB-SLAM), Camera.model (stella_vslam), "
            "projection_parameters or cam0_calib (VINS), P0 or K_00 (KITTI)"
        )
    if is_right and len(numbers) == 1:
        return []
    named = re.fullmatch(f"image_0?([{_KITTI_CAMERAS}])", camera)
    n = named[1] if named else numbers[1 if is_right else 0]
    if not raw_numbers:
        if "R1" in entries:  # OpenCV's stereo sample has a P1 too.
            raise ValueError("it holds a stereo pair's extrinsics; give the file with M1 and D1")
        return [_rectified_camera(entries.numbers(f"P{n}", 12), 0, 0)]
    infos = []
    if f"P_rect_0{n}" in entries or f"K_0{n}" not in entries:
        size = entries.pixels(f"S_rect_0{n}", 2)
        infos.append(_rectified_camera(entries.numbers(f"P_rect_0{n}", 12), *size))
    if f"K_0{n}" in entries:
        if f"S_0{n}" not in entries:  # Only the size tells raw images from rectified ones.
            raise ValueError(f"S_0{n} is missing")
        width, height = entries.pixels(f"S_0{n}", 2)
        k, d = entries.numbers(f"K_0{n}", 9), entries.numbers(f"D_0{n}", 5)
        pose = _inverse_transform(entries, f"R_0{n}", f"T_0{n}") if f"T_0{n}" in entries else None
        infos.append(FileCameraInfo(width, height, k, d, camera_to_rig=pose))
    return infos


def _rectified_camera(projection: np.ndarray, width: int, height: int) -> FileCameraInfo:
    return FileCameraInfo(width, height, projection.reshape(3, 4)[:, :3].ravel(), p=projection)


def _matrix(entries: Entries, name: str) -> np.ndarray:
    return entries.numbers(name, 16).reshape(4, 4) if name in entries else np.eye(4)


def _inverse_transform(entries: Entries, rotation: str, translation: str) -> np.ndarray:
    """Return the pose of a camera in whose frame the rig's point x is at R·x + T."""
    return inverse(transform(entries.numbers(rotation, 9), entries.numbers(translation, 3)))
