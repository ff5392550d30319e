"""One unrectified pair, as each tool would save it."""

import calibrations
import cv2
import numpy as np
import pytest
from calibrations import LENS, MATRIX, SIZE

from mbtrack_ros import Camera
from mbtrack_ros.geometry.rigid import OPTICAL_TO_BODY, inverse, transform
from mbtrack_ros.io.calibration.files import read_calibration, read_right_calibration
from mbtrack_ros.io.calibration.mounts import ALONE, Mount, mounted_pair

POSE = transform(cv2.Rodrigues(np.array([0.01, -0.02, 0.015]))[0], (0.12, 0.002, -0.003))
R, T = inverse(POSE)[:3, :3], inverse(POSE)[:3, 3:]
RECTIFIED = cv2.stereoRectify(MATRIX, np.array(LENS), MATRIX, np.array(LENS), SIZE, R, T)
TO_IMU = transform(cv2.Rodrigues(np.array([1.0, 0.3, -0.5]))[0], (0.1, 0.2, 0.3))


def storage(**entries):
    file = cv2.FileStorage(".yml", cv2.FILE_STORAGE_WRITE | cv2.FILE_STORAGE_MEMORY)
    for name, value in entries.items():
        file.write(name, np.atleast_2d(value))
    return file.releaseAndGetString()


def ros():
    r1, r2, p1, p2 = RECTIFIED[:4]
    plain_r, plain_p = (str(m.ravel().tolist()) for m in (np.eye(3), calibrations.PROJECTION))
    return [
        calibrations.ros()
        .replace(plain_r, str(r.ravel().tolist()))
        .replace(plain_p, str(p.ravel().tolist()))
        for r, p in ((r1, p1), (r2, p2))
    ]


def kalibr():
    first = calibrations.kalibr().partition("cam1:")[0]
    return [first + first.replace("cam0", "cam1") + f"  T_cn_cnm1: {inverse(POSE).tolist()}\n"]


def euroc():
    entry = "T_BS:\n  cols: 4\n  rows: 4\n  data: {}\n"
    return [
        calibrations.euroc() + entry.format(m.ravel().tolist()) for m in (TO_IMU, TO_IMU @ POSE)
    ]


def chain_by_imu(key):
    def texts():
        first = calibrations.kalibr().partition("cam1:")[0]
        poses = [m if key == "T_imu_cam" else inverse(m) for m in (TO_IMU, TO_IMU @ POSE)]
        cameras = (f"{first}  {key}: {pose.tolist()}\n" for pose in poses)
        return ["".join(text.replace("cam0", f"cam{n}") for n, text in enumerate(cameras))]

    return texts


def orb_slam_lens(prefix):
    values = [*MATRIX[(0, 1, 0, 1), (0, 1, 2, 2)], *LENS]
    names = ("fx", "fy", "cx", "cy", "k1", "k2", "p1", "p2")
    return "".join(f"{prefix}.{name}: {value}\n" for name, value in zip(names, values, strict=True))


def orb_slam_matrix(name, values):
    """With what OpenCV reads, and YAML does not."""
    rows, columns = np.atleast_2d(values).shape
    entries = f"rows: {rows}", f"cols: {columns}", "dt: d", f"data:{np.ravel(values).tolist()}"
    return f"{name}:  !!opencv-matrix\n" + "".join(f"   {entry}\n" for entry in entries)


ORB_SLAM = "%YAML:1.0\n\nViewer.PointSize:2\nCamera.width: 160\t\nCamera.height: 120\n"


def orb_slam_new():
    lenses = 'Camera.type: "PinHole"\n' + orb_slam_lens("Camera1") + orb_slam_lens("Camera2")
    return [ORB_SLAM + lenses + orb_slam_matrix("Stereo.T_c1_c2", POSE)]


def orb_slam_old():
    lenses = orb_slam_lens("Camera") + orb_slam_lens("Camera2") + "Camera.bf: 5\n"
    return [ORB_SLAM + lenses + orb_slam_matrix("Tlr", POSE[:3])]


