"""Where the TUM, EuRoC and KITTI data sets keep a camera's images, stamps and calibration."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from mbtrack_ros.io.ownership import is_own_file

# The first camera's images below a data set's folder: TUM, EuRoC, then KITTI, whose grey and
# colour cameras are separate downloads.
IMAGE_FOLDERS = (
    *("rgb", "data", "cam0/data", "mav0/cam0/data"),
    *("image_0", "image_00/data", "image_2", "image_02/data"),
)
DEPTH_FOLDERS = ("depth", "data")
_LIST_NAMES = ("times.txt", "timestamps.txt", "times.csv", "timestamps.csv")


class Layout(NamedTuple):
    """The folder named after the camera, and the list of its images' stamps if there is one."""

    camera_folder: Path
    stamp_list: Path | None
    stamp_unit: str = "seconds"

    @property
    def root(self) -> Path:
        """The data set's folder, or the camera's if that is not named as in a data set."""
        is_in_data_set = re.fullmatch(r"rgb|depth|cam\d+|image_\d+", self.camera_folder.name)
        return self.camera_folder.parent if is_in_data_set else self.camera_folder


def find_layout(image_folder: Path) -> Layout:
    """Return the first layout whose files are present around `image_folder`."""
    folder = Path(os.path.abspath(image_folder))
    return _euroc(folder) or _kitti_raw(folder) or _tum(folder) or _kitti_odometry(folder)


def _euroc(folder: Path) -> Layout | None:
    """cam0/data holds the images, and cam0/data.csv has rows of nanoseconds and file name."""
    stamp_list = folder.parent / "data.csv"
    if folder.name == "data" and _is_input(stamp_list):
        return Layout(folder.parent, stamp_list, "nanoseconds")
    return None


def _tum(folder: Path) -> Layout | None:
    """rgb holds the images, and rgb.txt beside it has rows of seconds and file name."""
    stamp_list = folder.parent / f"{folder.name}.txt"
    return Layout(folder, stamp_list) if _is_input(stamp_list) else None


def _kitti_raw(folder: Path) -> Layout | None:
    """image_00/data holds the images, and image_00/timestamps.txt has a date for each.

    The tracking set has a folder for each sequence in place of `data`.
    """
    is_sequence = re.fullmatch("image_0[0-3]/[0-9]{4}", f"{folder.parent.name}/{folder.name}")
    if folder.name == "data" or is_sequence:
        return Layout(folder.parent, _list_in(folder, folder.parent, folder.parent.parent))
    return None


def _kitti_odometry(folder: Path) -> Layout:
    """image_0 holds the images, and times.txt beside it has the seconds of each.

    Any other folder is read in this way too, and may hold the list itself.
    """
    return Layout(folder, _list_in(folder, folder.parent))


def _list_in(*folders: Path) -> Path | None:
    return next(filter(_is_input, (f / name for f in folders for name in _LIST_NAMES)), None)


def _is_input(path: Path) -> bool:
    """`mbtrack track clip -o clip.txt` leaves a result where a list of stamps may be."""
    return os.path.isfile(path) and not (os.access(path, os.R_OK) and is_own_file(path))


def possible_stamp_lists(images: list[Path]) -> list[Path]:
    """Return the files near `images` that no layout reads, but whose names suggest stamps."""
    folder = Path(os.path.abspath(images[0].parent))
    names = rf"(?i)({re.escape(folder.name)}|data|times|.*stamp.*)\.(txt|csv|tsv|log|dat)"
    beside = rf"(?i)({re.escape(folder.name)}|times|timestamps)\.(txt|csv)"
    paths = [path for path in folder.glob("[!.]*") if re.fullmatch(names, path.name)]
    paths += [path for path in folder.parent.glob("*") if re.fullmatch(beside, path.name)]
    image_names = {name for image in images for name in (image.stem, image.name)}
    return sorted(path for path in paths if path.stem not in image_names and _is_input(path))
