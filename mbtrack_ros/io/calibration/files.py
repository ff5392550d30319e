"""Calibration files of ROS, other tools, data sets and SLAM systems."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.io.calibration.camera_info import camera_from_info
from mbtrack_ros.io.calibration.entries import Entries, read_entries
from mbtrack_ros.io.calibration.formats import read_infos
from mbtrack_ros.io.calibration.info import FileCameraInfo
from mbtrack_ros.io.calibration.mounts import Mount, mount_from_info

# A file that states no image size is refused if its principal point lies within this fraction of
# the image border. That catches images that were halved, and accepts those that were cropped.
_MIN_BORDER_FRACTION = 0.1


@dataclass(frozen=True, eq=False)
class Calibration:
    """One camera of the file at `path`, with one of `infos` for each image size."""

    path: Path
    infos: tuple[FileCameraInfo, ...]

    def camera(self, size: tuple[int, int], rectified: bool = False) -> Camera:
        """Return the camera that took images of `size` (width, height).

        Args:
            rectified: the images are undistorted already, so the file's projection matrix
                describes them, if it has one.

        Raises:
            ValueError: the file is for another size.
        """
        try:
            info = self._info(size)
            camera = camera_from_info(info, size, rectified)
            assert camera is not None  # `_check` has refused an uncalibrated camera.
            if not (info.width and info.height):
                _check_principal_point(camera, size)
        except ValueError as error:
            raise ValueError(f"{self.path}: {error}") from None
        return camera

    def mounted(self, size: tuple[int, int], rectified: bool = False) -> tuple[Camera, Mount]:
        """Return what `camera` does, and that camera's extrinsics."""
        camera, info = self.camera(size, rectified), self._info(size)
        if info.camera_to_rig is None:
            return camera, mount_from_info(info, rectified)
        return camera, Mount(info.camera_to_rig)

    @property
    def imu_mount(self) -> np.ndarray | None:
        """The 4×4 transform from the optical frame to the IMU's, if the file gives it."""
        return self.infos[0].camera_to_imu

    @property
    def depth_unit(self) -> float:
        """The metres per unit of the 16-bit depth images, or 0 if the file does not say."""
        return self.infos[0].depth_unit

    def _info(self, size: tuple[int, int]) -> FileCameraInfo:
        if len(self.infos) == 1:
            return self.infos[0]
        by_size = {(info.width, info.height): info for info in reversed(self.infos)}
        if info := by_size.get(size, by_size.get((0, 0))):
            return info
        sizes = " or ".join(f"{info.width}x{info.height}" for info in self.infos)
        raise ValueError(f"the calibration is for {sizes} images, not {size[0]}x{size[1]}")


def read_calibration(path: str | Path, camera: str = "") -> Calibration:
    """Read the first camera of a file, whose format is recognised by its content.

    Args:
        camera: chooses another camera by the name of its folder, such as image_02 or cam1.

    Raises:
        ValueError: the file cannot be read, or holds no camera of a known model. The message
            starts with the path.
    """
    path = Path(os.path.expanduser(path))
    return Calibration(path, _checked_infos(path, read_entries(path), camera, is_right=False))


def read_right_calibration(
    shared: str | Path | None, own: str | Path | None, camera: str = ""
) -> Calibration | None:
    """Read the right camera from its `own` file, or else from the one `shared` with the left.

    Returns None if there is no file of its own, and the shared file holds only one camera.

    Raises:
        ValueError: as `read_calibration` does.
    """
    paths = [Path(os.path.expanduser(path)) for path in (shared, own) if path]
    if not paths:
        return None
    path, entries = paths[-1], read_entries(paths[-1])
    # OpenCV's stereo sample keeps the intrinsics in one file, and R and T in another.
    if len(paths) == 2 and "T" in entries and "M2" not in entries:
        intrinsics = [item for item in read_entries(paths[0]).items if item[0] not in entries]
        entries = Entries(intrinsics + entries.items)
    infos = _checked_infos(path, entries, camera, is_right=True)
    if own and not infos:
        infos = _checked_infos(path, entries, camera, is_right=False)
    return Calibration(path, infos) if infos else None


def _checked_infos(
    path: Path, entries: Entries, camera: str, is_right: bool
) -> tuple[FileCameraInfo, ...]:
    try:
        infos = read_infos(entries, camera, is_right, path.parent)
        for info in infos:
            _check(info)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return tuple(infos)


def _check(info: FileCameraInfo) -> None:
    if not (info.k.any() and info.distortion_model):
        raise ValueError("the camera is uncalibrated: its matrix is zero or its model is empty")
    if not np.allclose(info.k[[3, 6, 7, 8]], [0, 0, 0, 1]):
        raise ValueError("the camera matrix must be fx 0 cx, 0 fy cy, 0 0 1, row by row")
    Camera(info.k, info.d, info.distortion_model)


def _check_principal_point(camera: Camera, size: tuple[int, int]) -> None:
    x, y = centre = camera.matrix[:2, 2]
    if (np.abs(centre / size - 0.5) > 0.5 - _MIN_BORDER_FRACTION).any():
        raise ValueError(
            f"the calibration states no size, but by its principal point it is for images of "
            f"about {2 * x:.0f}x{2 * y:.0f}, not {size[0]}x{size[1]}"
        )
