"""One made-up lens, as each tool would save it."""

from functools import partial

import cv2
import numpy as np

SIZE = (160, 120)
MATRIX = np.array([[200.0, 0, 81.5], [0, 210, 58.5], [0, 0, 1]])
PROJECTION = np.array([[180.0, 0, 77, -20], [0, 185, 56, 0], [0, 0, 1, 0]])
LENS = [-0.25, 0.07, 0.002, -1.5e-05]
FISHEYE = [0.03, -0.01, 0.004, -0.001]


def ros(distortion=(*LENS, 0), model="plumb_bob"):
    def matrix(name, values):
        rows, columns = np.shape(values)
        return f"{name}:\n  rows: {rows}\n  cols: {columns}\n  data: {np.ravel(values).tolist()}\n"

    return (
        "image_width: 160\nimage_height: 120\ncamera_name: narrow_stereo/left\n"
        + matrix("camera_matrix", MATRIX)
        + f"distortion_model: {model}\n"
        + matrix("distortion_coefficients", [distortion])
        + matrix("rectification_matrix", np.eye(3))
        + matrix("projection_matrix", PROJECTION)
    )


def kalibr(distortion=LENS, model="radtan"):
    """The second camera has a model that we lack."""
    return f"""cam0:
  cam_overlaps: [1]
  camera_model: pinhole
  distortion_coeffs: {distortion}
  distortion_model: {model}
  intrinsics: [200.0, 210.0, 81.5,
    58.5]
  resolution: [160, 120]
  rostopic: /cam0/image_raw
cam1:
  T_cn_cnm1:
  - [1.0, 0.0, 0.0, -0.1]
  - [0.0, 1.0, 0.0, 0.0]
  - [0.0, 0.0, 1.0, 0.0]
  - [0.0, 0.0, 0.0, 1.0]
  camera_model: omni
  intrinsics: [0.9, 300.0, 300.0, 80.0, 60.0]
"""


def euroc(distortion=LENS, model="radial-tangential"):
    return f"""%YAML:1.0
sensor_type: camera
rate_hz: 20
resolution: [160, 120]
camera_model: pinhole
intrinsics: [200, 210, 81.5, 58.5] #fu, fv, cu, cv
distortion_model: {model}
distortion_coefficients: {distortion}
"""


def opencv(suffix, distortion=(*LENS, 0), **more):
    """Written by OpenCV itself, with the entries of its calibration tutorial."""
    storage = cv2.FileStorage(suffix, cv2.FILE_STORAGE_WRITE | cv2.FILE_STORAGE_MEMORY)
    storage.write("calibration_time", "Mon 3 Mar 10:20:30 2025")
    storage.write("image_width", SIZE[0])
    storage.write("image_height", SIZE[1])
    storage.writeComment("flags: +fix_principal_point +zero_tangent_dist")
    for name, value in ({"flags": 12, "fisheye_model": 0} | more).items():
        storage.write(name, value)
    storage.write("camera_matrix", MATRIX)
    storage.write("distortion_coefficients", np.array(distortion, float)[:, None])
    storage.write("image_points", np.ones((2, 9, 2), np.float32))
    return storage.releaseAndGetString()


def kitti():
    """As in the tracking set. The focal length of camera n is 200 + n."""
    lines = [_line(f"P{n}:", np.column_stack([_numbered(n), [-n, 0, 0]])) for n in range(4)]
    return "".join([*lines, _line("R_rect", np.eye(3)), _line("Tr_velo_cam", np.eye(3, 4))])


def kitti_raw():
    """Rectified images are 150x110. The raw focal length of camera n is 200 + n."""
    return "calib_time: 03-Mar-2025 10:20:30\ncorner_dist: 1.000000e-01\n" + "".join(
        _line(f"{name}_0{n}:", values)
        for n in range(4)
        for name, values in {
            "S": SIZE,
            "K": _numbered(n),
            "D": [*LENS, 0],
            "R": np.eye(3),
            "T": [-0.1 * n, 0, 0],
            "S_rect": (150, 110),
            "R_rect": np.eye(3),
            "P_rect": PROJECTION,
        }.items()
    )


def _numbered(number):
    return MATRIX + np.diag([number, 0, 0])


def _line(name, values):
    return f"{name} {' '.join(f'{value:e}' for value in np.ravel(values))}\n"


# Those that can hold LENS.
FORMATS = {
    "ros": ros,
    "kalibr": kalibr,
    "euroc": euroc,
    "kitti raw": kitti_raw,
    **{f"opencv{suffix}": partial(opencv, suffix) for suffix in (".yml", ".xml", ".json")},
}
