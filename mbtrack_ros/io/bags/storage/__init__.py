"""The files that bags are made of: ROS 1 bags, MCAP and SQLite, whole or cut off."""

from pathlib import Path

_SUFFIXES = (".mcap", ".db3", ".bag", ".bag.active")


def is_bag_file(path: Path) -> bool:
    """Whether `path` is a file named like a bag or a part of one."""
    name = path.name.lower().removesuffix(".zstd")
    return name.endswith(_SUFFIXES) and not name.startswith(".") and path.is_file()
