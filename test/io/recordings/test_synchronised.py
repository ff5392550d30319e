"""Recordings that have no common stamps."""

import numpy as np
import pytest
from recordings import write_folder

from mbtrack_ros.io.images.video import VideoWriter
from mbtrack_ros.io.recordings.sources import open_source
from mbtrack_ros.io.recordings.synchronised import paired


def picture(moment):
    return np.full((32, 32), 20 * moment, np.uint8)


def folder(path, name, moments, first=0):
    return write_folder(path, map(picture, moments), [name.format(n + first) for n in moments])


def video(path, moments):
    with VideoWriter(path) as writer:
        for moment in moments:
            writer.write(picture(moment))
    return path


def moments_of(left, right):
    with open_source(left) as source, open_source(right) as secondaries:
        frames = list(paired(source, secondaries, 0.02))
    return [f.secondary and round(f.secondary.image.mean() / 20) for f in frames]


@pytest.mark.parametrize(
    "names",
    [("{:06}.png",) * 2, ("left{}.png", "right{:03}.jpg"), ("cam0_{}_v2.png", "cam1_{}.png")],
)
def test_folders_pair_by_name_whichever_misses_a_file(tmp_path, caplog, names):
    left = folder(tmp_path / "left", names[0], [0, 1, 3, 4, 5, 6, 9, 10, 11])
    right = folder(tmp_path / "right", names[1], [0, 1, 2, 3, 5, 6, 9, 10, 11])
    assert moments_of(left, right) == [0, 1, 3, None, 5, 6, 9, 10, 11]
    assert caplog.messages == [f"1 of 9 frames have no right image in {right}"]


@pytest.mark.parametrize(
    ("first", "count", "cause"), [(1, 6, "one apart"), (100, 6, ""), (100, 7, "6 and 7 frames")]
)
def test_other_numbers_pair_in_their_order(tmp_path, caplog, first, count, cause):
    left = folder(tmp_path / "left", "{}.png", range(6))
    right = folder(tmp_path / "right", "{}.png", range(count), first)
    assert moments_of(left, right) == list(range(6))
    assert cause in caplog.text and ("out of step" in caplog.text) == bool(cause)


@pytest.mark.parametrize("moments", [range(6), [0, 1, 3, 4, 5]])
def test_videos_of_two_lengths_are_said_to_be_out_of_step(tmp_path, caplog, moments):
    moments_of(video(tmp_path / "left.avi", range(6)), video(tmp_path / "right.avi", moments))
    assert ("out of step" in caplog.text) == (len(moments) < 6)
