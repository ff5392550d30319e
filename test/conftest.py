import os
import sys
from pathlib import Path

import pytest

from mbtrack_ros.libraries import use_private_libraries

# Ubuntu 22.04's pytest has no `pythonpath` option, and no relative imports between tests.
sys.path.insert(0, str(Path(__file__).with_name("support")))
# For benchmarks/, which is not installed. It goes last, so that the installed package is tested.
sys.path.append(str(Path(__file__).parents[1]))
# Some tests import Numba or rosbags themselves.
use_private_libraries()


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets, which CONTRIBUTING.md describes."""
    folder = os.environ.get("MBTRACK_TEST_DATA")
    if not folder:
        pytest.skip("needs the public data sets: set MBTRACK_TEST_DATA to their folder")
    assert Path(folder).is_dir(), f"MBTRACK_TEST_DATA is not a folder: {folder}"
    return Path(folder).resolve()


def pytest_itemcollected(item):
    if "data" in item.fixturenames:
        item.add_marker(pytest.mark.slow)
