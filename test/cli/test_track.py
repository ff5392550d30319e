import csv
import io
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import calibrations
import cv2
import numpy as np
import pytest
from commands import start_mbtrack
from recordings import PERIOD_NS, START_NS, D, K, sliding_images, write_folder, write_ros2
from rosbags.highlevel import AnyReader

from mbtrack_ros import Camera, Tracker
from mbtrack_ros.io.message_fields import motion_fields, tracks_fields
from mbtrack_ros.io.recordings.sources import open_source

IMAGES = sliding_images(8)


@pytest.fixture
def clip(tmp_path):
    return write_folder(tmp_path / "clip", IMAGES)


@pytest.fixture
def bag(tmp_path):
    return write_ros2(tmp_path / "bag", IMAGES, info_size=(160, 120))


def expected_from_bag():
    tracker = Tracker()
    tracker.camera = Camera(K, D)
    stamps = (divmod(START_NS + t * PERIOD_NS, 10**9) for t in range(len(IMAGES)))
    return [tracker.update(i, s + n * 1e-9) for i, (s, n) in zip(IMAGES, stamps, strict=True)]


def parse(text):
    return list(csv.DictReader(io.StringIO(text)))


def column(rows, name, frame):
    return np.array([row[name] for row in rows if row["frame"] == str(frame)], np.float32)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_csv_equals_what_the_tracker_gives(mbtrack, bag):
    status, output, messages = mbtrack("track", bag, "-o", "out.csv")
    assert (status, output) == (0, "")
    assert "Tracked 8 frames" in messages
    rows = parse(Path("out.csv").read_text())
    assert list(rows[0])[:5] == ["frame", "id", "x", "y", "label"]
    assert rows[-1]["stamp"] == "1700000000.350000000"
    for frame, tracks in enumerate(expected_from_bag()):
        exact = {"id": tracks.ids, "y": tracks.points[:, 1], "label": tracks.labels}
        for name, values in exact.items():
            np.testing.assert_array_equal(column(rows, name, frame), values)
        close = {"vx": tracks.velocities[:, 0], "normalised_y": tracks.normalised[:, 1]}
        for name, values in close.items():
            np.testing.assert_allclose(column(rows, name, frame), values, 1e-6)
    assert np.median(column(rows, "vx", 7)) == pytest.approx(20, abs=1)


def test_without_an_output_csv_goes_to_a_pipe_but_not_to_a_terminal(mbtrack, clip, monkeypatch):
    status, output, messages = mbtrack("track", clip, "-q")
    assert (status, messages) == (0, "")
    assert (parse(output)[-1]["frame"], parse(output)[-1]["stamp"]) == ("7", "")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    _, output, messages = mbtrack("track", clip)
    assert not output
    assert "nothing is saved" in messages


@pytest.mark.parametrize("name", ["out.mcap", "out.db3", "out"])
def test_bag_holds_the_results_and_the_definitions_to_read_them(mbtrack, bag, name):
    for _ in range(2):
        assert mbtrack("track", bag, "-o", name)[0] == 0
    assert {path.name for path in Path().iterdir()} == {"bag", name}
    with AnyReader([Path(name)]) as reader:
        assert "[px]" in reader.connections[0].msgdef.data
        messages = {"/tracks": [], "/motions": []}
        for connection, _, data in reader.messages():
            messages[connection.topic].append(reader.deserialize(data, connection.msgtype))
    for points, motions, tracks in zip(*messages.values(), expected_from_bag(), strict=True):
        assert points.header == motions.header
        for field, value in tracks_fields(tracks, 160, 120).items():
            np.testing.assert_array_equal(getattr(points, field), value)
        for entry, motion in zip(motions.motions, tracks.motions, strict=True):
            assert entry.model == getattr(entry, f"MODEL_{motion.model.upper()}")
            for field, value in motion_fields(motion).items():
                np.testing.assert_allclose(getattr(entry, field), value, 1e-6)
    assert (points.header.frame_id, points.header.stamp.nanosec) == ("optical", 350_000_000)
    assert motions.motions


def test_ros_itself_reads_the_messages_in_the_bag(mbtrack, bag):
    types = pytest.importorskip("mbtrack_ros.msg", reason="needs the installed package")
    from rclpy.serialization import deserialize_message

    assert mbtrack("track", bag, "-o", "out.mcap")[0] == 0
    with AnyReader([Path("out.mcap")]) as reader:
        *_, (_, _, points), (_, _, motions) = reader.messages()
    tracks = expected_from_bag()[-1]
    assert list(deserialize_message(points, types.Tracks).y) == tracks.points[:, 1].tolist()
    assert deserialize_message(motions, types.Motions).motions[0].count == tracks.motions[0].count


