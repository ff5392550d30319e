import signal
import subprocess
import sys
from pathlib import Path

import pytest
from harness import private_tracker

from mbtrack_ros.ros.tools.child import frame_message
from mbtrack_ros.ros.tools.measure import measure_node


def assert_exits_cleanly(client, number):
    client.child.process.send_signal(number)
    assert client.child.process.wait(30) == 0
    assert "Traceback" not in client.child.log


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_cleanly(frames, number):
    with private_tracker() as client:
        client.track(client.connect(), frame_message(frames[0], 0))
        assert_exits_cleanly(client, number)


def test_a_signal_ends_it_while_it_compiles_and_has_not_subscribed(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    with private_tracker() as client:
        client.wait_for(lambda: client.status and "compiling" in client.status.message, "a report")
        assert "compiled" in client.child.log
        assert_exits_cleanly(client, signal.SIGTERM)
        assert "listening" not in client.child.log


def test_it_starts_where_no_log_can_be_written(frames, monkeypatch):
    monkeypatch.setenv("HOME", "/proc")
    for name in ("ROS_HOME", "ROS_LOG_DIR"):
        monkeypatch.delenv(name, raising=False)
    with private_tracker() as client:
        assert client.track(client.connect(), frame_message(frames[0], 0)).ids


def test_threads_change_no_result(frames):
    results = []
    for threads in (1, 2):
        with private_tracker("-p", f"threads:={threads}") as client:
            publisher = client.connect()
            results.append([client.track(publisher, frame_message(f, 0)) for f in frames[:4]])
    assert results[0] == results[1]


def test_the_installed_executables_run_from_any_folder(tmp_path):
    folder = Path(sys.executable).parent
    if not (folder / "tracker_node").exists():
        pytest.skip("needs an install by pip")
    for scripts in (folder, folder.parent / "lib" / "mbtrack_ros"):
        version = subprocess.check_output([scripts / "mbtrack", "--version"], cwd=tmp_path)
        assert version.startswith(b"mbtrack ")
    with private_tracker(command=[str(scripts / "tracker_node")]) as client:
        client.connect()
        assert_exits_cleanly(client, signal.SIGTERM)


def test_the_measurement_gives_every_figure(frames, monkeypatch):
    monkeypatch.setattr("mbtrack_ros.ros.tools.measure._STARTS", 1)
    monkeypatch.setattr("mbtrack_ros.ros.tools.measure._IDLE_SECONDS", 0.1)
    figures = measure_node(frames, frames, seconds=2)
    assert figures.pop("idle_cpu_percent") >= 0
    assert len(figures) == 11 and min(figures.values()) > 0
