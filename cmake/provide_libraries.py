"""Put Numba and rosbags beside the installed package, where the system has none that works.

Usage: provide_libraries.py FOLDER, which is on the workspace's PYTHONPATH.

Ubuntu has no usable package of either. pip runs in a scratch environment that sees the system's
packages, so it adds only what is missing, can remove nothing, and must keep the system's NumPy.
"""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy

_PROBE = """
import importlib, importlib.metadata, re, sys
importlib.import_module(sys.argv[1])
have, least = importlib.metadata.version(sys.argv[1].partition(".")[0]), sys.argv[2]
numbers = lambda version: [int(n) for n in re.findall("[0-9]+", version)]
sys.exit(numbers(have) < numbers(least))
"""
_LEAST_NUMBA, _LEAST_ROSBAGS = "0.57", "0.11.9"


def numba_requirement() -> str:
    # From 0.61, Numba fails to import beside Ubuntu's python3-coverage, which colcon brings.
    is_too_new = sys.version_info >= (3, 13) or numpy.lib.NumpyVersion(numpy.__version__) >= "2.1.0"
    # 0.58.0 claims to take NumPy 1.21, and then refuses it.
    return f"numba>={_LEAST_NUMBA},!=0.58.0" + ("" if is_too_new else ",<0.61")


def works(module: str, least_version: str, folder: Path) -> bool:
    path = os.pathsep.join([str(folder), *sys.path[1:]])
    command = [sys.executable, "-c", _PROBE, module, least_version]
    probe = subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, capture_output=True)
    return probe.returncode == 0


def fetch(requirement: str, folder: Path) -> str:
    """Install `requirement` into `folder`. Returns what pip said if it fails, else ""."""
    with TemporaryDirectory() as scratch:
        venv.create(scratch, symlinks=True)
        added = Path(sysconfig.get_path("purelib", "posix_prefix", {"base": scratch}))
        system = [entry for entry in sys.path[1:] if Path(entry) != folder]
        command = [f"{scratch}/bin/python", "-m", "pip", "install", "--no-user", "--retries", "2"]
        command += ["--disable-pip-version-check", *pip_arguments(requirement)]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(system)}
        pip = subprocess.run(command, env=environment, capture_output=True, text=True)
        if pip.returncode:
            return pip.stderr.strip() or f"pip ended with status {pip.returncode}"
        for entry in added.iterdir():
            replace(entry, folder)
    return ""


def pip_arguments(*requirements: str) -> list[str]:
    return ["--only-binary", ":all:", f"numpy=={numpy.__version__}", *requirements]


def replace(entry: Path, folder: Path) -> None:
    """Move `entry` into `folder`, in place of any other version."""
    is_metadata = entry.suffix == ".dist-info"
    for old in folder.glob(
        f"{entry.name.split('-')[0]}-*.dist-info" if is_metadata else entry.name
    ):
        shutil.rmtree(old) if old.is_dir() else old.unlink()
    shutil.move(entry, folder / entry.name)


def main(folder: Path) -> int:
    numba, rosbags = numba_requirement(), f"rosbags>={_LEAST_ROSBAGS}"
    advice = (
        "Without a network, provide the wheels. On a connected computer with the same Ubuntu and\n"
        "kind of processor, run\n"
        f"    python3 -m pip download -d wheels {shlex.join(pip_arguments(numba, rosbags))}\n"
        "then copy that folder here, and build with\n"
        "    PIP_NO_INDEX=1 PIP_FIND_LINKS=$PWD/wheels colcon build"
    )
    if not works("numba", _LEAST_NUMBA, folder) and (failure := fetch(numba, folder)):
        print(f"{failure}\n\nThe tracker needs {numba}, which pip could not get.", file=sys.stderr)
        print(advice, file=sys.stderr)
        return 1
    if not works("rosbags.rosbag2", _LEAST_ROSBAGS, folder) and (failure := fetch(rosbags, folder)):
        print(f"{failure}\n\npip could not get {rosbags}.", file=sys.stderr)
        print(f"The node will run, but mbtrack will open no bag.\n{advice}", file=sys.stderr)
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
