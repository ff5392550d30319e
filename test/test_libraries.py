"""What a colcon build asks pip for, and when."""

import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import pytest

ROOT = Path(__file__).parents[1]
script = runpy.run_path(str(ROOT / "cmake" / "provide_libraries.py"))
libraries, provide, Library = (script[name] for name in ("libraries", "provide", "Library"))


@pytest.mark.parametrize(
    ("system", "requirements"),
    [
        (("x86_64", (3, 10), "1.21.5"), ("numpy==1.21.5", "numba>=0.57,!=0.58.0,<0.61")),
        (("aarch64", (3, 10), "1.21.5"), ("numpy==1.22.*", "numba>=0.59,!=0.58.0,<0.61")),
        (("aarch64", (3, 12), "1.26.4"), ("numpy==1.26.4", "numba>=0.59,!=0.58.0,<0.61")),
        (("x86_64", (3, 14), "2.3.5"), ("numpy==2.3.5", "numba>=0.57,!=0.58.0,<0.69")),
    ],
)
def test_each_system_gets_a_numba_that_works_on_it(system, requirements):
    numba, rosbags = libraries(*system)
    assert numba.requirements == requirements and rosbags.requirements[0] == requirements[0]


def test_pip_has_the_same_bounds():
    newest, on_arm = (libraries(m, (3, 14), "2.3.5")[0] for m in ("x86_64", "aarch64"))
    required = (ROOT / "setup.py").read_text()
    assert f'"{newest.requirements[-1]}"' in required
    assert f'numba>={on_arm.least}; platform_machine == "aarch64"' in required


@pytest.fixture
def fetched(tmp_path, monkeypatch):
    """Provides the library `sample` from one wheel, of a version and a source."""

    def run(version, source=""):
        about = f"sample-{version}.dist-info"
        with ZipFile(tmp_path / f"sample-{version}-py3-none-any.whl", "w") as wheel:
            wheel.writestr("sample.py", source)
            wheel.writestr(
                f"{about}/METADATA", f"Metadata-Version: 2.1\nName: sample\nVersion: {version}\n"
            )
            wheel.writestr(
                f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
            )
            wheel.writestr(f"{about}/RECORD", "")
        return provide(Library("sample", "2", "3", (f"sample=={version}",)), tmp_path / "lib")

    (tmp_path / "lib").mkdir()
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    return run


@pytest.mark.slow
def test_a_library_is_probed_again_after_it_is_fetched(fetched):
    assert "refuses this NumPy" in fetched("2.0", "raise ImportError('refuses this NumPy')")
    assert "is of version 3.0" in fetched("3.0")
    assert fetched("2.1") == ""


def test_fetched_libraries_are_hidden_from_a_node_that_only_imports_the_package(tmp_path):
    package = tmp_path / "mbtrack_ros"
    shutil.copytree(ROOT / "mbtrack_ros" / "cli", package / "cli")
    for name in ("__init__.py", "libraries.py"):
        shutil.copy(ROOT / "mbtrack_ros" / name, package)
    (package / "_libraries").mkdir()
    (package / "_libraries" / "sample.py").touch()
    statuses = [
        subprocess.run([sys.executable, "-c", f"import {name}, sample"], cwd=tmp_path).returncode
        for name in ("mbtrack_ros", "mbtrack_ros.cli")
    ]
    assert statuses == [1, 0]