def test_video_has_every_frame_at_the_recordings_rate(mbtrack, bag):
    assert mbtrack("track", bag, "--video", "out.mp4")[:2] == (0, "")
    stamps = [frame.stamp for frame in open_source("out.mp4")]
    assert stamps == pytest.approx(np.arange(8) / 20)


def test_given_points_are_tracked_to_the_end(mbtrack, clip):
    Path("points.csv").write_text("x,y\n80,60\n157.5,30\n")
    rows = parse(mbtrack("track", clip, "--points", "points.csv", "--keep-lost")[1])
    assert [row["id"] for row in rows] == ["0", "1"] * 8
    assert column(rows, "x", 0).tolist() == [80, 157.5]
    assert column(rows, "x", 7)[0] == pytest.approx(87, abs=0.3)


def test_flags_override_the_parameter_file_which_may_name_a_mask(mbtrack, clip):
    cv2.imwrite("right.png", np.tile(np.arange(160) >= 80, (120, 1)).astype(np.uint8))
    Path("p.yaml").write_text("max_features: 5\nmask: right.png\nreliability: reliable")
    for flags, count in (([], 5), (["--max-features", "9"], 9)):
        x = column(parse(mbtrack("track", clip, "--params", "p.yaml", *flags)[1]), "x", 0)
        assert len(x) == count
        assert x.min() >= 79.5


def focal_length(output):
    """Along x, if the lens has no distortion."""
    x, normalised = (column(parse(output), name, 0) for name in ("x", "normalised_x"))
    return round(np.polyfit(normalised, x, 1)[0], 1)


def test_a_calibration_file_overrides_the_recordings_own_in_silence(mbtrack, clip, tmp_path):
    Path("calib.txt").write_text(calibrations.kitti())
    (clip / "sensor.yaml").write_text("camera_model: omni")
    bag = write_ros2(tmp_path / "other", IMAGES, info_size=(640, 480))
    assert mbtrack("track", clip, "--video", "clip.avi")[0] == 0
    for recording in (clip, bag, "clip.avi"):
        _, output, messages = mbtrack("track", recording, "--calibration", "calib.txt", "-q")
        assert (focal_length(output), messages) == (200, "")


@pytest.mark.parametrize("folder", ["image_2", "image_02/data", "image_02/0007"])
def test_parameters_may_name_a_calibration_which_the_flag_overrides(mbtrack, tmp_path, folder):
    clip = write_folder(tmp_path / folder, IMAGES)
    Path("calib.txt").write_text(calibrations.kitti())
    Path("other.txt").write_text(calibrations.kitti().replace("2.020000e+02", "300"))
    Path("p.yaml").write_text("calibration: calib.txt")
    for flags, expected in (([], 202), (["--calibration", "other.txt"], 300)):
        assert focal_length(mbtrack("track", clip, "--params", "p.yaml", *flags)[1]) == expected


def test_a_rectified_topic_takes_the_files_projection_matrix(mbtrack, tmp_path):
    Path("left.yaml").write_text(calibrations.ros())
    bag = write_ros2(tmp_path / "rect", IMAGES, topics=["/left/image_rect"])
    assert focal_length(mbtrack("track", bag, "--calibration", "left.yaml")[1]) == 180


def test_a_list_of_stamps_gives_velocities_a_second_and_an_earlier_output_is_none(mbtrack, clip):
    for _ in range(2):
        assert mbtrack("track", clip, "-o", "clip.csv", "-q") == (0, "", "")
    Path("times.txt").write_text("".join(f"{t / 10:e}\n" for t in range(8)))
    _, output, messages = mbtrack("track", clip, "-q")
    assert np.median(column(parse(output), "vx", 7)) == pytest.approx(10, abs=0.5)
    assert not messages


