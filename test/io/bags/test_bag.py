import re
import shutil
import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest
from recordings import PERIOD_NS, START_NS, D, K, write_ros1, write_ros2
from rosbags import rosbag1, rosbag2
from rosbags.rosbag2 import StoragePlugin

from mbtrack_ros.io.bags import bag as bag_module
from mbtrack_ros.io.bags.camera_bag import CAMERA_INFO, IMAGE, CameraBag
from mbtrack_ros.io.recordings.sources import open_source

# Noise does not compress, so a fraction of a file holds the same fraction of the images.
IMAGES = np.random.default_rng(0).integers(0, 256, (40, 120, 160), np.uint8)

KINDS = {
    "ros1": lambda path, **more: write_ros1(path.with_suffix(".bag"), IMAGES, **more),
    "ros1-lz4": lambda path, **more: write_ros1(path.with_suffix(".bag"), IMAGES, "LZ4", **more),
    "ros1-bz2": lambda path, **more: write_ros1(path.with_suffix(".bag"), IMAGES, "BZ2", **more),
    **{
        f"{storage}-{compression}".lower(): (
            lambda path, how=(storage, compression), **more: write_ros2(path, IMAGES, *how, **more)
        )
        for storage in ("MCAP", "SQLITE3")
        for compression in ("NONE", "FILE", "MESSAGE", "STORAGE")
        if (storage, compression) != ("SQLITE3", "STORAGE")
    },
}


def read(path, topic=None):
    with open_source(path, topic) as source:
        return list(source)


def assert_are_first_images(frames):
    for index, frame in enumerate(frames):
        assert (frame.index, frame.stamp_ns) == (index, START_NS + index * PERIOD_NS)
        np.testing.assert_array_equal(frame.image, IMAGES[index])


@pytest.mark.parametrize("kind", KINDS)
def test_bag_gives_its_images_as_file_or_folder_with_or_without_metadata(kind, tmp_path, caplog):
    file = KINDS[kind](tmp_path / "run", info_size=(160, 120))
    readings = [read(file), read(file.parent)]
    (file.parent / "metadata.yaml").unlink(missing_ok=True)
    for frames in [*readings, read(file.parent)]:
        assert len(frames) == len(IMAGES)
        assert_are_first_images(frames)
        assert frames[0].frame_id == "optical"
        # The first CameraInfo was recorded after the first image.
        assert frames[0].camera.matrix.ravel().tolist() == K
        assert frames[0].camera.distortion.tolist() == D
    assert not caplog.text


RECOVERY_TOOLS = {"ros1": "rosbag reindex", "mcap": "mcap recover", "sqlite3": ".recover"}


@pytest.mark.parametrize("kind", [kind for kind in KINDS if not kind.startswith("mcap")])
def test_cut_off_bag_gives_what_it_holds(kind, tmp_path, caplog):
    file = KINDS[kind](tmp_path / "run")
    whole = file.read_bytes()
    for fraction in (0.5, 0.77, 0.999):
        caplog.clear()
        file.write_bytes(whole[: int(fraction * len(whole))])
        frames = read(file.parent)
        assert_are_first_images(frames)
        # A compressed block, of up to seven of these images, is lost as a whole.
        assert len(frames) >= fraction * len(IMAGES) - 9
        (warning,) = caplog.messages
        assert warning.startswith(f"reading what is left of {file}")
        assert RECOVERY_TOOLS[kind.partition("-")[0]] in warning


@pytest.mark.parametrize("compression", ["NONE", "FILE", "MESSAGE", "STORAGE"])
def test_cut_off_mcap_gives_its_complete_chunks(compression, tmp_path, caplog):
    # rosbags closes a chunk at 1 MiB, which is after every fourth of these images.
    images = np.random.default_rng(0).integers(0, 256, (16, 480, 640), np.uint8)
    file = write_ros2(tmp_path / "run", images, "MCAP", compression)
    whole = file.read_bytes()
    for fraction, count in {0.4: 4, 0.9: 12}.items():
        caplog.clear()
        file.write_bytes(whole[: int(fraction * len(whole))])
        np.testing.assert_array_equal([frame.image for frame in read(file)], images[:count])
        (warning,) = caplog.messages
        assert warning.startswith("reading what is left of") and "mcap recover" in warning


@pytest.mark.parametrize("padding", [b"", bytes(4096)], ids=["cut", "unwritten blocks"])
def test_mcap_of_a_killed_recorder_gives_every_image(tmp_path, caplog, padding):
    file = write_ros2(tmp_path / "run", IMAGES)
    data = file.read_bytes()
    (summary_start,) = struct.unpack("<Q", data[-28:-20])
    file.write_bytes(data[:summary_start] + padding)
    frames = read(file)
    assert len(frames) == len(IMAGES)
    assert_are_first_images(frames)
    assert "mcap recover" in caplog.text


