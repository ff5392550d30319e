"""The configuration files of ORB-SLAM, stella_vslam and VINS.

Each reader returns the left camera, or with `is_right` the right one, or None if there is no right
one. It raises ValueError if the entries are incomplete.
"""

from pathlib import Path

import numpy as np

from mbtrack_ros.geometry.rigid import is_rotation, transform
from mbtrack_ros.io.calibration.entries import Entries, read_entries
from mbtrack_ros.io.calibration.info import FileCameraInfo, camera_matrix, read_camera_to_imu
from mbtrack_ros.io.yaml_files import YamlMapping

# ROS's name for each system's distortion models, and the coefficients' names in ROS's order.
_PLUMB_BOB = ("plumb_bob", "k1 k2 p1 p2 k3")
_EQUIDISTANT = ("equidistant", "k1 k2 k3 k4")
_ORB_SLAM_MODELS = {
    "pinhole": _PLUMB_BOB,
    "rectified": ("plumb_bob", ""),
    "kannalabrandt8": _EQUIDISTANT,
}
_STELLA_MODELS = {"perspective": _PLUMB_BOB, "fisheye": _EQUIDISTANT}
_VINS_MODELS = {
    "pinhole": ("plumb_bob", "k1 k2 p1 p2"),
    "pinhole_full": ("rational_polynomial", "k1 k2 p1 p2 k3 k4 k5 k6"),
    "kannala_brandt": ("equidistant", "k2 k3 k4 k5"),
}
_VINS_UNKNOWN_EXTRINSICS = "2"  # As `estimate_extrinsic`, it marks the matrices as placeholders.


def read_orb_slam(entries: Entries, is_right: bool) -> FileCameraInfo | None:
    """Read the new settings (`Camera1.fx`), the old ones (`Camera.fx`) or the oldest (`LEFT.K`)."""
    stereo_names = ("RIGHT.K", "Stereo.T_c1_c2", "Tlr", "Stereo.b", "Camera.bf")
    if is_right and not any(name in entries for name in stereo_names):
        return None
    if "LEFT.K" in entries:
        # Here `Camera.fx` and its like describe the images after ORB-SLAM has rectified them.
        side = "RIGHT" if is_right else "LEFT"
        width, height = entries.image_size(f"{side}.width", f"{side}.height")
        k, d = entries.numbers(f"{side}.K", 9), entries.numbers(f"{side}.D")
        r, p = entries.numbers(f"{side}.R", 9), entries.numbers(f"{side}.P", 12)
        info = FileCameraInfo(width, height, k, d, r=r, p=p)
    else:
        info = _orb_slam_camera(entries, is_right)
    depth_unit = _depth_unit(entries, "RGBD.DepthMapFactor", "DepthMapFactor")
    camera_to_imu = None if is_right else read_camera_to_imu(entries)
    return info._replace(camera_to_imu=camera_to_imu, depth_unit=depth_unit)


def _orb_slam_camera(entries: Entries, is_right: bool) -> FileCameraInfo:
    size = entries.image_size("Camera.width", "Camera.height")
    model = entries.choice("Camera.type", _ORB_SLAM_MODELS)
    pose_name = entries.first("Stereo.T_c1_c2", "Tlr")
    if is_right and pose_name in entries and entries.text("Camera.type").lower() != "rectified":
        right = _dotted_camera(entries, "Camera2", size, model)
        return right._replace(camera_to_rig=entries.rigid_transform(pose_name))
    info = _dotted_camera(entries, "Camera1" if "Camera1.fx" in entries else "Camera", size, model)
    baseline = 0.0
    if is_right and "Stereo.b" in entries:
        baseline = entries.number("Stereo.b")
    elif is_right:
        baseline = entries.number("Camera.bf") / (info.k[0] or 1)  # A zero fx is refused later.
    return info._replace(camera_to_rig=transform(np.eye(3), (baseline, 0, 0)))


def with_dotted_names(entries: Entries) -> Entries:
    """Add stella_vslam's nested entries under the names that OpenVSLAM has, such as `Camera.fx`."""
    nested = [
        (f"{section}.{name}", value)
        for section, content in entries.items
        if isinstance(content, YamlMapping)
        for name, value in content
    ]
    return Entries(entries.items + nested)


