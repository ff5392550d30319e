"""The command line in a child process."""

import subprocess
import sys
from pathlib import Path

import mbtrack_ros

# A child that starts here imports the copy under test, whose kernels are compiled.
PACKAGES = Path(mbtrack_ros.__file__).parents[1]


def start_mbtrack(*words, **settings):
    command = [sys.executable, "-m", "mbtrack_ros", *map(str, words)]
    return subprocess.Popen(command, cwd=PACKAGES, text=True, **settings)
