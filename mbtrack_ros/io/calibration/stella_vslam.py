"""The cameras of stella_vslam, and of OpenVSLAM, which writes its sections as `Camera.fx`."""

from dataclasses import replace

import numpy as np

from mbtrack_ros.geometry.rigid import transform
from mbtrack_ros.io.calibration.documents import Entries
from mbtrack_ros.io.calibration.info import Info, depth_unit

# ROS's name for each `model`, and its coefficients in ROS's order.
MODELS = {
    "perspective": ("plumb_bob", ("k1", "k2", "p1", "p2", "k3")),
    "fisheye": ("equidistant", ("k1", "k2", "k3", "k4")),
}


def is_configuration(entries: Entries) -> bool:
    return "Camera.model" in entries.flattened()


def holds_pair(entries: Entries) -> bool:
    entries = entries.flattened()
    return entries.word("Camera.setup", "") == "stereo" and "Camera.focal_x_baseline" in entries


def read_info(entries: Entries, second: bool) -> Info:
    """The first camera or the `second`. Raises ValueError if its entries are incomplete."""
    entries = entries.flattened()
    model, coefficients = _model(entries, "Camera.model")
    fx, fy, cx, cy = (entries.number(f"Camera.{name}") for name in ("fx", "fy", "cx", "cy"))
    matrix = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])
    (width,), (height,) = entries.pixels("Camera.cols"), entries.pixels("Camera.rows")
    # Any error in the focal length is named when the camera is checked.
    baseline = abs(entries.number("Camera.focal_x_baseline")) / (fx or 1) if second else 0.0
    if "StereoRectifier.K_left" in entries:
        # Here `Camera` describes the images that stella_vslam makes of the raw ones.
        k, d, r = (
            entries.numbers(f"StereoRectifier.{name}_{'right' if second else 'left'}", count)
            for name, count in (("K", 9), ("D", None), ("R", 9))
        )
        projection = matrix @ np.column_stack((np.eye(3), (-baseline, 0, 0)))
        model = _model(entries, "StereoRectifier.model")[0]
        return Info(width, height, k, d, model, r, projection.ravel())
    distortion = np.array([entries.number(f"Camera.{name}", 0.0) for name in coefficients])
    info = Info(width, height, matrix.ravel(), distortion, model)
    unit = depth_unit(entries, "Preprocessing.depthmap_factor", "depthmap_factor")
    return replace(info, mount=transform(np.eye(3), (baseline, 0, 0)), depth_unit=unit)


def _model(entries: Entries, name: str) -> tuple[str, tuple[str, ...]]:
    if (kind := entries.word(name, "perspective")) not in MODELS:
        raise ValueError(f"{name} is {kind[:40]!r}; known are {', '.join(MODELS)}")
    return MODELS[kind]
