"""Which calibration holds for an image: the file's, or else the latest CameraInfo's."""

from typing import Any

from sensor_msgs.msg import CameraInfo

from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.io.calibration.camera_info import camera_from_info, is_rectified
from mbtrack_ros.io.calibration.files import Calibration
from mbtrack_ros.io.calibration.mounts import ALONE, mount_from_info
from mbtrack_ros.ros.inputs.camera import CameraInput
from mbtrack_ros.ros.log import Log


class CalibrationChoice:
    """`mount` is that of the last camera."""

    def __init__(self, source: CameraInput, log: Log) -> None:
        self.mount = ALONE
        self._source = source
        self._log = log
        self._grounds: tuple[Any, ...] = ()
        self._camera: Camera | None = None

    def camera(self, file: Calibration | None, size: tuple[int, int]) -> Camera | None:
        """The camera of images of `size`, or None if there is no usable calibration."""
        info = self._source.info
        # Drivers repeat the same calibration with every image.
        grounds = (file, size, info and _content(info))
        if grounds != self._grounds:
            self._grounds, self._camera = grounds, self._read(file, info, size)
        return self._camera

    def require(self) -> Camera:
        """The last camera. Raises ValueError if there was none."""
        if self._camera is None:
            raise ValueError(
                f"{self._source.topic} has no usable calibration, "
                f"on {self._source.info_topic} or in a file"
            )
        return self._camera

    def _read(
        self, file: Calibration | None, info: CameraInfo | None, size: tuple[int, int]
    ) -> Camera | None:
        rectified = is_rectified(self._source.topic)
        if not (file or info):
            return None
        place = f"in {file.path}" if file else f"on {self._source.info_topic}"
        try:
            camera, self.mount = (
                file.mounted(size, rectified)
                if file
                else (camera_from_info(info, size, rectified), mount_from_info(info, rectified))
            )
        except ValueError as error:
            self._log.warn_once(f"tracking without the calibration {place}: {error}")
            return None
        self._log.info_once(
            f"using the {camera.model} calibration {place}"
            if camera
            else f"tracking without calibration: that {place} is all zero, or has no model"
        )
        return camera


def _content(info: CameraInfo) -> tuple[Any, ...]:
    """All that a camera is made from."""
    frame = (info.width, info.height, info.binning_x, info.binning_y, info.roi)
    return (*frame, info.distortion_model, *(bytes(v) for v in (info.d, info.k, info.r, info.p)))
