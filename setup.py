"""The pip route: run the CMake build that colcon runs, and pack the messages it generates."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

PACKAGE = "mbtrack_ros"


def ros_prefix() -> Path:
    """Where pip put the ROS wheels of the build."""
    import ament_package

    site_packages = Path(ament_package.__file__).parents[1]
    return site_packages.parents[2]


def cmake_install(build: Path, prefix: Path) -> None:
    # CMake's cache names the isolated environment of the build before, which is gone.
    shutil.rmtree(build, ignore_errors=True)
    ros = str(ros_prefix())
    environment = {**os.environ, "AMENT_PREFIX_PATH": ros, "CMAKE_PREFIX_PATH": ros}
    settings = {
        "BUILD_TESTING": "OFF",
        "CMAKE_BUILD_TYPE": "Release",
        "CMAKE_INSTALL_PREFIX": prefix,
        "MBTRACK_COMPLETE_INSTALL": "OFF",
        "Python3_EXECUTABLE": sys.executable,
        "PYTHON_INSTALL_DIR": "python",
    }
    defines = [f"-D{name}={value}" for name, value in settings.items()]
    subprocess.check_call(["cmake", "-S", ".", "-B", build, "-GNinja", *defines], env=environment)
    subprocess.check_call(["cmake", "--build", build, "--target", "install"], env=environment)


class BuildMessages(build_ext):
    def run(self) -> None:
        build = Path(self.build_temp).resolve()
        prefix = build / "prefix"
        cmake_install(build, prefix)
        # Replaced whole, so that modules deleted since an earlier build do not live on.
        package = Path(self.build_lib, PACKAGE)
        shutil.rmtree(package, ignore_errors=True)
        unwanted = shutil.ignore_patterns("__pycache__", "*.c")
        shutil.copytree(prefix / "python" / PACKAGE, package, ignore=unwanted)
        for executable in (prefix / "lib" / PACKAGE).iterdir():
            use_installed_script(executable)
        self.distribution.data_files += [
            (str(path.parent.relative_to(prefix)), [str(path)])
            for folder in ("lib", "share")
            for path in (prefix / folder).rglob("*")
            if path.is_file()
        ]


def use_installed_script(executable: Path) -> None:
    """Make `ros2 run` start the script in bin/, which pip ties to the environment's Python."""
    executable.write_text(f'#!/bin/sh\nexec "$(dirname "$0")/../../bin/{executable.name}" "$@"\n')


setup(
    # An extension without sources marks the wheel as one for this platform and Python only.
    ext_modules=[Extension(f"{PACKAGE}._messages", [])],
    cmdclass={"build_ext": BuildMessages},
    data_files=[("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"])],
)