def test_a_change_of_size_is_one_logged_reset(mbtrack, tmp_path):
    clip = write_folder(tmp_path / "clip", [*IMAGES[:2], *(image[:99] for image in IMAGES[2:4])])
    status, output, messages = mbtrack("track", clip)
    assert (status, messages.count("reset at frame 2")) == (0, 1)
    assert column(parse(output), "id", 2).min() > column(parse(output), "id", 1).max()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (
            "clip -o old.csv --video old.mp4 --mask small.png",
            "mask is 9x9 but the image is 160x120",
        ),
        ("clip -o new.mcap --video new.avi --mask small.png", "mask is 9x9"),
        ("clip -o new --mask small.png", "mask is 9x9"),
        ("clip -o old.csv --calibration absent.yaml", "absent.yaml: No such file"),
        ("bag -o old.csv --calibration wide.txt", "for 752x120 images, not 160x120"),
        ("clip -o wide.txt --calibration wide.txt", "would overwrite the input"),
        ("absent -o old.csv", "absent does not exist"),
        ("clip -o old.csv --params absent.yaml", "absent.yaml: No such file"),
        ("clip -o old.csv --video new.gif", "must end in"),
        ("clip -o old.csv --topic /a", "--topic is for bags"),
        ("clip -o absent/new.csv", "no folder absent"),
        ("clip -o new.mp4", "use --video"),
        ("clip -o new.xlsx", "cannot tell what to write"),
        ("clip -o bag", "folder bag is in use"),
        ("clip -o clip", "would overwrite the input"),
        ("clip -o old.csv --points old.csv", "would overwrite the input"),
        ("bag -o bag/../bag/bag.mcap", "would overwrite the input"),
    ],
)
def test_a_failed_run_names_the_cause_and_changes_nothing(mbtrack, clip, bag, words, cause):
    cv2.imwrite("small.png", np.full((9, 9), 255, np.uint8))
    Path("old.csv").write_text("x,y\n1,2\n")
    Path("wide.txt").write_text(calibrations.ros().replace("160", "752"))
    Path("old.mp4").write_text("earlier")
    before = contents(Path())
    status, _, messages = mbtrack("track", *words.split())
    assert status == 1
    assert cause in messages
    assert contents(Path()) == before


def start(*words, **settings):
    return start_mbtrack("track", "--method", "klt", *words, stderr=subprocess.PIPE, **settings)


@pytest.fixture(scope="module")
def long_clip(tmp_path_factory):
    folder = write_folder(tmp_path_factory.mktemp("long"), IMAGES[:1])
    for index in range(1, 5000):
        (folder / f"frame{index}.png").hardlink_to(folder / "frame0.png")
    return folder


@pytest.mark.slow
@pytest.mark.parametrize(("number", "earlier"), [(signal.SIGINT, False), (signal.SIGTERM, True)])
def test_an_interrupted_run_leaves_readable_files(long_clip, tmp_path, number, earlier):
    output, video = tmp_path / "out.csv", tmp_path / "out.mp4"
    written = tmp_path / "out.partial.csv" if earlier else output
    if earlier:
        output.write_text("earlier")
    with start(long_clip, "-o", output, "--video", video) as process:
        deadline = time.monotonic() + 120
        while process.poll() is None and time.monotonic() < deadline:
            if written.exists() and written.stat().st_size > 50_000:
                break
            time.sleep(0.01)
        process.send_signal(number)
        time.sleep(0.002)
        process.send_signal(number)
        messages = process.communicate(timeout=60)[1]
    # The second signal may come as Python exits; a shell reports that as the same status.
    assert process.returncode in (128 + number, -number)
    rows = parse(written.read_text())
    assert None not in rows[-1].values()
    frames = int(rows[-1]["frame"]) + 1
    assert f"Interrupted after {frames:,} frames" in messages and "Traceback" not in messages
    assert len(list(open_source(video))) == frames < 5000
    assert not earlier or output.read_text() == "earlier"


@pytest.mark.slow
@pytest.mark.parametrize("flag", ["-o out.csv", "-o out.db3", "--video out.avi"])
def test_running_out_of_room_keeps_the_earlier_output(clip, tmp_path, flag, mbtrack):
    flag, name = flag.split()
    assert mbtrack("track", clip, "--method", "klt", flag, name)[0] == 0
    before = contents(tmp_path)

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    with start(clip, flag, tmp_path / name, preexec_fn=limit_files) as process:
        messages = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    # An old OpenCV lets its codec speak first.
    assert messages.splitlines()[-1].startswith("mbtrack track: error:")
    assert "Traceback" not in messages
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_a_reader_that_stops_early_causes_no_message(long_clip):
    with start(long_clip, "-q", stdout=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith("frame,id")
        process.stdout.close()
        assert process.stderr.read() == ""


def test_two_cameras_on_one_topic_are_named_once(mbtrack, tmp_path):
    bag = write_ros2(tmp_path / "bag", IMAGES, frame_ids=("left", "right"))
    status, _, messages = mbtrack("track", bag, "-q")
    assert (status, messages.count("two cameras, 'left' and 'right'")) == (0, 1)
