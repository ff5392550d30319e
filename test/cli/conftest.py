import signal

import cv2
import pytest

from mbtrack_ros.cli.main import main


@pytest.fixture
def mbtrack(capsys, tmp_path, monkeypatch):
    """Runs a command line in `tmp_path`; returns its exit status, its output and its messages."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    threads = cv2.getNumThreads()
    # The command leaves its handlers in place after a signal.
    handlers = {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}
    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)
    cv2.setNumThreads(threads)
