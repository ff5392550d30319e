"""Folders of images: plain, or laid out as in the EuRoC, TUM and KITTI data sets."""

import logging
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2

from mbtrack_ros.io.calibration.files import read_calibration
from mbtrack_ros.io.images.decode import ImageDecoder
from mbtrack_ros.io.images.depth import picture_depth
from mbtrack_ros.io.images.pictures import SUFFIXES, read_picture
from mbtrack_ros.io.images.stamps import find_lists, listed_stamps, stamps_in_names, unnamed_lists
from mbtrack_ros.io.recordings.recorded import RecordedImage, Source, Unusable
from mbtrack_ros.io.text import listed, natural_key

logger = logging.getLogger(__name__)

# Where the first camera's images lie below a data set's folder: TUM, EuRoC, then KITTI, whose
# grey and colour cameras are downloaded apart.
_LAYOUTS = (
    *("rgb", "data", "cam0/data", "mav0/cam0/data"),
    *("image_0", "image_00/data", "image_2", "image_02/data"),
)
_DEPTH_LAYOUTS = ("depth", "data")
TUM_DEPTH_UNIT_M = 0.0002  # That of every set in TUM's layout, which has rgb.txt and depth.txt.


class FolderSource(Source):
    """The `images` of one folder, in order of their stamps, or else of their names."""

    def __init__(self, images: list[Path], is_depth: bool = False) -> None:
        self.is_depth = is_depth
        folder = images[0].parent
        lists = find_lists(folder, images)
        self._stamps = _frames(images, lists)
        self.file_names = [path.name for path in self._stamps]
        self.root = _data_set_folder(folder)
        if is_depth and all((self.root / name).is_file() for name in ("rgb.txt", "depth.txt")):
            self.depth_unit = TUM_DEPTH_UNIT_M
        camera_folder = _camera_folder(folder)
        self.camera_name = camera_folder.name
        sensor = camera_folder / "sensor.yaml"
        self._sensor = sensor if sensor.is_file() else None
        files = [*images, *lists, *filter(None, [self._sensor])]
        super().__init__(str(folder), files, len(self._stamps))

    def _read(self) -> Iterator[RecordedImage | Unusable]:
        decoder = ImageDecoder()
        cameras: dict[tuple[int, ...], dict[str, Any]] = {}
        for index, (path, stamp_ns) in enumerate(self._stamps.items()):
            try:
                pixels = read_picture(path, cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR)
                image = picture_depth(pixels) if self.is_depth else decoder.from_array(pixels)
            except (ValueError, OSError) as error:
                yield Unusable(path.name, getattr(error, "strerror", None) or str(error))
                continue
            if image.shape not in cameras:
                cameras[image.shape] = self._camera((image.shape[1], image.shape[0]))
            frame = RecordedImage(index, image, stamp_ns, **cameras[image.shape])
            yield replace(frame, colour=decoder.colour, file_name=path.name)

    def _camera(self, size: tuple[int, int]) -> dict[str, Any]:
        """The fields of a `RecordedImage` that the folder's own calibration gives."""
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
    """The pictures in `folder`, or in a data set's subfolder if that has more."""
    folders = [folder, *(folder / layout for layout in (_DEPTH_LAYOUTS if is_depth else _LAYOUTS))]
    return max((_pictures_in(each) for each in folders if each.is_dir()), key=len)


def _pictures_in(folder: Path) -> list[Path]:
    return [
        path
        for path in folder.iterdir()
        if path.suffix.lower() in SUFFIXES and not path.name.startswith(".") and not path.is_dir()
    ]


def _frames(images: list[Path], lists: list[Path]) -> Mapping[Path, int | None]:
    """The frames in order with their stamps, without strays such as a mask.png among them."""
    # The names come first since a spreadsheet that saves a list rounds its nanoseconds.
    if stamps := stamps_in_names(images):
        _warn_of_strays(images, stamps, "with no stamp")
        return stamps
    series = sorted(_without_odd_names(images), key=lambda path: (natural_key(path.stem), path))
    failures = []
    for listing in lists:
        try:
            stamps, doubts = listed_stamps(listing, images, series)
        except ValueError as error:
            failures.append(str(error))
        else:
            for doubt in doubts:
                logger.warning("%s", doubt)
            _warn_of_strays(images, stamps, f"with no stamp in {listing}")
            return stamps
    for failure in failures:
        logger.warning("tracking without the stamps in %s", failure)
    if others := [str(path) for path in unnamed_lists(images, series)]:
        text = "tracking without stamps; if %s holds them, rename it to timestamps.txt"
        logger.warning(text, " or ".join(others))
    if len(names := _series_names(images)) > 1:
        logger.warning("the images are of several series, such as %s and %s", *names[:2])
    _warn_of_strays(images, series, "named unlike the frames")
    return dict.fromkeys(series)


def _warn_of_strays(images: list[Path], frames: Iterable[Path], reason: str) -> None:
    if strays := sorted(path.name for path in set(images) - set(frames)):
        logger.warning("ignored images %s: %s", reason, listed(strays))


def _pattern(path: Path) -> str:
    return re.sub("[0-9]+", "*", path.stem.casefold())


def _series_names(images: list[Path]) -> list[str]:
    """The patterns that several names share, the commonest first."""
    return [name for name, count in Counter(map(_pattern, images)).most_common() if count > 1]


def _without_odd_names(images: list[Path]) -> list[Path]:
    """If most names differ only in their numbers, drop each that is the only one of its kind."""
    counts = Counter(map(_pattern, images))
    if max(counts.values()) <= max(len(images) / 2, 1):
        return images
    return [path for path in images if counts[_pattern(path)] > 1]


def _camera_folder(folder: Path) -> Path:
    """The folder that is named after the camera: EuRoC and KITTI keep the images below it."""
    folder = Path(os.path.abspath(folder))
    # KITTI's tracking set has a folder for each sequence in each camera's.
    is_sequence = re.fullmatch("image_0[0-3]/[0-9]{4}", f"{folder.parent.name}/{folder.name}")
    return folder.parent if folder.name == "data" or is_sequence else folder


def _data_set_folder(folder: Path) -> Path:
    """The one that holds a camera's `folder`, if that is named as in a data set; else itself."""
    camera = _camera_folder(folder)
    return camera.parent if re.fullmatch(r"rgb|depth|cam\d+|image_\d+", camera.name) else camera
