import json

import cv2
import numpy as np
import pytest

from mbtrack_ros.bench.findings import Plot, Table
from mbtrack_ros.bench.output.report import Report

ABOUT = {"command": "mbtrack bench 'my `data`'", "hardware": "a computer"}


def test_the_page_the_json_and_the_plots(tmp_path):
    rows = [["a|b", np.float32(1.26), (1.0, np.inf)], ["<c>", np.nan, None]]
    findings = [
        Table("Drift", "How.", ["Method", "One", "Two"], rows, (0, 1, 0)),
        Plot("curve", "Curve", "x", "y", {"panel": {"line": ([0, 1], [1, 2])}}),
    ]
    Report(tmp_path / "new/out", ABOUT).add("drift", findings, 1.0)
    folder = tmp_path / "new/out"
    page = (folder / "benchmarks.md").read_text(encoding="utf-8").splitlines()
    assert "    mbtrack bench 'my `data`'" in page
    assert "| a\\|b | 1.3 | 1 / ∞ |" in page
    assert "| &lt;c> | – | – |" in page
    assert "![Curve](curve.png)" in page
    assert cv2.imread(str(folder / "curve.png")).std() > 0
    suite = json.loads((folder / "results.json").read_text())["suites"]["drift"]
    assert suite["tables"][0]["rows"] == [
        ["a|b", pytest.approx(1.26), [1, None]],
        ["<c>", None, None],
    ]


def test_earlier_output_is_never_written_over(tmp_path):
    earlier = tmp_path / "benchmarks.md"
    earlier.write_text("mine")
    for folder, reason in ((tmp_path, "not empty"), (earlier, "is a file")):
        with pytest.raises(ValueError, match=reason):
            Report(folder, ABOUT)
    assert earlier.read_text() == "mine"
