import os
from importlib.util import find_spec

import pytest

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
os.environ.setdefault("ROS_DOMAIN_ID", str(20 + os.getpid() % 60))


def pytest_pycollect_makemodule():
    if not (find_spec("rclpy") and find_spec("mbtrack_ros.msg")):
        pytest.skip("needs ROS and the generated messages: test the installed package")


@pytest.fixture(scope="session")
def frames():
    """A short rendered clip with moving bodies."""
    from mbtrack_ros.sim.scenes import make_scene

    return list(make_scene("demo", frames=14, size=(320, 240)))


@pytest.fixture(scope="module")
def shared_tracker():
    from harness import Rig, private_tracker

    with private_tracker() as client:
        yield Rig(client)


@pytest.fixture
def rig(shared_tracker):
    """A running node with default parameters and no tracks."""
    shared_tracker.begin()
    yield shared_tracker
    shared_tracker.end()
