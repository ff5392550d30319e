"""The libraries that a colcon build has fetched for this package alone."""

import sys
from pathlib import Path

import mbtrack_ros


def use_private_libraries() -> None:
    """Put them first on this process's path. A node that only imports our messages never does."""
    for folder in (Path(package, "_libraries") for package in mbtrack_ros.__path__):
        if folder.is_dir() and str(folder) not in sys.path:
            sys.path.insert(0, str(folder))
