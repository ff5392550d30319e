import cv2
import numpy as np
import pytest
from calibrations import (
    FISHEYE,
    FORMATS,
    LENS,
    MATRIX,
    PROJECTION,
    SIZE,
    euroc,
    kalibr,
    kitti,
    kitti_raw,
    opencv,
    ros,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from mbtrack_ros.io.calibration.files import read_calibration

RAYS = np.array([(x, y) for x in np.linspace(-0.35, 0.35, 5) for y in (-0.25, 0.0, 0.2)])
POINTS = np.column_stack([RAYS, np.ones(len(RAYS))])[:, None]
NO_MOTION = (np.zeros(3), np.zeros(3))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    # No suffix, as the format is told from the content.
    path = tmp_path_factory.mktemp("calibration") / "lens"

    def save_and_read(text, camera="", encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_calibration(path, camera)

    return save_and_read


def assert_sees_rays(camera, distortion, project=cv2.projectPoints, matrix=MATRIX):
    pixels = project(POINTS, *NO_MOTION, matrix, np.array(distortion, float))[0]
    np.testing.assert_allclose(camera.normalise(pixels.reshape(-1, 2)), RAYS, atol=1e-6)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n")])
def test_one_lens_gives_the_same_rays_from_every_format(read, name, encoding, newline):
    text = FORMATS[name]().replace("\n", newline)
    assert_sees_rays(read(text, encoding=encoding).camera(SIZE), LENS)


@pytest.mark.parametrize(
    "text",
    [
        ros(FISHEYE, "equidistant"),
        kalibr(FISHEYE, "equidistant"),
        euroc(FISHEYE, "equidistant"),
        *(opencv(suffix, FISHEYE, fisheye_model=1) for suffix in (".yml", ".xml", ".json")),
    ],
    ids=["ros", "kalibr", "euroc", "yaml", "xml", "json"],
)
def test_one_fisheye_gives_the_same_rays_from_every_format(read, text):
    assert_sees_rays(read(text).camera(SIZE), FISHEYE, cv2.fisheye.projectPoints)


def test_opencvs_long_lists_of_coefficients_are_the_rational_model(read):
    rational = [*LENS, 0.01, 0.1, -0.02, 0.003]
    for distortion in (rational, rational + [0] * 6):
        assert_sees_rays(read(opencv(".xml", distortion)).camera(SIZE), distortion)


@pytest.mark.parametrize(
    "text",
    [
        f"cameraResolution: [160, 120]\ncameraMatrix: {MATRIX.tolist()}\ndist_coeffs: {LENS}",
        f"M1: {MATRIX.tolist()}\nD1: {[LENS]}\nM2: {np.eye(3).tolist()}\nD2: [0, 0, 0, 0]",
        f"image_Width: 160\nimage_Height: 120\nCamera_Matrix: {MATRIX.tolist()}\n"
        f"Distortion_Coefficients: {LENS}",
    ],
    ids=["interactive", "stereo", "old tutorial"],
)
def test_the_names_in_opencvs_other_samples_are_known(read, text):
    assert_sees_rays(read(text).camera(SIZE), LENS)


def test_rectified_images_take_the_projection_matrix_if_there_is_one(read):
    assert_sees_rays(read(ros()).camera(SIZE, rectified=True), [0] * 4, matrix=PROJECTION[:, :3])
    assert_sees_rays(read(kalibr()).camera(SIZE, rectified=True), LENS)


def test_binning_and_a_region_in_a_ros_file_are_applied(read):
    roi = "roi: {x_offset: 20, y_offset: 10, width: 120, height: 100, do_rectify: false}"
    camera = read(f"{ros()}binning_x: 2\nbinning_y: 2\n{roi}").camera((60, 50))
    assert camera.matrix.tolist() == [[100, 0, 30.75], [0, 105, 24.25], [0, 0, 1]]


@pytest.mark.parametrize(
    ("folder", "number"), [("", 0), ("left", 0), ("image_2", 2), ("image_03", 3)]
)
def test_a_kitti_folder_chooses_its_camera(read, folder, number):
    assert read(kitti(), folder).camera(SIZE).matrix[0, 0] == 200 + number
    assert read(kitti_raw(), folder).camera(SIZE).matrix[0, 0] == 200 + number


def test_kittis_rectified_cameras_have_no_distortion(read):
    assert_sees_rays(read(kitti()).camera(SIZE), [0] * 4)
    assert_sees_rays(read(kitti_raw()).camera((150, 110)), [0] * 4, matrix=PROJECTION[:, :3])


def test_only_the_chosen_camera_of_a_chain_needs_a_known_model(read):
    assert_sees_rays(read(kalibr(), "cam7").camera(SIZE), LENS)
    with pytest.raises(ValueError, match="camera_model is 'omni'"):
        read(kalibr(), "cam1")


@pytest.mark.parametrize("name", FORMATS)
def test_another_size_is_refused_with_both_named(read, name):
    with pytest.raises(ValueError, match=r"lens: .*160x120 images, not 320x240"):
        read(FORMATS[name]()).camera((320, 240))


def test_a_file_with_no_size_is_refused_if_its_centre_is_at_the_border(read):
    with pytest.raises(ValueError, match="about 163x117, not 80x60"):
        read(kitti()).camera((80, 60))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *((kalibr().replace("pinhole", name), f"model is '{name}'") for name in ("ds", "eucm")),
        (kalibr([0.9], "fov"), "unknown distortion model 'fov'"),
        (opencv(".xml", xi=1.2), "omnidirectional"),
        (opencv(".yml", [*LENS, 0.1], fisheye_model=1), "equidistant cannot take 5"),
        (opencv(".yml", fisheye_model="maybe"), "fisheye_model must be 0 or 1"),
        (opencv(".xml")[:-30], "not valid XML"),
        # cv2.FileStorage crashes on the first of these two, and hangs on the second.
        ("".join(opencv(".xml").partition("type_id=")[:2]), "not valid XML"),
        ("%YAML:1.0\n---\na: 1\n...\n- b\nc: 1\n", "not valid YAML"),
        (opencv(".json")[:-30], "not valid YAML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "declares entities"),
        ("<a>" * 5000 + "</a>" * 5000, "not valid XML"),
        (ros(model='""'), "uncalibrated"),
        (ros().replace("81.5", "81,5"), "camera_matrix must be a list of 9 numbers, but has 10"),
        (ros().replace("81.5", ".nan"), "but holds '.nan'"),
        (ros().replace("200.0", "-200.0"), "positive focal lengths"),
        (ros().replace("160", "160.5"), "image_width must be in whole pixels"),
        (ros().replace("image_height", "rows"), "image_height is missing"),
        (ros() + ros(), "is given twice"),
        (f"{ros()}---\n{ros()}", "is given twice"),
        (ros() + "cameraMatrix: []", "camera_matrix is given twice"),
        (f"camera_matrix: {MATRIX.T.tolist()}\ndist_coeffs: []", "row by row"),
        ("cam0: left", "cam0 must have entries"),
        (kitti() + "P0: 1", "P0 is given twice"),
        (kitti()[:60], "P0 must be a list of 12 numbers"),
        (f"R1: {np.eye(3).tolist()}\nP1: {PROJECTION.tolist()}", "extrinsics"),
        ("max_features: 3", "no calibration that is known"),
        ("", "no calibration that is known"),
        ("#" * 2_000_000, "past the limit"),
    ],
    ids=lambda value: value[-20:],
)
def test_bad_file_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(ValueError, match=f"lens.*{cause}"):
        read(text)


def test_a_camera_that_the_file_lacks_is_refused(read):
    with pytest.raises(ValueError, match="P2 is missing"):
        read(kitti().replace("P2", "Q2"), "image_2")


def test_home_is_expanded_and_an_unreadable_file_is_a_value_error(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "lens.yaml").write_text(ros())
    assert_sees_rays(read_calibration("~/lens.yaml").camera(SIZE), LENS)
    for name, cause in {"~/absent": "absent: No such file", "~": "Is a directory"}.items():
        with pytest.raises(ValueError, match=cause):
            read_calibration(name)


@pytest.mark.slow
@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(
    st.sampled_from([write() for write in FORMATS.values()] + [kitti()]),
    st.floats(0, 1),
    st.integers(0, 40),
    st.sampled_from(["", "0", "-", "e99", "\n", ": ", "[", "]", "{a: b}", "<a/>", '"', "\0", ","]),
)
def test_any_damage_gives_a_camera_or_a_message(read, text, fraction, length, filling):
    start = int(fraction * len(text))
    try:
        camera = read(text[:start] + filling + text[start + length :]).camera(SIZE)
    except ValueError as error:
        assert "lens" in str(error)
    else:
        assert np.isfinite(camera.matrix).all() and camera.matrix[0, 0] > 0


@pytest.mark.parametrize(
    ("name", "size", "focal_length", "k1"),
    [
        ("euroc_mh01/cam0/sensor.yaml", (752, 480), 458.654, -0.28340811),
        ("kitti_odometry/calib.txt", (1226, 370), 707.0912, 0),
        ("kitti_raw_0005/calib_cam_to_cam.txt", (1242, 375), 721.5377, 0),
        ("kitti_raw_0005/calib_cam_to_cam.txt", (1392, 512), 984.2439, -0.3728755),
        ("tum_fr1_rpy/camera.yaml", (640, 480), 517.3, 0.2624),
    ],
)
def test_public_calibration_is_read(data, name, size, focal_length, k1):
    camera = read_calibration(data / "depth" / name).camera(size)
    assert (camera.matrix[0, 0], camera.distortion[:1].sum()) == (focal_length, k1)
