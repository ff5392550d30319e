"""Folders of images: plain, or laid out as in the EuRoC, TUM and KITTI data sets."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import cv2

from mbtrack_ros.io.calibration.files import read_calibration
from mbtrack_ros.io.images.decode import ImageDecoder
from mbtrack_ros.io.images.depth import checked_depth_pixels
from mbtrack_ros.io.images.layouts import (
    DEPTH_FOLDERS,
    IMAGE_FOLDERS,
    Layout,
    find_layout,
    possible_stamp_lists,
)
from mbtrack_ros.io.images.pictures import SUFFIXES, read_picture
from mbtrack_ros.io.images.stamps import listed_stamps, stamps_in_names
from mbtrack_ros.io.recordings.recorded import RecordedImage, Source, Unusable
from mbtrack_ros.io.text import listed, natural_key

logger = logging.getLogger(__name__)

TUM_DEPTH_UNIT_M = 0.0002  # Used by every data set in TUM's layout, with rgb.txt and depth.txt.


class FolderSource(Source):
    """Reads the `images` of one folder, in order of their stamps, or else of their names."""

    def __init__(self, images: list[Path], is_depth: bool = False) -> None:
        layout = find_layout(images[0].parent)
        self.is_depth, self.root = is_depth, layout.root
        self.camera_name = layout.camera_folder.name
        if is_depth and all((layout.root / name).is_file() for name in ("rgb.txt", "depth.txt")):
            self.depth_unit = TUM_DEPTH_UNIT_M
        self._stamps = _stamped_frames(images, layout)
        self.file_names = [path.name for path in self._stamps]
        sensor = layout.camera_folder / "sensor.yaml"
        self._sensor = sensor if sensor.is_file() else None
        files = [*images, *filter(None, [layout.stamp_list, self._sensor])]
        super().__init__(str(images[0].parent), files, len(self._stamps))

    def _read(self) -> Iterator[RecordedImage | Unusable]:
        decoder = ImageDecoder()
        cameras: dict[tuple[int, ...], dict[str, Any]] = {}
        for index, (path, stamp_ns) in enumerate(self._stamps.items()):
            try:
                pixels = read_picture(path, cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR)
                image = (
                    checked_depth_pixels(pixels) if self.is_depth else decoder.from_array(pixels)
                )
            except (ValueError, OSError) as error:
                yield Unusable(path.name, getattr(error, "strerror", None) or str(error))
                continue
            if image.shape not in cameras:
                cameras[image.shape] = self._camera((image.shape[1], image.shape[0]))
            camera = cameras[image.shape]
            yield RecordedImage(
                index, image, stamp_ns, colour=decoder.colour, file_name=path.name, **camera
            )

    def _camera(self, size: tuple[int, int]) -> dict[str, Any]:
        """Return the fields of a `RecordedImage` that the folder's own calibration gives."""
        if self.calibration or not self._sensor:
            return {}
        try:
            calibration = read_calibration(self._sensor)
            camera, mount = calibration.mounted(size)
        except ValueError as error:
            logger.warning("tracking without the calibration in %s", error)
            return {}
        return {"camera": camera, "mount": mount, "imu_mount": calibration.imu_mount}


def find_images(folder: Path, is_depth: bool = False) -> list[Path]:
    """Return the images in `folder`, or in a data set's subfolder if that has more."""
    subfolders = (folder / name for name in (DEPTH_FOLDERS if is_depth else IMAGE_FOLDERS))
    return max((_images_in(each) for each in (folder, *subfolders) if each.is_dir()), key=len)


def _images_in(folder: Path) -> list[Path]:
    return [
        path
        for path in folder.iterdir()
        if path.suffix.lower() in SUFFIXES and not path.name.startswith(".") and not path.is_dir()
    ]


def _stamped_frames(images: list[Path], layout: Layout) -> Mapping[Path, int | None]:
    """Return the frames in order with their stamps, without other images such as a mask.png."""
    # The names come first, since a spreadsheet that saves a list rounds its nanoseconds.
    if stamps := stamps_in_names(images):
        _warn_of_ignored(images, stamps, "with no stamp")
        return stamps
    counts = Counter(map(_name_pattern, images))
    sequence = sorted(images, key=lambda path: (natural_key(path.stem), path))
    # If most names differ only in their numbers, a name that is unlike all others is no frame.
    if max(counts.values()) > max(len(images) / 2, 1):
        sequence = [path for path in sequence if counts[_name_pattern(path)] > 1]
    if layout.stamp_list:
        try:
            stamps = listed_stamps(layout.stamp_list, images, sequence, layout.stamp_unit)
        except (ValueError, OSError) as error:
            logger.warning("tracking without stamps: %s", error)
        else:
            _warn_of_ignored(images, stamps, f"with no stamp in {layout.stamp_list}")
            return stamps
    elif others := [str(path) for path in possible_stamp_lists(images)]:
        text = "tracking without stamps; if %s holds them, rename it to timestamps.txt"
        logger.warning(text, " or ".join(others))
    if len(patterns := [pattern for pattern, count in counts.most_common() if count > 1]) > 1:
        logger.warning("the images are of several series, such as %s and %s", *patterns[:2])
    _warn_of_ignored(images, sequence, "named unlike the frames")
    return dict.fromkeys(sequence)


def _warn_of_ignored(images: list[Path], frames: Iterable[Path], reason: str) -> None:
    if ignored := sorted(path.name for path in set(images) - set(frames)):
        logger.warning("ignored images %s: %s", reason, listed(ignored))


def _name_pattern(path: Path) -> str:
    return re.sub("[0-9]+", "*", path.stem.casefold())
