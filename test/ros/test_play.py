import csv

import cv2
import numpy as np
import pytest
from harness import assert_messages_hold, mbtrack, play, points, private_tracker

from mbtrack_ros import Tracker
from mbtrack_ros.io.recordings.sources import open_source

pytestmark = pytest.mark.slow


def assert_equals_track(client, recording, *options):
    with mbtrack("track", recording, "-o", "-", *options) as track:
        rows = list(csv.DictReader(track.stdout))
    count = int(rows[-1]["frame"]) + 1
    client.wait_for(lambda: len(client.tracks) == len(client.motions) == count, "every result")
    for index, (tracks, motions) in enumerate(zip(client.tracks, client.motions, strict=True)):
        own = [row for row in rows if int(row["frame"]) == index]
        assert list(tracks.ids) == [int(row["id"]) for row in own]
        assert list(tracks.labels) == [int(row["label"]) for row in own]
        expected = [(float(row["x"]), float(row["y"])) for row in own]
        np.testing.assert_allclose(points(tracks), expected, atol=1e-3)
        assert [motion.label for motion in motions.motions] == sorted(set(tracks.labels) - {-1})
        assert motions.header == tracks.header


def test_a_bag_on_its_recorded_topic_gives_what_track_gives(data):
    bag = data / "bags" / "tiny_svo.bag"
    with open_source(bag) as source:
        topic, frames = source.name.split()[0], list(source)
    with private_tracker("-r", f"image:={topic}") as client:
        play(client, bag, "--wait", 120)
        assert_equals_track(client, bag)
    tracker = Tracker()
    for frame, tracks, motions in zip(frames, client.tracks, client.motions, strict=True):
        tracker.camera = frame.camera
        result = tracker.update(frame.image, frame.stamp)
        assert_messages_hold(result, frame.image.shape[::-1], tracks, motions)


def test_a_kitti_clip_gives_what_track_gives(data):
    clip = min(path.parent for path in (data / "kt3dmoseg").rglob("*.[pj][np]g"))
    with private_tracker("-r", "image:=/image") as client:
        play(client, clip, "--wait", 120)
        assert_equals_track(client, clip)


def test_a_compressed_bag_reaches_a_node_that_expects_raw_images(data):
    bag = data / "bags" / "aruco_marker.bag"
    with private_tracker() as client:
        play(client, bag, "--to", client.node.resolve_topic_name("image"), "--wait", 120)
        assert_equals_track(client, bag)


def test_nothing_is_dropped_at_any_rate(frames, tmp_path):
    for index, frame in enumerate(frames):
        cv2.imwrite(str(tmp_path / f"frame{index}.png"), frame)
    with private_tracker("-p", "max_features:=2000", "-p", "min_distance:=3") as client:
        topic = client.node.resolve_topic_name("image")
        play(client, tmp_path, "--to", topic, "--rate", 1000, "--wait", 120)
        assert_equals_track(client, tmp_path, "--max-features", 2000, "--min-distance", 3)


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["--rate", "0"], "--rate must be"), (["--to", "a b"], "not a valid topic")],
)
def test_a_bad_flag_is_named(frames, tmp_path, capsys, words, cause):
    from mbtrack_ros.cli.main import main

    cv2.imwrite(str(tmp_path / "0.png"), frames[0])
    assert main(["play", str(tmp_path), *words]) == 1
    assert cause in capsys.readouterr().err


def test_the_demo_among_people_finds_them(tmp_path):
    with mbtrack("demo", "--scene", "people", "--frames", 30, "-o", tmp_path / "a.mp4") as demo:
        report = demo.stdout.read()
    assert demo.returncode == 0 and (tmp_path / "a.png").stat().st_size
    assert float(report.split("found in")[1].split("%")[0]) > 60


def test_the_demo_saves_a_video_and_scores_the_node(tmp_path):
    with mbtrack("demo", "--frames", 20, "-o", tmp_path / "demo.mp4") as demo:
        report = demo.stdout.read()
    assert demo.returncode == 0
    assert float(report.split("drift:")[1].split()[0]) < 0.5
    assert float(report.split("label error:")[1].split("%")[0]) < 25
    assert cv2.VideoCapture(str(tmp_path / "demo.mp4")).get(cv2.CAP_PROP_FRAME_COUNT) == 20
