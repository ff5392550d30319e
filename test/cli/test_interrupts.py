"""Ctrl-C at each kind of moment. test_track.py has a real run that is interrupted twice."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from commands import PACKAGES, start_mbtrack
from recordings import sliding_images, write_folder

from mbtrack_ros.cli.progress import Progress
from mbtrack_ros.io.tables.writers import TracksCsv


def after_a_signal(method):
    def signalled(*arguments):
        signal.raise_signal(signal.SIGINT)
        return method(*arguments)

    return signalled


@pytest.fixture
def clip(tmp_path):
    return write_folder(tmp_path / "clip", sliding_images(3))


@pytest.mark.slow
@pytest.mark.parametrize("words", [("track", "clip"), ("segment", "tracks.csv")])
def test_a_second_signal_does_not_cut_off_the_summary(words, mbtrack, clip, monkeypatch):
    assert mbtrack("track", clip, "-o", "tracks.csv")[0] == 0
    Path("out.csv").write_text("earlier")
    # One after the first frame, and one when the files are closed.
    monkeypatch.setattr(Progress, "_count", after_a_signal(Progress._count))
    monkeypatch.setattr(Progress, "print_summary", after_a_signal(Progress.print_summary))
    status, _, messages = mbtrack(*words, "-o", "out.csv")
    assert status == 130
    assert "Interrupted after 1 frame " in messages and "out.partial.csv" in messages
    assert Path("out.csv").read_text() == "earlier"


def test_the_frame_in_hand_is_finished(mbtrack, clip, monkeypatch):
    whole = mbtrack("track", clip)[1].splitlines()
    monkeypatch.setattr(TracksCsv, "write", after_a_signal(TracksCsv.write))
    status, output, _ = mbtrack("track", clip)
    assert status == 130
    assert output.splitlines() == [row for row in whole if row.startswith(("frame,", "0,"))]


@pytest.mark.parametrize("frames_before", [0, 2])
def test_a_read_that_blocks_is_broken_off(mbtrack, clip, monkeypatch, frames_before):
    run, main_thread = Progress.run, threading.get_ident()
    reader, writer = os.pipe()

    def blocking(frames):
        yield from list(frames)[:frames_before]
        threading.Timer(0.05, signal.pthread_kill, (main_thread, signal.SIGINT)).start()
        deadline.start()
        os.read(reader, 1)
        unblocked.append(True)

    deadline, unblocked = threading.Timer(20, os.write, (writer, b"x")), []
    monkeypatch.setattr(Progress, "run", lambda self, f, process: run(self, blocking(f), process))
    status, _, messages = mbtrack("track", clip, "-o", "out.csv")
    deadline.cancel()
    os.close(reader)
    os.close(writer)
    assert (status, unblocked, Path("out.csv").exists()) == (130, [], frames_before > 0)
    assert ("Interrupted after 2 frames" if frames_before else "track: interrupted") in messages


@pytest.mark.slow
def test_a_kernel_that_compiles_in_a_later_frame_loses_no_earlier_frame(mbtrack, clip, monkeypatch):
    import numba

    write = TracksCsv.write

    def compiling_write(self, frame, tracks):
        if frame.index == 2:
            signal.raise_signal(signal.SIGINT)
            numba.njit(lambda: 0)()
        write(self, frame, tracks)

    monkeypatch.setattr(TracksCsv, "write", compiling_write)
    status, output, messages = mbtrack("track", clip)
    assert status == 130 and "Interrupted after 2 frames" in messages
    assert output.splitlines()[-1].startswith("1,")


@pytest.mark.slow
@pytest.mark.parametrize("command", ["track", "compile"])
def test_a_first_compilation_is_broken_off(clip, tmp_path, command):
    words = [clip, "-o", tmp_path / "out.csv"] if command == "track" else []
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with start_mbtrack(command, *words, env=environment, stderr=subprocess.PIPE) as process:
        assert any("Compiling" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        messages = process.stderr.read()
    assert process.returncode == 130 and "Traceback" not in messages
    assert messages.splitlines()[-1] == f"mbtrack {command}: interrupted"
    assert not (tmp_path / "out.csv").exists()


# In a process of its own, because an exception in a kernel's return would crash it.
SIGNALS_AT_MANY_MOMENTS = """
import signal, sys
from mbtrack_ros.cli.main import main
from mbtrack_ros.cli.progress import Progress

words, run = ["track", sys.argv[1], "--keep-lost", "-o", "/dev/null"], Progress.run
assert main(words) == 0

def timed_run(*arguments):
    signal.signal(signal.SIGALRM, signal.getsignal(signal.SIGINT))
    signal.setitimer(signal.ITIMER_REAL, 2e-4 + 3e-5 * attempt)
    run(*arguments)

Progress.run = timed_run
for attempt in range(400):
    assert main(words) == 128 + signal.SIGALRM
"""


@pytest.mark.slow
def test_a_signal_at_any_moment_of_a_frame_ends_the_run_and_crashes_nothing(tmp_path):
    clip = write_folder(tmp_path / "clip", sliding_images(60))
    command = [sys.executable, "-c", SIGNALS_AT_MANY_MOMENTS, clip]
    result = subprocess.run(command, cwd=PACKAGES, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0 and "Traceback" not in result.stderr, result.stderr[-2000:]
