from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from mbtrack_ros.io.calibration.camera_info import camera_from_info, camera_info_topic, is_rectified


def info(roi=(0, 0, 0, 0), do_rectify=False, **changes):
    region = dict(zip(("x_offset", "y_offset", "width", "height"), roi, strict=True))
    fields = {
        "width": 640,
        "height": 480,
        "k": [500, 0, 320, 0, 510, 240, 0, 0, 1],
        "r": cv2.Rodrigues(np.array([0.0, 0.02, 0.0]))[0].ravel(),
        "p": [450, 0, 310, -40, 0, 450, 230, 0, 0, 0, 1, 0],
        "d": [-0.2, 0.1, 0, 0, 0],
        "distortion_model": "plumb_bob",
        "binning_x": 0,
        "binning_y": 0,
        "roi": SimpleNamespace(**region, do_rectify=do_rectify),
    }
    return SimpleNamespace(**fields | changes)


def test_all_zero_calibration_is_no_camera():
    assert camera_from_info(info(k=[0] * 9, d=[], distortion_model=""), (10, 10)) is None


@pytest.mark.parametrize("d", [[], [0] * 5, [-0.2, 0.1, 0, 0, 0]])
def test_an_empty_model_is_uncalibrated_unless_the_driver_has_rectified(d):
    assert camera_from_info(info(d=d, distortion_model=""), (640, 480)) is None
    assert camera_from_info(info(d=d, distortion_model="", p=[0] * 12), (640, 480), True) is None
    camera = camera_from_info(info(d=d, distortion_model="", do_rectify=True), (640, 480), True)
    assert camera.normalise([[760, 230]]).tolist() == [[1, 0]]


ROI = (50, 70, 200, 300)


def test_do_rectify_leaves_raw_images_alone():
    camera = camera_from_info(info(ROI, do_rectify=True), (200, 300))
    assert camera.matrix[:2, 2].tolist() == [270, 170]


@pytest.mark.parametrize("binning", [1, 2])
def test_do_rectify_moves_a_rectified_image_to_the_rectangle_that_the_raw_one_fills(binning):
    message = info(ROI, do_rectify=True, binning_x=binning, binning_y=binning)
    k, r, p = (np.reshape(m, (3, -1)).astype(float) for m in (message.k, message.r, message.p))
    x, y = cv2.initUndistortRectifyMap(k, np.array(message.d), r, p, (640, 480), cv2.CV_32FC1)
    filled = (x >= 50) & (x <= 249) & (y >= 70) & (y <= 369)
    size = (189 // binning, 269 // binning)
    camera = camera_from_info(message, size, rectified=True)
    left, top = ((310, 230) - binning * camera.matrix[:2, 2]).astype(int)
    assert filled[top : top + 269, left : left + 189].all()
    assert not filled[top : top + 269, left - 1].all()
    assert not filled[top - 1, left : left + 189].all()
    assert not filled[top : top + 269, left + 189].all()
    assert not filled[top + 269, left : left + 189].all()
    assert camera.matrix[0, 0] == 450 / binning


@pytest.mark.parametrize("do_rectify", [False, True])
def test_a_rectified_image_of_the_raw_regions_size_is_cut_as_image_proc_cuts_it(do_rectify):
    camera = camera_from_info(info(ROI, do_rectify), (200, 300), rectified=True)
    assert camera.matrix[:2, 2].tolist() == [260, 160]


def test_a_rectified_image_may_be_the_box_around_the_corners_as_in_image_geometry():
    message = info(ROI, do_rectify=True)
    k, r, p = (np.reshape(m, (3, -1)).astype(float) for m in (message.k, message.r, message.p))
    raw = np.array([[(x, y)] for x in (50.0, 250.0) for y in (70.0, 370.0)])
    corners = cv2.undistortPoints(raw, k, np.array(message.d), R=r, P=p)[:, 0]
    first, last = np.ceil(corners.min(axis=0)), np.floor(corners.max(axis=0))
    camera = camera_from_info(message, tuple((last - first).astype(int)), rectified=True)
    assert camera.matrix[:2, 2].tolist() == ((310, 230) - first).tolist()


def test_only_do_rectify_lets_a_rectified_image_have_another_size():
    with pytest.raises(ValueError, match="200x300 images, not 189x269"):
        camera_from_info(info(ROI), (189, 269), rectified=True)
    with pytest.raises(ValueError, match="189x269 images, not 100x100"):
        camera_from_info(info(ROI, do_rectify=True), (100, 100), rectified=True)


def test_cropping_and_binning_move_the_matrix():
    camera = camera_from_info(info((20, 40, 400, 200), binning_x=2, binning_y=2), (200, 100))
    assert camera.matrix.tolist() == [[250, 0, 150], [0, 255, 100], [0, 0, 1]]


def test_rectified_images_are_not_undistorted_again():
    camera = camera_from_info(info(distortion_model="equidistant"), (640, 480), rectified=True)
    assert camera.normalise([[760, 230]]).tolist() == [[1, 0]]


def test_fisheye_with_zero_coefficients_stays_a_fisheye():
    camera = camera_from_info(info(d=[0] * 4, distortion_model="Fisheye"), (640, 480))
    assert camera.model == "equidistant"


def test_another_size_is_refused_with_both_named():
    with pytest.raises(ValueError, match="640x480 images, not 320x240"):
        camera_from_info(info(), (320, 240))


@pytest.mark.parametrize(
    ("image", "camera_info", "rectified"),
    [
        ("/cam/image_raw", "/cam/camera_info", False),
        ("/cam/image_rect_color/compressed", "/cam/camera_info", True),
        ("/rect/image_direct", "/rect/camera_info", False),
        ("image", "camera_info", False),
    ],
)
def test_topic_names(image, camera_info, rectified):
    assert (camera_info_topic(image), is_rectified(image)) == (camera_info, rectified)