@pytest.mark.parametrize("kind", ["ros1", "mcap-none", "sqlite3-none"])
def test_bag_that_is_cut_before_its_first_message_names_the_recovery_tool(kind, tmp_path):
    file = KINDS[kind](tmp_path / "run")
    file.write_bytes(file.read_bytes()[:5000])
    tool = RECOVERY_TOOLS[kind.partition("-")[0]]
    with pytest.raises(ValueError, match=f"{file.name}: it is cut off.*{tool}"):
        read(file)


def test_sqlite_file_cut_within_a_page_gives_no_image_padded_with_zeros(tmp_path):
    file = write_ros2(tmp_path / "run", IMAGES[:8], "SQLITE3")
    whole = file.read_bytes()
    for missing_bytes in range(100, 50_000, 4096):
        file.write_bytes(whole[:-missing_bytes])
        frames = read(file)
        assert len(frames) >= 3
        assert_are_first_images(frames)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ros1-lz4", "ros1", "mcap-none", "mcap-storage", "sqlite3-none"])
def test_any_damage_gives_frames_or_a_message(kind, tmp_path):
    file = KINDS[kind](tmp_path / "run")
    whole, random = file.read_bytes(), np.random.default_rng(0)
    outcomes = []
    for trial in range(24):
        # Headers lie at the start and indexes at the end.
        offset = int(random.integers(0, 6000)) if trial % 2 else -int(random.integers(9, 3000))
        damaged = whole[:offset] + random.bytes(8) + whole[offset + 8 :]
        file.write_bytes(damaged[: abs(offset)] if trial % 3 == 0 else damaged)
        try:
            outcomes.append(len(read(file)) > 0)
        except ValueError as error:
            assert file.name in str(error)
            outcomes.append(False)
    assert set(outcomes) == {True, False}


def test_ros1_bag_of_a_killed_recorder_gives_its_open_chunk(tmp_path):
    file = write_ros1(tmp_path / "run.bag", IMAGES[:2])
    data = file.read_bytes()
    chunk = data.rindex(b"\x04\0\0\0op=\x05", 0, 5000) - 4
    size_at = chunk + 4 + struct.unpack_from("<I", data, chunk)[0]
    end = size_at + 4 + struct.unpack_from("<I", data, size_at)[0]
    data = data[:size_at] + bytes(4) + data[size_at + 4 : end]
    active = tmp_path / "run.bag.active"
    active.write_bytes(re.sub(b"index_pos=.{8}", b"index_pos=" + bytes(8), data, flags=re.S))
    assert len(read(active)) == 2


@pytest.mark.slow
@pytest.mark.parametrize("side", [3, 40, 100])
def test_long_sqlite_file_that_is_cut_off_gives_the_rows_that_sqlite_reaches(tmp_path, side):
    images = np.random.default_rng(0).integers(0, 256, (1500, side, side), np.uint8)
    file = write_ros2(tmp_path / "run", images, "SQLITE3")
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 9 // 10])
    frames = [frame.image for frame in read(file)]
    assert len(frames) > 1300
    np.testing.assert_array_equal(frames, images[: len(frames)])


def test_ros1_bag_converted_to_mcap_is_read(tmp_path, caplog):
    with (
        rosbag1.Reader(write_ros1(tmp_path / "old.bag", IMAGES[:3])) as old,
        rosbag2.Writer(tmp_path / "new", version=8, storage_plugin=StoragePlugin.MCAP) as new,
    ):
        topic = new.add_connection("/image", "sensor_msgs/Image", msgdef="", rihs01="none")
        for _, recorded_ns, data in old.messages():
            new.write(topic, recorded_ns, data)
    file = tmp_path / "new" / "new.mcap"
    assert b"ros2msg" in file.read_bytes()
    file.write_bytes(file.read_bytes().replace(b"ros2", b"ros1"))  # The profile and the schemas.
    assert len(read(file)) == 3
    assert not caplog.text


def test_messages_in_a_write_ahead_log_are_read(tmp_path):
    file = write_ros2(tmp_path / "run", IMAGES[:3], "SQLITE3")
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute(
            "INSERT INTO messages SELECT id + 3, topic_id, timestamp, data FROM messages"
        )
        database.commit()
        shutil.copytree(file.parent, tmp_path / "killed?#%")
    assert len(read(tmp_path / "killed?#%")) == 6


def test_split_bag_is_read_in_order_and_a_missing_or_empty_part_is_named(tmp_path, caplog):
    (bag := tmp_path / "bag").mkdir()
    for part in range(12):
        file = write_ros2(tmp_path / str(part), IMAGES[part : part + 1], first=part)
        file.rename(bag / f"bag_{part}.mcap")
    names = [f"bag_{part}.mcap" for part in range(14)]
    metadata = f"rosbag2_bagfile_information:\n  relative_file_paths: {names}\n"
    (bag / "metadata.yaml").write_text(metadata)
    (bag / "bag_12.mcap").touch()
    frames = read(bag)
    assert len(frames) == 12
    assert_are_first_images(frames)
    assert "bag_12.mcap: it is empty" in caplog.text
    assert "bag_13.mcap is missing" in caplog.text


