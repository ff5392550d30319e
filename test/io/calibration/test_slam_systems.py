"""The calibrations of VINS and stella_vslam."""

import numpy as np
import pytest

from mbtrack_ros.io.calibration.files import read_calibration, read_right_calibration
from mbtrack_ros.io.calibration.mounts import mounted_pair

SIZE, MATRIX = (320, 240), [[250, 0, 160], [0, 251, 120], [0, 0, 1]]
INTRINSICS = {"fx": 250.0, "fy": 251.0, "cx": 160.0, "cy": 120.0}
RADIAL = {"k1": -0.1, "k2": 0.02, "p1": 0.003, "p2": -0.004}
FISHEYE = [0.1, -0.02, 0.003, -0.004]


def section(name, entries):
    return f"{name}:\n" + "".join(f"   {key}: {value}\n" for key, value in entries.items())


def dotted(name, entries):
    return "".join(f"{name}.{key}: {value}\n" for key, value in entries.items())


def vins(model="PINHOLE"):
    head = f"%YAML:1.0\n---\nmodel_type: {model}\nimage_width: 320\nimage_height: 240\n"
    if model == "KANNALA_BRANDT":
        values = zip(
            ["k2", "k3", "k4", "k5", "mu", "mv", "u0", "v0"],
            [*FISHEYE, *INTRINSICS.values()],
            strict=True,
        )
        return head + section("projection_parameters", dict(values))
    return (
        head
        + section("distortion_parameters", RADIAL)
        + section("projection_parameters", INTRINSICS)
    )


def stella(layout, model="perspective", **more):
    lens = RADIAL if model == "perspective" else {f"k{n + 1}": k for n, k in enumerate(FISHEYE)}
    camera = {"name": "a", "model": model, "cols": 320, "rows": 240} | INTRINSICS | lens | more
    return layout("Camera", camera) + layout("Feature", {"name": "b"})


def matrix(name, values):
    return f"{name}: !!opencv-matrix\n   dt: d\n   data: {np.ravel(values).tolist()}\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, name="camera.yaml"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def right_camera(path):
    camera, extrinsics = read_right_calibration(path, None).mounted(SIZE)
    return mounted_pair(read_calibration(path).mounted(SIZE)[1], extrinsics, camera, None)


@pytest.mark.parametrize(
    ("text", "model"),
    [
        (vins(), "plumb_bob"),
        (vins("KANNALA_BRANDT"), "equidistant"),
        *((stella(layout), "plumb_bob") for layout in (section, dotted)),
        *((stella(layout, "fisheye"), "equidistant") for layout in (section, dotted)),
    ],
)
def test_the_lens_is_read(saved, text, model):
    camera = read_calibration(saved(text)).camera(SIZE)
    assert camera.model == model and camera.matrix.tolist() == MATRIX
    assert camera.distortion[:4].tolist() == (
        FISHEYE if model == "equidistant" else [*RADIAL.values()]
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (vins("MEI"), "model_type is 'mei'"),
        (stella(section, "equirectangular"), "equirectangular"),
        ('cam0_calib: "gone.yaml"\n', "gone.yaml, which is no file"),
    ],
)
def test_what_cannot_be_read_is_named(saved, text, cause):
    with pytest.raises(ValueError, match=cause):
        read_calibration(saved(text))


def test_vins_fusion_names_each_cameras_file_and_gives_its_pose(saved):
    saved(vins(), "Left.yaml"), saved(vins("KANNALA_BRANDT"), "right.yaml")
    pose = np.array([[0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1.0]])
    text = 'imu: 1\ncam0_calib: "Left.yaml"\ncam1_calib: "right.yaml"\n' + matrix(
        "body_T_cam0", pose
    )
    path = saved(text + matrix("body_T_cam1", pose - 0.1 * np.outer(np.eye(4)[1], np.eye(4)[3])))
    right = right_camera(path)
    assert right.camera.model == "equidistant" and right.pose[:3, 3] == pytest.approx([0.1, 0, 0])
    assert (read_calibration(path).imu_mount == pose).all()


@pytest.mark.parametrize(("estimate", "is_known"), [(0, True), (2, False)])
def test_vins_monos_extrinsics_count_unless_they_are_placeholders(saved, estimate, is_known):
    pose = matrix("extrinsicRotation", np.eye(3)) + matrix("extrinsicTranslation", [0, 0, 1])
    calibration = read_calibration(saved(f"{vins()}estimate_extrinsic: {estimate}\n{pose}"))
    assert (calibration.imu_mount is not None) == is_known


def test_stellas_pair_rectifier_and_depth_unit_are_read(saved):
    text = stella(section, setup="stereo", focal_x_baseline=25.0)
    assert right_camera(saved(text)).baseline == pytest.approx(0.1)
    raw = {
        "K": [300, 0, 160, 0, 300, 120, 0, 0, 1],
        "D": [0.1, 0, 0, 0],
        "R": np.eye(3).ravel().tolist(),
    }
    sides = {f"{name}_{side}": value for name, value in raw.items() for side in ("left", "right")}
    right = right_camera(saved(text + section("StereoRectifier", sides)))
    assert right.baseline == pytest.approx(0.1) and right.camera.matrix[0, 0] == 300
    rgbd = stella(section) + section("Preprocessing", {"depthmap_factor": 5000.0})
    assert read_calibration(saved(rgbd)).depth_unit == 0.0002
