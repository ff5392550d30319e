import json

import pytest
from reports import assert_reported

from mbtrack_ros.cli.bench import SUITES
from mbtrack_ros.cli.main import main


def bench(folder, *words):
    assert main(["bench", "--quick", "--jobs", "1", "-o", str(folder), *words]) == 0
    return json.loads((folder / "results.json").read_text())["suites"]


@pytest.mark.slow
def test_every_accuracy_suite_runs_without_data(tmp_path):
    names = [name for name in SUITES if name != "speed"]
    suites = bench(tmp_path, "--suite", ",".join(names))
    assert_reported(tmp_path, suites, names)
    drift = {row[0]: row[1:] for row in suites["drift"]["tables"][0]["rows"]}
    assert {"admm", "paper", "l1", "bft", "segmented", "KLT 21×21", "DIS flow"} < set(drift)
    assert drift["KLT 7×7"][0] < drift["KLT 7×7"][1]
    assert (tmp_path / "drift_by_noise.png").exists()
    assert (tmp_path / "drift_by_frame.png").exists()


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["nowhere"], "no folder nowhere"),
        (["."], "found no Hopkins155"),
        (["--suite", "drift,dirft"], "unknown suite 'dirft'"),
        (["--suite", "drift,ghosts"], "python -m benchmarks DATA --suite ghosts"),
        (["--seed", "-1"], "--seed must be"),
        (["--jobs", "0"], "--jobs must be"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(
    tmp_path, monkeypatch, capsys, words, reason
):
    monkeypatch.chdir(tmp_path)
    assert main(["bench", *words]) == 1
    assert reason in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
