from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from benchmarks.datasets import find_datasets
from benchmarks.marked import DRIVE, marked_frames, tallies_of


def write_images(folder, image, count=7):
    folder.mkdir(parents=True)
    for index in range(count):
        cv2.imwrite(str(folder / f"{index:05d}.png"), image)


def tracks(*groups):
    points = np.array([point for point, _, count in groups for _ in range(count)], float)
    labels = np.array([label for _, label, count in groups for _ in range(count)])
    return SimpleNamespace(points=points, labels=labels)


def test_a_masked_body_needs_five_tracks_and_its_margin_counts_for_nothing(tmp_path):
    mask = np.zeros((100, 100), np.uint8)
    mask[:40, :40] = 255
    for kind in ("Annotations", "JPEGImages"):
        write_images(tmp_path / kind / "480p" / "goat", mask)
    (video,) = find_datasets(tmp_path).davis
    others = ((44, 20), 1, 9), ((80, 80), 0, 3), ((80, 80), 2, 1)
    history = [tracks(((20, 20), 1, count), *others) for count in (9, 9, 9, 9, 9, 5, 4)]
    found, ghosts = tallies_of(video, marked_frames(video)[1], history)
    assert (found.tolist(), ghosts.tolist()) == ([1, 2], [2, 8])


def test_a_drives_boxes_mark_bodies_and_what_may_move(tmp_path):
    write_images(tmp_path / DRIVE / "image_00" / "data", np.zeros((100, 200), np.uint8))
    rows = ["0 0 Van 0 0 0 10 10 50 50", "0 1 Cyclist 0 0 0 60 10 80 30"]
    rows += ["0 2 Pedestrian 0 0 0 100 10 120 50", "0 3 Car 0 0 0 150 10 190 50"]
    (tmp_path / DRIVE / "labels.txt").write_text("\n".join(rows))
    (drive,) = find_datasets(tmp_path).drives
    marks = drive.marks()[0]
    assert marks.bodies == [1]
    assert marks.at(np.c_[[30, 70, 110, 170], [20] * 4]).tolist() == [1, 2, -1, 0]
    drive.labels.write_text("0 0 Van")
    with pytest.raises(ValueError, match="KITTI's tracking format"):
        drive.marks()
