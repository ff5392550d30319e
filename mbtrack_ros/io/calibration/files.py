"""Calibration files of ROS, other tools, data sets and SLAM systems, told by their content."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.io.calibration.camera_info import camera_from_info
from mbtrack_ros.io.calibration.documents import Entries, read_entries
from mbtrack_ros.io.calibration.formats import holds_pair, read_infos
from mbtrack_ros.io.calibration.info import Info
from mbtrack_ros.io.calibration.mounts import Mount, mount_from_info

# A file that states no size is for other images if its principal point lies within this share of
# their border. It catches images that were halved, and lets those that were cropped pass.
_BORDER_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Calibration:
    """One camera of the file at `path`, with an `Info` for each size of image that it gives."""

    path: Path
    infos: tuple[Info, ...]

    def camera(self, size: tuple[int, int], rectified: bool = False) -> Camera:
        """The camera that took images of `size` (width, height).

        Args:
            rectified: the images are undistorted already, so the file's projection matrix
                describes them, if it has one.

        Raises:
            ValueError: the file is for another size.
        """
        try:
            info = self._info(size)
            camera = camera_from_info(info, size, rectified)
            assert camera is not None  # read_calibration has refused an uncalibrated camera
            if not (info.width and info.height):
                _check_centre(camera, size)
        except ValueError as error:
            raise ValueError(f"{self.path}: {error}") from None
        return camera

    def mounted(self, size: tuple[int, int], rectified: bool = False) -> tuple[Camera, Mount]:
        """`camera`, and its mount."""
        camera, info = self.camera(size, rectified), self._info(size)
        return camera, mount_from_info(info, rectified) if info.mount is None else Mount(info.mount)

    @property
    def imu_mount(self) -> np.ndarray | None:
        """The 4×4 from the optical frame to the IMU's, if the file gives it."""
        return self.infos[0].imu_mount

    @property
    def depth_unit(self) -> float:
        """The metres in a unit of its 16-bit depth images, or 0 if the file does not say."""
        return self.infos[0].depth_unit

    def _info(self, size: tuple[int, int]) -> Info:
        if len(self.infos) == 1:
            return self.infos[0]
        by_size = {(info.width, info.height): info for info in reversed(self.infos)}
        if info := by_size.get(size, by_size.get((0, 0))):
            return info
        sizes = " or ".join(f"{info.width}x{info.height}" for info in self.infos)
        raise ValueError(f"the calibration is for {sizes} images, not {size[0]}x{size[1]}")


def read_calibration(path: str | Path, camera: str = "") -> Calibration:
    """The calibration in a file. Of several cameras, it is the first.

    Args:
        camera: chooses another one by the name of its folder, such as image_02 or cam1.

    Raises:
        ValueError: the file cannot be read, or holds no camera of a known model. The message
            starts with the path.
    """
    path = Path(os.path.expanduser(path))
    return _calibration(path, _entries(path), camera, False)


def read_right_calibration(
    shared: str | Path | None, own: str | Path | None, camera: str = ""
) -> Calibration | None:
    """The right camera in its `own` file, or else in the left one's; None if it is in neither.

    Raises:
        ValueError: as `read_calibration` does.
    """
    paths = [Path(os.path.expanduser(path)) for path in (shared, own) if path]
    if not paths:
        return None
    entries = _entries(paths[-1])
    # OpenCV's stereo sample keeps the lenses in one file, and R and T in another.
    if len(paths) == 2 and "T" in entries and "M2" not in entries:
        entries = _entries(paths[0]).with_those_of(entries)
    return _calibration(paths[-1], entries, camera, True) if own or holds_pair(entries) else None


def _entries(path: Path) -> Entries:
    try:
        return read_entries(path)
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None


def _calibration(path: Path, entries: Entries, camera: str, is_right: bool) -> Calibration:
    try:
        infos = read_infos(entries, camera, is_right and holds_pair(entries), path.parent)
        for info in infos:
            _check(info)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return Calibration(path, tuple(infos))


def _check(info: Info) -> None:
    if not (info.k.any() and info.distortion_model):
        raise ValueError("the camera is uncalibrated: its matrix is zero or its model is empty")
    if not np.allclose(info.k[[3, 6, 7, 8]], [0, 0, 0, 1]):
        raise ValueError("the camera matrix must be fx 0 cx, 0 fy cy, 0 0 1, row by row")
    Camera(info.k, info.d, info.distortion_model)


def _check_centre(camera: Camera, size: tuple[int, int]) -> None:
    x, y = centre = camera.matrix[:2, 2]
    if (np.abs(centre / size - 0.5) > 0.5 - _BORDER_SHARE).any():
        raise ValueError(
            f"the calibration states no size, but by its principal point it is for images of "
            f"about {2 * x:.0f}x{2 * y:.0f}, not {size[0]}x{size[1]}"
        )
