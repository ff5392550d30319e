"""One unrectified pair, as each tool would save it."""

import calibrations
import cv2
import numpy as np
import pytest
from calibrations import LENS, MATRIX, SIZE

from mbtrack_ros.geometry.rigid import inverse, transform
from mbtrack_ros.io.calibration.files import read_calibration, read_right_calibration
from mbtrack_ros.io.calibration.mounts import mounted_pair

POSE = transform(cv2.Rodrigues(np.array([0.01, -0.02, 0.015]))[0], (0.12, 0.002, -0.003))
R, T = inverse(POSE)[:3, :3], inverse(POSE)[:3, 3:]


def storage(**entries):
    file = cv2.FileStorage(".yml", cv2.FILE_STORAGE_WRITE | cv2.FILE_STORAGE_MEMORY)
    for name, value in entries.items():
        file.write(name, np.atleast_2d(value))
    return file.releaseAndGetString()


def ros():
    r1, r2, p1, p2 = cv2.stereoRectify(MATRIX, np.array(LENS), MATRIX, np.array(LENS), SIZE, R, T)[
        :4
    ]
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
    body = transform(cv2.Rodrigues(np.array([1.0, 0.3, -0.5]))[0], (0.1, 0.2, 0.3))
    mount = "T_BS:\n  cols: 4\n  rows: 4\n  data: {}\n"
    return [calibrations.euroc() + mount.format(m.ravel().tolist()) for m in (body, body @ POSE)]


def opencv():
    return [storage(M1=MATRIX, D1=LENS, M2=MATRIX, D2=LENS, R=R, T=T)]


def opencv_apart():
    return [storage(M1=MATRIX, D1=LENS, M2=MATRIX, D2=LENS), storage(R=R, T=T)]


@pytest.mark.parametrize("texts", [ros, kalibr, euroc, opencv, opencv_apart])
def test_every_format_gives_the_same_pair(texts, tmp_path):
    paths = [None, None]
    for index, text in enumerate(texts()):
        paths[index] = tmp_path / f"{index}.yaml"
        paths[index].write_text(text)
    camera, mount = read_right_calibration(*paths).mounted(SIZE)
    right = mounted_pair(read_calibration(paths[0]).mounted(SIZE)[1], mount, camera)
    np.testing.assert_allclose(right.pose, POSE, atol=1e-8)
    np.testing.assert_allclose(right.camera.distortion[:4], LENS)


def test_a_file_of_one_camera_holds_no_right_one(tmp_path):
    (tmp_path / "left.yaml").write_text(calibrations.ros())
    assert read_right_calibration(tmp_path / "left.yaml", None) is None