def orb_slam_oldest():
    text = ORB_SLAM + "Camera.fx: 100\nCamera.bf: 5\n"
    for side, r, p in zip(("LEFT", "RIGHT"), RECTIFIED[:2], RECTIFIED[2:4], strict=True):
        matrices = {"K": MATRIX, "D": LENS, "R": r, "P": p}
        text += "".join(orb_slam_matrix(f"{side}.{n}", m) for n, m in matrices.items())
    return [text]


def opencv():
    return [storage(M1=MATRIX, D1=LENS, M2=MATRIX, D2=LENS, R=R, T=T)]


def opencv_apart():
    return [storage(M1=MATRIX, D1=LENS, M2=MATRIX, D2=LENS), storage(R=R, T=T)]


@pytest.mark.parametrize(
    "texts",
    [
        *(ros, kalibr, euroc, opencv, opencv_apart),
        *map(chain_by_imu, ("T_imu_cam", "T_cam_imu")),
        *(orb_slam_new, orb_slam_old, orb_slam_oldest),
    ],
)
def test_every_format_gives_the_same_pair(texts, tmp_path):
    paths = [None, None]
    for index, text in enumerate(texts()):
        paths[index] = tmp_path / f"{index}.yaml"
        paths[index].write_text(text)
    camera, extrinsics = read_right_calibration(*paths).mounted(SIZE)
    right = mounted_pair(read_calibration(paths[0]).mounted(SIZE)[1], extrinsics, camera)
    np.testing.assert_allclose(right.pose, POSE, atol=1e-8)
    np.testing.assert_allclose(right.camera.distortion[:4], LENS)


def test_a_file_of_one_camera_holds_no_right_one(tmp_path):
    (tmp_path / "left.yaml").write_text(calibrations.ros())
    assert read_right_calibration(tmp_path / "left.yaml", None) is None


@pytest.mark.parametrize(
    ("prefix", "rest"),
    [("Camera", "Camera.bf: 24"), ("Camera1", 'Camera.type: "Rectified"\nStereo.b: 0.12')],
)
def test_orb_slams_rectified_pair_has_one_lens(tmp_path, prefix, rest):
    path = tmp_path / "settings.yaml"
    path.write_text(ORB_SLAM + orb_slam_lens(prefix) + rest)
    camera, extrinsics = read_right_calibration(path, None).mounted(SIZE)
    right = mounted_pair(read_calibration(path).mounted(SIZE)[1], extrinsics, camera)
    np.testing.assert_allclose(right.pose, transform(np.eye(3), (0.12, 0, 0)))
    np.testing.assert_array_equal(camera.matrix, MATRIX)


def test_orb_slams_fisheye_imu_and_unit_of_depth_are_read(tmp_path):
    lens = orb_slam_lens("Camera1").replace(".p1", ".k3").replace(".p2", ".k4")
    rest = 'Camera.type: "KannalaBrandt8"\nRGBD.DepthMapFactor: 5000.0\n'
    path = tmp_path / "settings.yaml"
    path.write_text(ORB_SLAM + lens + rest + orb_slam_matrix("IMU.T_b_c1", TO_IMU))
    calibration = read_calibration(path)
    camera = calibration.camera(SIZE)
    assert (camera.model, camera.distortion.tolist()) == ("equidistant", LENS)
    np.testing.assert_allclose(calibration.imu_mount, TO_IMU)
    assert calibration.depth_unit == 0.0002 and read_right_calibration(path, None) is None


def test_a_rig_that_is_calibrated_as_swapped_is_refused():
    with pytest.raises(ValueError, match="swapped"):
        mounted_pair(Mount(POSE), ALONE, Camera(MATRIX))


@pytest.mark.parametrize("axes", [np.eye(4), OPTICAL_TO_BODY])
def test_cameras_that_were_calibrated_alone_get_their_extrinsics_from_tf(axes):
    right = mounted_pair(ALONE, ALONE, Camera(MATRIX), axes @ POSE @ axes.T)
    np.testing.assert_allclose(right.pose, POSE, atol=1e-12)


@pytest.mark.parametrize(("factor", "unit"), [(100, "in centimetres"), (1000, "in millimetres")])
def test_tf_tells_the_unit_of_a_baseline(factor, unit):
    extrinsics = Mount(transform(np.eye(3), (0.12 * factor, 0, 0)), True)
    with pytest.raises(ValueError, match=unit):
        mounted_pair(ALONE, extrinsics, Camera(MATRIX), POSE)
