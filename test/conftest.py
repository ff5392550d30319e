import sys
from pathlib import Path

import pytest

from mbtrack_ros.libraries import use_private_libraries

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
# Ubuntu 22.04's pytest has no `pythonpath` option, and no relative imports between tests.
sys.path.insert(0, str(Path(__file__).with_name("support")))
# Some tests import Numba or rosbags themselves.
use_private_libraries()


@pytest.fixture(scope="session")
def data():
    """The folder of public test data beside the checkout."""
    if not SHARED_DATA.is_dir():
        pytest.skip("needs the public data sets in ../shared/data")
    return SHARED_DATA
