import json

import cv2
import numpy as np
import pytest
from reports import assert_reported

from benchmarks.__main__ import SUITES, main
from benchmarks.targets import Target
from mbtrack_ros.cli import bench as installed


def bench(folder, *words):
    assert main(["--quick", "--jobs", "1", "-o", str(folder), *words]) == 0
    return json.loads((folder / "results.json").read_text())["suites"]


@pytest.mark.slow
def test_every_accuracy_suite_runs_without_data(tmp_path):
    need_data = "marked", "pedestrians"
    names = [name for name in SUITES if name not in (*installed.SUITES, *need_data)]
    suites = bench(tmp_path, "--suite", ",".join(names))
    assert_reported(tmp_path, suites, names)


@pytest.mark.slow
def test_the_seed_fixes_the_figures(tmp_path):
    first, again, other = (
        bench(tmp_path / name, "--suite", "Ego-Motion", "--seed", seed)["ego_motion"]["tables"]
        for name, seed in (("first", "3"), ("again", "3"), ("other", "4"))
    )
    assert first == again != other


def test_the_public_sets_reach_the_tables(tmp_path, data):
    suites = bench(tmp_path, str(data), "--suite", "trust,rough_rides,segmentation,movers,marked")
    published = suites["trust"]["tables"][0]
    assert published["rows"][0][:2] == ["KITTI", "admm"] and "Over 5 px off" in published["columns"]
    assert "Hopkins: found" in suites["segmentation"]["tables"][0]["columns"]
    assert "tum_fr1_rpy" in suites["rough_rides"]["tables"][0]["rows"][-1][0]
    assert [row[0] for row in suites["movers"]["tables"][0]["rows"][:2]] == ["KITTI", "traffic.avi"]
    assert [row[0] for row in suites["marked"]["tables"][0]["rows"]][-1] == "DAVIS"


def test_the_installed_command_knows_which_suites_are_here():
    assert set(SUITES) == {*installed.SUITES, *installed.MOVED_SUITES}


def test_a_full_run_reports_its_targets(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(SUITES, "gyro", lambda _: [Target("Low", 2, 1), Target("High", 2, 3)])
    assert main(["--suite", "gyro", "--jobs", "1", "-o", str(tmp_path)]) == 0
    assert "missed: Low: 2, ≤ 1\n1 of 2 targets met." in capsys.readouterr().out
    assert "| High | 2 | ≤ 3 | yes |" in (tmp_path / "targets.md").read_text(encoding="utf-8")


def test_bad_input_is_refused_in_one_line(capsys):
    assert main(["nowhere"]) == 1
    assert capsys.readouterr().err == "python -m benchmarks: error: no folder nowhere\n"


def test_a_sequence_of_pedestrians_reaches_its_table(tmp_path):
    folder, rng = tmp_path / "data" / "street", np.random.default_rng(0)
    for name in ("img1", "gt"):
        (folder / name).mkdir(parents=True)
    (folder / "seqinfo.ini").write_text("[Sequence]\nframeRate=30\nimWidth=320\n")
    wall, walker = (
        cv2.resize(rng.integers(0, 256, shape, np.uint8), None, fx=5, fy=5)
        for shape in ((48, 64), (24, 10))
    )
    for n in range(1, 21):
        image = wall.copy()
        image[60:180, 4 * n + 60 : 4 * n + 110] = walker
        cv2.imwrite(str(folder / f"img1/{n:06}.jpg"), image)
    rows = (f"{n},1,{4 * n + 61},61,50,120,1,1,1" for n in range(1, 21))
    (folder / "gt/gt.txt").write_text("\n".join(rows))
    suites = bench(tmp_path / "out", str(tmp_path / "data"), "--suite", "pedestrians")
    name, found, own, *_ = suites["pedestrians"]["tables"][0]["rows"][0]
    assert name == "street" and found["mean"] > 70 and own["mean"] == 100
