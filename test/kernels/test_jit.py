import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from mbtrack_ros import kernels, libraries

CALLER = """
from mbtrack_ros.constants import GAIN
from mbtrack_ros.kernels.jit import kernel

@kernel
def scaled(x):
    return GAIN * x
"""
REPORT = """
from mbtrack_ros import caller
from mbtrack_ros.kernels.cache import cache_root
print(caller.scaled(2), sum(caller.scaled.stats.cache_hits.values()), cache_root())
"""


@pytest.fixture
def package(tmp_path):
    """A small package around a copy of kernels/."""
    folder = tmp_path / "mbtrack_ros"
    unwanted = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(kernels.__file__).parent, folder / "kernels", ignore=unwanted)
    shutil.copy(libraries.__file__, folder)
    # Where a colcon build keeps its Numba. After any other install, the link leads nowhere.
    (folder / "_libraries").symlink_to(Path(libraries.__file__).with_name("_libraries"))
    for name, text in {"__init__": "", "constants": "GAIN = 3\n", "caller": CALLER}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def run(package, **variables):
    """The kernel's result, whether it came from the cache, and the cache's folder."""
    inherited = {k: v for k, v in os.environ.items() if "CACHE" not in k}
    command = [sys.executable, "-B", "-c", REPORT]
    output = subprocess.check_output(command, cwd=package.parent, env=inherited | variables)
    value, hits, root = output.decode().split(maxsplit=2)
    return int(value), bool(int(hits)), root.strip()


@pytest.mark.slow
def test_a_kernel_is_cached_until_a_module_that_it_draws_on_changes(package):
    assert run(package)[:2] == (6, False)
    assert run(package)[:2] == (6, True)
    (package / "constants.py").write_text("GAIN = 5\n")
    assert run(package)[:2] == (10, False)


@pytest.mark.slow
def test_kernels_survive_a_moved_install_whose_files_have_other_times(package, tmp_path):
    assert run(package)[:2] == (6, False)
    moved = tmp_path / "image" / "mbtrack_ros"
    shutil.copytree(package, moved, symlinks=True, copy_function=shutil.copy)
    shutil.rmtree(package)
    os.utime(moved / "caller.py", (0, 0))
    assert run(moved)[:2] == (6, True)


@pytest.mark.parametrize(
    "statement",
    [
        "import mbtrack_ros.constants\nGAIN = mbtrack_ros.constants.GAIN",
        "import os, mbtrack_ros.constants as c\nGAIN = c.GAIN",
        "from mbtrack_ros import constants as c\nGAIN = c.GAIN",
        "from .constants import GAIN",
        "from . import constants\nGAIN = constants.GAIN",
        "from mbtrack_ros.constants import *",
        "from mbtrack_ros.constants \\\n import GAIN",
        "try:\n import no_such_module\nexcept ImportError:\n from .constants import GAIN",
        "def gain():\n from .constants import GAIN\n return GAIN\nGAIN = gain()",
        "from mbtrack_ros.relay import GAIN",
    ],
)
def test_that_holds_however_the_module_is_imported(package, statement):
    caller = package / "caller.py"
    caller.write_text(CALLER.replace("from mbtrack_ros.constants import GAIN", statement))
    (package / "relay").mkdir()
    (package / "relay" / "__init__.py").write_text("from ..constants import GAIN\n")
    script = "from mbtrack_ros.kernels.sources import *; print(source_version(Path(r'%s')))"

    def version():
        command = [sys.executable, "-B", "-c", script % caller]
        return subprocess.check_output(command, cwd=package.parent)

    before = version()
    (package / "unrelated.py").write_text("GAIN = 4\n")
    assert version() == before
    (package / "constants.py").write_text("GAIN = 5\n")
    assert version() != before


@pytest.mark.slow
def test_an_unwritable_install_and_home_leave_a_private_temporary_folder_or_none(package, tmp_path):
    # A file in the folder's place stops root too, which permissions would not.
    (package / "__pycache__").touch()
    value, _, root = run(package, HOME="/proc", TMPDIR=str(tmp_path))
    assert (value, Path(root).parent) == (6, tmp_path)
    Path(root).chmod(0o777)
    assert run(package, HOME="/proc", TMPDIR=str(tmp_path)) == (6, False, "None")


@pytest.mark.slow
def test_kernels_of_another_processor_are_kept_apart(package):
    # LLVM calls an ARM core that it does not know "generic" too.
    other = "cortex-a35" if platform.machine() == "aarch64" else "generic"
    assert run(package, NUMBA_CPU_NAME=other)[:2] == (6, False)
    assert run(package)[:2] == (6, False)
    assert run(package, NUMBA_CPU_NAME=other)[:2] == (6, True)
    assert len(list((package / "__pycache__" / "kernels").iterdir())) == 2


@pytest.mark.slow
def test_kernels_of_an_install_that_is_not_ours_serve_all_the_same(package, tmp_path):
    installed = Path(run(package)[2])
    installed.chmod(0o777)
    home = tmp_path / "home"
    assert run(package, HOME=str(home)) == (6, True, str(home / ".cache" / "mbtrack_ros"))
