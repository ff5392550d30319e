"""What a release has stored opens whole in every later one.

Each numbered folder holds files that a release made, from four frames of a sliding random texture
with a calibration. They are never made again: a new format gets a new folder.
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
from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from mbtrack_ros.io.parameters import read_parameters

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


def test_stored_parameters_are_all_used_and_todays_columns_begin_with_the_stored(stored, tmp_path):
    path = stored / "tracker.yaml"
    assert read_parameters(path) == yaml.safe_load(path.read_text())["/**"]["ros__parameters"]
    clip = write_folder(tmp_path / "clip", sliding_images(2))
    output = mbtrack("track", clip, "--params", path)
    released = header((stored / "tracks.csv").read_text())
    assert header(output)[: len(released)] == released
