import csv
from pathlib import Path

import numpy as np
import pytest
from rigs import true_path, write_kitti

from mbtrack_ros.io.ownership import FIRST_POSE

STEREO = ["image_0", "--right", "image_1", "--calibration", "calib.txt"]
DEPTH = ["image_0", "--depth", "depth", "--calibration", "calib.txt"]


def rows_of(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


@pytest.mark.parametrize("words", [STEREO, DEPTH])
def test_the_trajectory_the_bodies_and_the_positions_are_written(mbtrack, tmp_path, words):
    write_kitti(tmp_path)
    outputs = ["-o", "tracks.csv", "--trajectory", "path.txt", "--bodies", "bodies.csv"]
    assert mbtrack("track", *words, *outputs, "-q") == (0, "", "")
    path = np.loadtxt("path.txt")
    np.testing.assert_allclose(path[:, 0], np.loadtxt("times.txt"))
    np.testing.assert_allclose(path[:, 1:4], true_path()[:, :3, 3], atol=0.03)
    last = [row for row in rows_of("bodies.csv") if row["frame"] == "9"]
    assert sorted(float(row["vz"]) for row in last) == pytest.approx([9, 12.6], abs=0.7)
    own = [r for r in rows_of("tracks.csv") if (r["frame"], r["label"]) == ("9", last[0]["label"])]
    depths = [float(row["position_z"]) for row in own if row["position_z"]]
    assert np.median(depths) == pytest.approx(float(last[0]["z"]), abs=2)


def test_a_frame_without_its_right_image_still_has_a_row(mbtrack, tmp_path):
    (write_kitti(tmp_path) / "image_1" / "000004.png").unlink()
    status, _, messages = mbtrack("track", *STEREO, "--trajectory", "path.txt")
    assert status == 0 and "1 of 10 frames have no right image" in messages
    np.testing.assert_allclose(np.loadtxt("path.txt")[:, 1:4], true_path()[:, :3, 3], atol=0.03)


@pytest.mark.parametrize(
    ("words", "baseline", "cause"),
    [
        (["image_1", "--right", "image_0", "--calibration", "calib.txt"], 0.3, "swapped"),
        (STEREO, 0, "baseline is zero"),
        (STEREO[:3], 0.3, "give --calibration"),
        ([*DEPTH, "--depth-scale", 1], 0.3, "unit seems wrong"),
        (["image_0", "--depth", "image_1", *DEPTH[3:]], 0.3, "16 bits"),
        (["image_0"], 0.3, "need --right or --depth"),
    ],
)
def test_each_fault_gets_one_message_and_earlier_output_stays(
    mbtrack, tmp_path, words, baseline, cause
):
    earlier = f"0 {FIRST_POSE}\n"
    (write_kitti(tmp_path, baseline) / "path.txt").write_text(earlier)
    status, _, messages = mbtrack("track", *words, "--trajectory", "path.txt", "-q")
    assert status == 1 and cause in messages and len(messages.splitlines()) == 1
    assert Path("path.txt").read_text() == earlier