def read_stella_vslam(entries: Entries, is_right: bool) -> FileCameraInfo | None:
    """Read stella_vslam's or OpenVSLAM's configuration, whose `entries` have dotted names."""
    is_stereo = entries.text("Camera.setup").lower() == "stereo"
    if is_right and not (is_stereo and "Camera.focal_x_baseline" in entries):
        return None
    size = entries.image_size("Camera.cols", "Camera.rows")
    info = _dotted_camera(entries, "Camera", size, entries.choice("Camera.model", _STELLA_MODELS))
    baseline = 0.0
    if is_right:
        baseline = abs(entries.number("Camera.focal_x_baseline")) / (info.k[0] or 1)
    if "StereoRectifier.K_left" not in entries:
        return info._replace(
            camera_to_rig=transform(np.eye(3), (baseline, 0, 0)),
            depth_unit=_depth_unit(entries, "Preprocessing.depthmap_factor", "depthmap_factor"),
        )
    # Here `Camera` describes the images after stella_vslam has rectified them.
    side = "right" if is_right else "left"
    return info._replace(
        k=entries.numbers(f"StereoRectifier.K_{side}", 9),
        d=entries.numbers(f"StereoRectifier.D_{side}"),
        distortion_model=entries.choice("StereoRectifier.model", _STELLA_MODELS)[0],
        r=entries.numbers(f"StereoRectifier.R_{side}", 9),
        p=(info.k.reshape(3, 3) @ np.column_stack((np.eye(3), (-baseline, 0, 0)))).ravel(),
    )


def read_vins(entries: Entries, is_right: bool, folder: Path) -> FileCameraInfo | None:
    """Read VINS-Mono's configuration, or VINS-Fusion's, which names camera files in `folder`."""
    if is_right and not ("cam1_calib" in entries and "body_T_cam1" in entries):
        return None
    has_extrinsics = entries.text("estimate_extrinsic") != _VINS_UNKNOWN_EXTRINSICS
    if "cam0_calib" not in entries:
        info = _vins_camera(entries)
        if has_extrinsics and "extrinsicRotation" in entries:
            rotation = entries.numbers("extrinsicRotation", 9).reshape(3, 3)
            pose = transform(rotation, entries.numbers("extrinsicTranslation", 3))
            return info._replace(camera_to_imu=pose if is_rotation(rotation) else None)
        return info
    name = "cam1" if is_right else "cam0"
    path = folder / entries.text(f"{name}_calib")
    if not path.is_file():
        raise ValueError(f"{name}_calib names {path}, which is no file")
    to_body = entries.rigid_transform(f"body_T_{name}") if f"body_T_{name}" in entries else None
    to_imu = to_body if has_extrinsics and entries.flag("imu") else None
    return _vins_camera(read_entries(path))._replace(camera_to_rig=to_body, camera_to_imu=to_imu)


def _vins_camera(entries: Entries) -> FileCameraInfo:
    """Read one camera in CamOdoCal's layout."""
    model, coefficients = entries.choice("model_type", _VINS_MODELS)
    projection = entries.section("projection_parameters")
    if model == "equidistant":
        intrinsics, lens = ("mu", "mv", "u0", "v0"), projection
    else:
        intrinsics, lens = ("fx", "fy", "cx", "cy"), entries.section("distortion_parameters")
    k = camera_matrix(*map(projection.number, intrinsics))
    d = np.array([lens.number(name) for name in coefficients.split()])
    width, height = entries.image_size("image_width", "image_height")
    return FileCameraInfo(width, height, k, d, model)


def _dotted_camera(
    entries: Entries, prefix: str, size: list[int], model: tuple[str, str]
) -> FileCameraInfo:
    """Read `prefix`.fx and its like. A distortion coefficient that is absent is zero."""
    model_name, coefficients = model
    k = camera_matrix(*(entries.number(f"{prefix}.{name}") for name in ("fx", "fy", "cx", "cy")))
    d = np.array([entries.number(f"{prefix}.{name}", 0.0) for name in coefficients.split()])
    return FileCameraInfo(size[0], size[1], k, d, model_name)


def _depth_unit(entries: Entries, *names: str) -> float:
    """Invert the units per metre. A factor of 1 is for floating-point images, and gives 0."""
    factor = entries.number(entries.first(*names), 0.0)
    return 1 / factor if factor > 1 else 0.0
