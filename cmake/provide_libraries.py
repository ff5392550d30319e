"""Put Numba and rosbags into the installed package, where the system has none that works.

Usage: provide_libraries.py FOLDER, which only the package's own processes put on their path.

Ubuntu has no usable package of either. pip runs in a scratch environment that sees the system's
packages, so it adds only what is missing, and can remove nothing.
"""

import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib.metadata import distributions
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

_PROBE = """
import importlib, importlib.metadata, re, sys
module, least, below = sys.argv[1:]
importlib.import_module(module)
have = importlib.metadata.version(module.partition(".")[0])
numbers = lambda version: [int(n) for n in re.findall("[0-9]+", version)]
if numbers(have) < numbers(least) or below and numbers(have) >= numbers(below):
    sys.exit(f"{module} is of version {have}")
"""
# The kernels use Numba's extension interface, which changes. setup.py has the same bounds.
_NUMBA_BELOW = "0.69"


class Library(NamedTuple):
    """A `module` that must import in a version from `least` to `below`, and what pip is asked."""

    module: str
    least: str
    below: str
    requirements: tuple[str, ...]


def libraries(machine: str, python: tuple[int, ...], numpy: str) -> tuple[Library, Library]:
    """Numba and rosbags, for a system with that processor, Python and NumPy."""
    numpy_release = tuple(int(part) for part in numpy.split(".")[:2])
    least, kept_numpy = "0.57", f"numpy=={numpy}"
    if machine == "aarch64":
        # Earlier ones abort there with "overflow check failed for relocation".
        least = "0.59"
        if numpy_release < (1, 22):
            # The oldest that 0.59 takes. What was compiled for 1.21 runs on it unchanged.
            kept_numpy = "numpy==1.22.*"
    # From 0.61, Numba fails to import beside Ubuntu's python3-coverage, which colcon brings.
    needs_newer = python >= (3, 13) or numpy_release >= (2, 1)
    # 0.58.0 claims to take NumPy 1.21, and then refuses it.
    numba = f"numba>={least},!=0.58.0,<{_NUMBA_BELOW if needs_newer else '0.61'}"
    return (
        Library("numba", least, _NUMBA_BELOW, (kept_numpy, numba)),
        Library("rosbags.rosbag2", "0.11.9", "", (kept_numpy, "rosbags>=0.11.9")),
    )


def provide(library: Library, folder: Path) -> str:
    """Fetch `library` unless it works already. Returns why it still does not, else ""."""
    if not probe(library, folder):
        return ""
    return fetch(library.requirements, folder) or probe(library, folder)


def probe(library: Library, folder: Path) -> str:
    """Why `library` does not work with `folder` on the path, or ""."""
    command = ["-c", _PROBE, library.module, library.least, library.below]
    return _failure([sys.executable, *command], [str(folder), *sys.path[1:]])


def fetch(requirements: tuple[str, ...], folder: Path) -> str:
    """Install `requirements` into `folder`. Returns what pip said if it fails, else ""."""
    with TemporaryDirectory() as scratch:
        venv.create(scratch, symlinks=True)
        added = Path(sysconfig.get_path("purelib", "posix_prefix", {"base": scratch}))
        command = [f"{scratch}/bin/python", "-m", "pip", "install", "--no-user", "--retries", "2"]
        command += ["--disable-pip-version-check", "--only-binary", ":all:", *requirements]
        if failure := _failure(command, _system_path(folder)):
            return failure
        for entry in added.iterdir():
            _replace(entry, folder)
    return ""


def _failure(command: list[str], path: list[str]) -> str:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(path)}
    run = subprocess.run(command, env=environment, capture_output=True, text=True)
    if not run.returncode:
        return ""
    return run.stderr.strip() or f"Python ended with status {run.returncode}"


def _replace(entry: Path, folder: Path) -> None:
    """Move `entry` into `folder`, in place of any other version."""
    is_metadata = entry.suffix == ".dist-info"
    for old in folder.glob(
        f"{entry.name.split('-')[0]}-*.dist-info" if is_metadata else entry.name
    ):
        shutil.rmtree(old) if old.is_dir() else old.unlink()
    shutil.move(entry, folder / entry.name)


def _system_path(folder: Path) -> list[str]:
    return [entry for entry in sys.path[1:] if Path(entry) != folder]


def _system_numpy(folder: Path) -> str:
    """The version of the system's NumPy, which one from an earlier build may hide."""
    return next(iter(distributions(name="numpy", path=_system_path(folder)))).version


def main(folder: Path) -> int:
    folder.mkdir(parents=True, exist_ok=True)
    numba, rosbags = libraries(platform.machine(), sys.version_info[:2], _system_numpy(folder))
    wanted = ["--only-binary", ":all:", *dict.fromkeys(numba.requirements + rosbags.requirements)]
    advice = (
        "Without a network, provide the wheels. On a connected computer with the same Ubuntu and\n"
        "kind of processor, run\n"
        f"    python3 -m pip download -d wheels {shlex.join(wanted)}\n"
        "then copy that folder here, and build with\n"
        "    PIP_NO_INDEX=1 PIP_FIND_LINKS=$PWD/wheels colcon build"
    )
    if failure := provide(numba, folder):
        needed = numba.requirements[-1]
        print(f"{failure}\n\nThe tracker needs {needed}, and got none that works.", file=sys.stderr)
        print(advice, file=sys.stderr)
        return 1
    if failure := provide(rosbags, folder):
        print(f"{failure}\n\nGot no {rosbags.requirements[-1]} that works.", file=sys.stderr)
        print(f"The node will run, but mbtrack will open no bag.\n{advice}", file=sys.stderr)
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