def test_metadata_that_disagrees_with_the_file_hides_nothing(tmp_path):
    write_ros2(tmp_path / "run", IMAGES[:3])
    metadata = tmp_path / "run" / "metadata.yaml"
    metadata.write_text(metadata.read_text().replace("/cam/image_raw", "/other"))
    assert len(read(tmp_path / "run")) == 3


def test_unrelated_bags_in_a_folder_are_not_joined(tmp_path):
    write_ros1(tmp_path / "lab.bag", IMAGES[:1])
    write_ros1(tmp_path / "yard.bag", IMAGES[:1])
    with pytest.raises(ValueError, match=r"several bags; name one of lab\.bag, yard\.bag"):
        read(tmp_path)


def test_topic_is_chosen_or_the_choices_are_listed(tmp_path):
    file = write_ros2(tmp_path / "run", IMAGES[:2], topics=("/left", "/right"), info_size=(1, 1))
    assert len(read(file, "right")) == 2
    for topic, cause in {
        None: "several image topics",
        "/rihgt": "did you mean /right",
        "/cam/camera_info": "holds sensor_msgs/msg/CameraInfo, not images",
    }.items():
        with pytest.raises(ValueError, match=f"(?s){cause}.*/left  {IMAGE}  2 messages"):
            read(file, topic)


def test_corrupt_message_is_skipped_and_keeps_its_number(tmp_path, caplog):
    frames = read(write_ros2(tmp_path / "run", IMAGES[:4], spoil=[0, 2]))
    assert [frame.index for frame in frames] == [1, 3]
    assert "skipped frame 2: the message is corrupt" in caplog.text


def test_calibration_for_another_size_is_left_out_with_one_warning(tmp_path, caplog):
    frames = read(write_ros2(tmp_path / "run", IMAGES[:3], info_size=(640, 480)))
    assert [frame.camera for frame in frames] == [None] * 3
    assert caplog.text.count("for 640x480 images, not 160x120") == 1


def test_calibration_with_an_empty_model_is_left_out_with_one_warning(tmp_path, caplog):
    frames = read(write_ros2(tmp_path / "run", IMAGES[:3], info_size=(160, 120), model=""))
    assert [frame.camera for frame in frames] == [None] * 3
    assert caplog.text.count("distortion model is empty") == 1


def test_ros1_messages_have_the_fields_of_ros2(tmp_path):
    file = write_ros1(tmp_path / "a.bag", IMAGES[:1], info_size=(160, 120))
    with closing(CameraBag(file)) as bag:
        info, image, _ = bag.messages()
    assert (info.type, info.fields.k.tolist(), info.fields.roi.width) == (CAMERA_INFO, K, 0)
    assert (image.type, image.recorded_ns, image.fields.step) == (IMAGE, START_NS + 1000, 160)


def test_a_compressed_message_is_decompressed_only_up_to_the_limit(tmp_path, monkeypatch, caplog):
    images = [IMAGES[0], np.zeros((1000, 1000), np.uint8), IMAGES[2]]
    file = write_ros2(tmp_path / "run", images, compression="MESSAGE")
    monkeypatch.setattr(bag_module, "MAX_IMAGE_BYTES", 100_000)
    assert [frame.index for frame in read(file)] == [0, 2]
    assert "skipped frame 1: the message is corrupt" in caplog.text


@pytest.mark.parametrize(
    ("name", "topic", "count", "shape"),
    [
        ("tiny_svo.bag", None, 10, (480, 752)),
        ("aruco_marker.bag", None, 1, (720, 1280)),
        ("compressed.bag", "/spot/depth/frontleft/image", 1, (240, 424)),
        ("compressed.bag", "/spot/camera/frontleft/image/compressed", 1, (480, 640)),
        ("sample.db3", "/image", 1, (480, 640)),
        ("sample.db3", "/image/compressed", 1, (480, 640)),
        ("images_2x2", None, 3, (2, 2)),
    ],
)
def test_public_bag_gives_its_images(data, name, topic, count, shape):
    frames = read(data / "bags" / name, topic)
    assert [frame.image.shape for frame in frames] == [shape] * count
    assert frames[0].image.std() > 10


@pytest.mark.parametrize(
    ("name", "cause", "listed"),
    [
        ("compressed.bag", "several image topics", "/spot/camera/hand_mono/image/compressed"),
        ("compressedDepth.bag", "not a picture", "/spot/depth/frontleft/image/compressedDepth"),
        ("sample.db3", "several image topics", "/imu  sensor_msgs/msg/Imu  1 message"),
        ("talker_mcap", "no image topic", "/topic  std_msgs/msg/String  10 messages"),
        ("split_sqlite3", "no image topic", "AAA  std_msgs/msg/String  804 messages"),
    ],
)
def test_public_bag_without_one_camera_lists_its_topics(data, name, cause, listed):
    with pytest.raises(ValueError, match=f"(?s){cause}.*\n  {listed}"):
        read(data / "bags" / name)
