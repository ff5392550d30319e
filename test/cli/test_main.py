import re
import subprocess
import sys
from pathlib import Path

import pytest

from mbtrack_ros import __version__
from mbtrack_ros.cli.main import COMMANDS


def test_help_lists_the_commands(mbtrack):
    status, output, _ = mbtrack("--help")
    assert status == 0
    assert all(f"  {name} " in output for name in ("demo", "track", "segment", "play", "bench"))
    assert mbtrack("--version")[:2] == (0, f"mbtrack {__version__}\n")
    assert mbtrack()[0] == 2


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_and_the_flags_that_the_manual_gives(mbtrack, command):
    status, output, _ = mbtrack(command, "--help")
    assert (status, output.split()[:3]) == (0, ["usage:", "mbtrack", command])
    manual = (Path(__file__).parents[2] / "docs" / "cli.md").read_text(encoding="utf-8")
    section = manual.split(f"## mbtrack {command}\n")[1].split("\n## ")[0]
    documented = set(re.findall(r"`(--[a-z-]+)", section))
    assert documented
    assert documented <= set(re.findall(r"--[a-z-]+", output))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "unwanted"),
    [(["--help"], {"numpy", "cv2"}), (["track", "--help"], {"numba", "rosbags", "rclpy"})],
)
def test_help_loads_nothing_heavy(words, unwanted):
    code = (
        "import atexit, sys; from mbtrack_ros.cli.main import main;"
        f"atexit.register(lambda: print(*sys.modules)); main({words})"
    )
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    loaded = set(output.splitlines()[-1].split())
    assert "argparse" in loaded
    assert not unwanted & loaded


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["trak"], "did you mean 'track'"),
        (["--verison"], "did you mean '--version'"),
        (["track", "in", "--max-feature", "3"], "did you mean '--max-features'"),
        (["track", "--metod=klt"], "did you mean '--method'"),
        (["track", "in", "-topic", "a"], "did you mean '--topic'"),
        (["track", "in", "-output", "a.csv"], "did you mean '--output'"),
        (["track", "in", "--method", "ktl"], "must be one of admm"),
        (["track", "in", "--max_features", "-1"], "--max-features: must be from 1"),
        (["segment", "in", "--motions", "two"], "must be a whole number"),
    ],
)
def test_a_mistake_in_the_arguments_is_named(mbtrack, words, cause):
    status, _, messages = mbtrack(*words)
    assert status == 2
    assert cause in messages
