import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from harness import Rig, calibrate, private_tracker
from nav_msgs.msg import Odometry
from rigs import footage

from mbtrack_ros.ros.tools.child import frame_message
from mbtrack_ros.ros.tools.measure import cpu_seconds, measure_node
from mbtrack_ros.ros.tools.recording import frame_capture


def assert_exits_cleanly(client, number):
    client.child.process.send_signal(number)
    assert client.child.process.wait(30) == 0
    assert "Traceback" not in client.child.log


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_a_signal_ends_it_cleanly(frames, number):
    with private_tracker() as client:
        client.track(client.connect(), frame_message(frames[0], 0))
        assert_exits_cleanly(client, number)


@pytest.mark.slow
def test_a_signal_ends_it_while_it_compiles_and_has_not_subscribed(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    with private_tracker() as client:
        client.wait_for(lambda: client.status and "compiling" in client.status.message, "a report")
        assert "compiled" in client.child.log and str(tmp_path) in client.child.log
        assert_exits_cleanly(client, signal.SIGTERM)
        assert "listening" not in client.child.log and "are ready" not in client.child.log


@pytest.mark.slow
def test_it_starts_where_no_log_can_be_written(frames, monkeypatch):
    monkeypatch.setenv("HOME", "/proc")
    for name in ("ROS_HOME", "ROS_LOG_DIR"):
        monkeypatch.delenv(name, raising=False)
    with private_tracker() as client:
        assert client.track(client.connect(), frame_message(frames[0], 0)).ids


@pytest.mark.slow
def test_threads_change_no_result():
    """Only stereo mode has work for a second thread."""
    captures, results = [frame_capture(frame) for frame in footage(True).frames], []
    for threads in (1, 2):
        with private_tracker("-p", f"threads:={threads}", "-p", "depth_source:=stereo") as client:
            rig, rights = Rig(client), client.connect("right/image")
            odometry = rig.subscribe(Odometry, "odom")[0]
            calibrate(rig, captures[0])
            for capture in captures:
                rights.publish(capture.secondary.image)
                rights.wait_for_all_acked()
                client.track(rig.images, capture.image)
            client.wait_for(lambda got=odometry: len(got) == len(captures), "every pose")
        assert max(client.tracks[-1].labels) > 0 and odometry[-1].pose.pose.position.x > 1
        results.append((client.tracks, odometry))
    assert results[0] == results[1]


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_measurement_gives_every_figure(frames, monkeypatch):
    monkeypatch.setattr("mbtrack_ros.ros.tools.measure.TIMED_STARTS", 1)
    monkeypatch.setattr("mbtrack_ros.ros.tools.measure.IDLE_S", 1.0)
    figures = measure_node(frames, frames, seconds=2)
    # This is not a test of speed: only a thread that spins instead of waiting comes near it.
    assert 0 <= figures.pop("idle_cpu_percent") < 20
    assert len(figures) == 11 and min(figures.values()) > 0
    # The update is a part of the latency, so these fail for a wrong unit or a swapped figure.
    assert figures["update_ms"] < figures["latency_median_ms"] < figures["latency_p99_ms"]
    assert figures["overhead_ratio"] == pytest.approx(figures["overhead_ms"] / figures["update_ms"])
    ratio = figures["start_seconds"] / figures["bare_import_seconds"]
    assert figures["start_ratio"] == pytest.approx(ratio)


def test_the_cpu_time_of_a_process_is_what_python_measures():
    while time.process_time() < 1:
        pass
    assert cpu_seconds(os.getpid()) == pytest.approx(time.process_time(), abs=0.1)
