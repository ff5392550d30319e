"""What a release has stored opens whole in every later one.

Each numbered folder holds files that a release made, from four frames of a sliding random texture
with a calibration, and in 2 a depth. Paths and bodies are from the rendered drive. They are
never made again: a new format gets a new folder.
"""

import csv
import io
import subprocess
from pathlib import Path

import numpy as np
import pytest
import yaml
from commands import start_mbtrack
from recordings import sliding_images, write_folder
from rigs import write_kitti
from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from mbtrack_ros.io.options.parameters import read_parameters

HERE = Path(__file__).parent
# The CSV's name for each array of a Tracks message.
COLUMNS = {
    **{"ids": "id", "labels": "label", "confidences": "confidence", "ages": "age"},
    **{name: name for name in ("x", "y", "vx", "vy", "normalised_x", "normalised_y")},
    **{name: name for name in ("covariance_xx", "covariance_xy", "covariance_yy")},
}


@pytest.fixture(params=sorted(HERE.glob("[0-9]*")), ids=lambda folder: folder.name)
def stored(request):
    return request.param


@pytest.fixture(scope="module")
def types():
    """Today's definitions, not those inside a bag."""
    store = get_typestore(Stores.ROS2_JAZZY)
    for path in (HERE.parents[1] / "msg").glob("*.msg"):
        text = path.read_text(encoding="utf-8")
        store.register(get_types_from_msg(text, f"mbtrack_ros/msg/{path.stem}"))
    return store


def mbtrack(*words):
    """The output of a command that succeeds with no warning."""
    with start_mbtrack(*words, "-q", stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            output, messages = process.communicate(timeout=600)
        finally:
            process.kill()
    assert (process.returncode, messages) == (0, "")
    return output


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def header(text):
    return text.partition("\n")[0].strip().split(",")


def serialised(bag, topic):
    with Reader(bag) as reader:
        return [(c.msgtype, bytes(data)) for c, _, data in reader.messages() if c.topic == topic]


@pytest.mark.parametrize("name", ["tracks.mcap", "tracks.db3"])
def test_a_stored_bag_holds_todays_messages(stored, types, name):
    table = rows((stored / "tracks.csv").read_text())
    messages = {
        topic: [
            types.deserialize_cdr(data, kind) for kind, data in serialised(stored / name, topic)
        ]
        for topic in ("/tracks", "/motions")
    }
    assert [len(each) for each in messages.values()] == [4, 4]
    for frame, tracks in enumerate(messages["/tracks"]):
        for field, column in COLUMNS.items():
            values = [float(row[column]) for row in table if row["frame"] == str(frame)]
            np.testing.assert_allclose(getattr(tracks, field), values, rtol=1e-3)
    (background,) = messages["/motions"][-1].motions
    assert (background.label, background.count) == (tracks.LABEL_BACKGROUND, 16)
    assert background.vx == pytest.approx(20, abs=0.1)


def test_todays_messages_have_the_stored_type_hashes(stored, types):
    with Reader(stored / "tracks.db3") as reader:
        hashes = {connection.msgtype: connection.digest for connection in reader.connections}
    names = ("mbtrack_ros/msg/Tracks", "mbtrack_ros/msg/Motions")
    assert hashes == {name: types.hash_rihs01(name) for name in names}


@pytest.mark.parametrize("name", ["tracks.mcap", "tracks.db3"])
def test_ros_itself_reads_a_stored_bag(stored, name):
    messages = pytest.importorskip("mbtrack_ros.msg", reason="needs the installed package")
    from rclpy.serialization import deserialize_message

    tracks = deserialize_message(serialised(stored / name, "/tracks")[-1][1], messages.Tracks)
    motions = deserialize_message(serialised(stored / name, "/motions")[-1][1], messages.Motions)
    assert list(tracks.ids) == list(range(16))
    assert [motion.count for motion in motions.motions] == [16]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tracks.csv", "segment.csv"])
def test_a_stored_csv_is_segmented_whole(stored, name):
    output = mbtrack("segment", stored / name)
    points = [
        [[float(row[column]) for column in ("frame", "id", "x", "y")] for row in rows(text)]
        for text in (output, (stored / name).read_text())
    ]
    assert len(points[0]) == 64
    assert points[0] == points[1]
    released = header((stored / "segment.csv").read_text())
    assert header(output)[: len(released)] == released


@pytest.mark.slow
def test_stored_parameters_are_all_used_and_todays_columns_begin_with_the_stored(stored, tmp_path):
    path = stored / "tracker.yaml"
    assert read_parameters(path) == yaml.safe_load(path.read_text())["/**"]["ros__parameters"]
    clip = write_folder(tmp_path / "clip", sliding_images(2))
    output = mbtrack("track", clip, "--params", path)
    # The position columns are written only with depth.
    released = [n for n in header((stored / "tracks.csv").read_text()) if "position_" not in n]
    assert header(output)[: len(released)] == released


def test_stored_bodies_are_todays_messages(types):
    bag, table = HERE / "2" / "bodies.db3", rows((HERE / "2" / "bodies.csv").read_text())
    with Reader(bag) as reader:
        assert [c.digest for c in reader.connections] == [
            types.hash_rihs01("mbtrack_ros/msg/Bodies")
        ]
    messages = [types.deserialize_cdr(data, kind) for kind, data in serialised(bag, "/bodies")]
    found = [[body.label, *body.centre, *body.velocity] for m in messages for body in m.bodies]
    columns = ("label", "x", "y", "z", "vx", "vy", "vz")
    np.testing.assert_allclose(found, [[float(row[c]) for c in columns] for row in table], 1e-4)


@pytest.mark.slow
def test_todays_stereo_files_have_the_stored_form_and_trajectory(tmp_path):
    stored, drive = HERE / "2", write_kitti(tmp_path / "drive")
    words = ["--right", drive / "image_1", "--calibration", drive / "calib.txt"]
    words += ["--trajectory", tmp_path / "path.txt", "--bodies", tmp_path / "bodies.csv"]
    mbtrack("track", drive / "image_0", *words, "-o", tmp_path / "tracks.csv")
    for name in ("tracks.csv", "bodies.csv"):
        released = header((stored / name).read_text())
        assert header((tmp_path / name).read_text())[: len(released)] == released
    paths = (np.loadtxt(folder / "path.txt") for folder in (tmp_path, stored))
    np.testing.assert_allclose(*paths, atol=0.03)
