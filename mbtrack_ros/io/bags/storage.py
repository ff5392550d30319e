"""Which storage files make up a bag. This module does not import rosbags, which is slow to load.

metadata.yaml is used only for the files' names, because it may be missing or disagree with the
files. Given a folder, rosbags drops every topic whose QoS profile differs between the two, as it
does in a bag that was converted to MCAP.
"""

import logging
import re
from pathlib import Path

from mbtrack_ros.io.text import natural_key
from mbtrack_ros.io.yaml_files import read_yaml

logger = logging.getLogger(__name__)

_SUFFIXES = (".mcap", ".db3", ".bag", ".bag.active")
# What differs between the files of a split bag: a number, to which ROS 1 adds the date and time.
_SPLIT_SUFFIX = re.compile(r"(_?\d{4}(-\d\d){5})?_\d+(?=\.\w+(\.active)?$)|\.active$")


def is_bag_file(path: Path) -> bool:
    """Return whether `path` is a file that is named like a bag, or like a part of one."""
    name = path.name.lower().removesuffix(".zstd")
    return name.endswith(_SUFFIXES) and not name.startswith(".") and path.is_file()


def storage_paths(bag: Path) -> list[Path]:
    """Return the files of a bag, in order. `bag` is its folder, its metadata.yaml or one file."""
    folder = bag.parent if bag.name == "metadata.yaml" else bag
    if not folder.is_dir():
        return [bag]
    # `ros2 bag play` leaves a decompressed copy beside a compressed file.
    files = filter(is_bag_file, sorted(folder.iterdir()))
    found = {path.name.removesuffix(".zstd"): path for path in files}
    if not found:
        raise ValueError(f"{folder} holds no .mcap, .db3 or .bag file")
    listed = _listed_names(folder / "metadata.yaml")
    if found.keys() & listed:
        for name in listed:
            if name not in found:
                logger.warning("%s is missing from the bag", folder / name)
        # A recorder that was killed may not have listed its last files.
        stems = {_SPLIT_SUFFIX.sub("", name) for name in listed}
        found = {name: path for name, path in found.items() if _SPLIT_SUFFIX.sub("", name) in stems}
    elif len({_SPLIT_SUFFIX.sub("", name) for name in found}) > 1:
        raise ValueError(f"{folder} holds several bags; name one of {', '.join(found)}")
    return [found[name] for name in sorted(found, key=natural_key)]


def _listed_names(metadata: Path) -> list[str]:
    try:
        information = dict(read_yaml(metadata))["rosbag2_bagfile_information"]
        paths = dict(information)["relative_file_paths"]
        return [Path(path).name.removesuffix(".zstd") for path in paths]
    except (OSError, ValueError, LookupError, TypeError):
        return []
