import cv2
import numpy as np
import pytest
from encoding_cases import picture, plain
from recordings import sliding_images, write_folder

from mbtrack_ros.io.recordings.sources import open_source

IMAGES = sliding_images(3)
SENSOR = """%YAML:1.0
resolution: [160, 120]
camera_model: pinhole
intrinsics: [200, 210, 80, 60] #fu, fv, cu, cv
distortion_model: radial-tangential
distortion_coefficients: [-0.2, 0.05, 0, 1e-5]
"""


def read(path):
    with open_source(path) as source:
        frames = list(source)
    np.testing.assert_array_equal([frame.image for frame in frames], IMAGES)
    return frames


def test_frames_come_in_natural_order_without_other_images(tmp_path, caplog):
    write_folder(tmp_path, IMAGES, ["frame2.png", "Frame10.PNG", "frame100.bmp"])
    write_folder(tmp_path, IMAGES, ["mask.png", "._frame2.png", "frame2 copy.png"])
    (tmp_path / "notes 1.txt").write_text("text")
    (tmp_path / "old1.png").mkdir()
    assert [frame.stamp for frame in read(tmp_path)] == [None] * 3
    assert "unlike the frames: frame2 copy.png, mask.png" in caplog.text


def test_two_series_in_one_folder_get_a_warning(tmp_path, caplog):
    write_folder(tmp_path, IMAGES + IMAGES[:1], ["1_l.png", "1_r.png", "2_l.png", "2_r.png"])
    assert len(list(open_source(tmp_path))) == 4
    assert "several series" in caplog.text


def test_tum_names_are_stamps_and_sort_as_numbers(tmp_path):
    names = ["1305031229.25.png", "1305031229.5.png", "1305031230.000001.png"]
    write_folder(tmp_path / "rgb", IMAGES, names)
    write_folder(tmp_path / "depth", IMAGES[::-1], names)
    stamps = [frame.stamp_ns - 1305031229 * 10**9 for frame in read(tmp_path)]
    assert stamps == [250_000_000, 500_000_000, 1_000_001_000]


@pytest.mark.parametrize("entry", [".", "mav0", "mav0/cam0", "mav0/cam0/data"])
def test_euroc_gives_exact_stamps_and_calibration_from_any_level(tmp_path, entry):
    stamps = [1403715273262142976 + 50_000_001 * t for t in range(3)]
    write_folder(tmp_path / "mav0/cam0/data", IMAGES, [f"{stamp}.png" for stamp in stamps])
    (tmp_path / "mav0/cam0/sensor.yaml").write_text(SENSOR)
    frames = read(tmp_path / entry)
    assert [frame.stamp_ns for frame in frames] == stamps
    assert frames[0].camera.matrix.tolist() == [[200, 0, 80], [0, 210, 60], [0, 0, 1]]
    assert frames[0].camera.distortion.tolist() == [-0.2, 0.05, 0, 1e-5]


@pytest.mark.parametrize(
    ("folder", "name", "text"),
    [
        ("data", "data.csv", "#timestamp [ns],filename\n1000,c.png\n2000,b.png\n3000,a.png\n"),
        ("data", "data.csv", '\ufeffFile;Time\r\n\r\n"C.png";1000.0\r\nb.png;2e3;\r\na.png;3000'),
        ("rgb", "rgb.txt", "# images\n0.000001 rgb/c.png\n0.000002 rgb/b.png\n0.000003 rgb/a.png"),
    ],
)
def test_a_list_gives_stamps_and_order(tmp_path, folder, name, text):
    write_folder(tmp_path / folder, IMAGES, ["c.png", "b.png", "a.png"])
    (tmp_path / name).write_bytes(text.encode())
    assert [frame.stamp_ns for frame in read(tmp_path)] == [1000, 2000, 3000]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("160, 120", "752, 480", "752x480 images, not 160x120"),
        ("pinhole", "omni", "supported are pinhole"),
        ("200, ", "", "intrinsics must be a list of 4"),
        ("distortion_coefficients", "coefficients", "distortion_coefficients is missing"),
    ],
)
def test_unusable_calibration_is_left_out_with_a_warning(tmp_path, caplog, old, new, cause):
    (write_folder(tmp_path, IMAGES) / "sensor.yaml").write_text(SENSOR.replace(old, new))
    assert read(tmp_path)[0].camera is None
    assert caplog.text.count(cause) == 1


def test_corrupt_file_is_skipped_by_name(tmp_path, caplog):
    write_folder(tmp_path, IMAGES, ["1.png", "3.png", "4.png"])
    (tmp_path / "2.png").touch()
    assert [frame.index for frame in read(tmp_path)] == [0, 2, 3]
    assert "skipped 2.png" in caplog.text


def test_colour_and_deep_files_give_the_plain_grey(tmp_path):
    write_folder(tmp_path, [picture(), plain(picture()).astype(np.uint16) << 4])
    for frame in open_source(tmp_path):
        np.testing.assert_array_equal(frame.image, plain(picture()))


def test_what_is_no_recording_is_refused_with_its_cause(tmp_path):
    (tmp_path / "left").mkdir()
    (tmp_path / "left" / "1.jpg").write_bytes(cv2.imencode(".jpg", IMAGES[0])[1][:900].tobytes())
    (tmp_path / "notes.txt").write_text("Some words.\n" * 500)
    for name, cause in {
        "absent": "does not exist",
        ".": "no images and no bag; its subfolders are left",
        "left": r"no usable image; 1\.jpg: the JPEG is cut off",
        "left/1.jpg": "single image",
        "notes.txt": "neither a bag nor a whole video",
    }.items():
        with pytest.raises(ValueError, match=cause):
            list(open_source(tmp_path / name))


@pytest.mark.parametrize(
    "name", ["in/cam0_timestamps.txt", "in/Stamps.csv", "in/Times.TXT", "in/data.csv", "in.csv"]
)
def test_a_list_under_another_name_is_named_in_a_warning(tmp_path, caplog, name):
    folder = write_folder(tmp_path / "in", sliding_images(3))
    (tmp_path / name).write_text("10.0\n10.1\n10.2\n")
    assert [frame.stamp for frame in open_source(folder)] == [None] * 3
    assert f"if {tmp_path / name} holds them, rename it" in caplog.text


def test_notes_and_each_images_labels_are_no_lists(tmp_path, caplog):
    folder = write_folder(tmp_path / "in", sliding_images(3))
    (folder / "README.txt").write_text("Three frames of a wall.\n")
    (folder / "frame1.txt").write_text("0 0.5 0.5\n1 0.6 0.5\n2 0.7 0.5\n")
    assert len(list(open_source(folder))) == 3 and not caplog.text
