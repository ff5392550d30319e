"""What pip does on a machine without a compiler."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("setuptools", reason="setup.py runs on setuptools")
ROOT = Path(__file__).parents[1]


@pytest.fixture
def build(tmp_path):
    for name in ("setup.py", "setup.cfg"):
        shutil.copy(ROOT / name, tmp_path)
    for name in ("mbtrack_ros", "msg"):
        unwanted = shutil.ignore_patterns("__pycache__", "_libraries")
        shutil.copytree(ROOT / name, tmp_path / name, ignore=unwanted)

    def run(without_ros):
        environment = {**os.environ, "CXX": "absent", "MBTRACK_WITHOUT_ROS": without_ros}
        command = [sys.executable, "setup.py", "build", "--build-lib", "built"]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    return run


@pytest.mark.skipif(platform.machine() != "x86_64", reason="PyPI has ROS for x86-64 alone")
def test_a_missing_compiler_is_one_line_that_names_the_way_around(build):
    result = build("0")
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1 and "compiler" in line and "MBTRACK_WITHOUT_ROS=1" in line


def test_without_ros_the_package_is_python_and_the_messages_definitions(build, tmp_path):
    assert build("1").returncode == 0
    files = [path for path in (tmp_path / "built").rglob("*") if path.is_file()]
    assert {path.suffix for path in files} == {".py", ".msg"}
    assert tmp_path / "built/mbtrack_ros/optical_flow.py" in files
