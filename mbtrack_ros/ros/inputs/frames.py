"""An arrival's messages as the frame that the tracker takes."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from mbtrack_ros.frame import Frame
from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.geometry.stereo import RightCamera
from mbtrack_ros.io.calibration.camera_info import camera_from_info, is_rectified
from mbtrack_ros.io.calibration.mounts import mounted_pair
from mbtrack_ros.io.images.depth import DepthDecoder
from mbtrack_ros.io.streams.registration import View, check_registered
from mbtrack_ros.ros.inputs.calibration import CalibrationChoice
from mbtrack_ros.ros.inputs.camera import DEPTH, Arrival, CameraInput
from mbtrack_ros.ros.inputs.decoding import MessageDecoder, decoded, load_bridge
from mbtrack_ros.ros.inputs.gyro import GyroInput
from mbtrack_ros.ros.inputs.robot_frames import RobotFrames
from mbtrack_ros.ros.log import Log
from mbtrack_ros.ros.messages import seconds
from mbtrack_ros.ros.parameters import Settings


class FrameReader:
    """Decodes the messages of `camera`, of the right or depth camera `second`, and of `gyro`.

    Attributes:
        decoder: that of `camera`, which knows of its last image.
    """

    def __init__(
        self,
        camera: CameraInput,
        second: CameraInput | None,
        gyro: GyroInput | None,
        frames: RobotFrames,
        log: Log,
    ) -> None:
        self.decoder, self._right_decoder = (MessageDecoder(load_bridge()) for _ in range(2))
        self._left = CalibrationChoice(camera, log)
        is_stereo = second and second.stream is not DEPTH
        self._right = CalibrationChoice(second, log) if second and is_stereo else None
        self._right_camera: RightCamera | None = None
        self._second, self._gyro, self._frames, self._log = second, gyro, frames, log

    def read(self, arrival: Arrival, settings: Settings) -> Frame:
        """Raises ValueError if the image is unusable. A bad right or depth image is left out."""
        header, file = arrival.image.header, settings.calibration
        grey, stamp = self.decoder.decode(arrival.image), seconds(header.stamp)
        camera, fault = self._left.camera(file, _size(grey)), ""
        framed = partial(Frame, grey, stamp, camera, depth_unit=file.depth_unit if file else 0.0)
        if self._gyro:
            samples, mount = self._gyro.take(stamp, arrival.time), file.imu_mount if file else None
            by_tf = self._frames.mounting(self._gyro.frame_id, header.frame_id)
            mounting = by_tf if mount is None else mount[:3, :3].T
            framed = partial(framed, gyro=samples, imu_rotation=mounting)
        if message := arrival.partner:
            try:
                view = View(header.frame_id, grey.shape, self._left.require())
                if not self._right:
                    return framed(depth=self._depth(message, view, not file))
                right = self._right_decoder.decode(message)
                self._right.camera(settings.right_calibration, _size(right))
                by_tf = self._frames.pose(message.header.frame_id, header.frame_id)
                mounts = self._left.mount, self._right.mount
                self._right_camera = mounted_pair(*mounts, self._right.require(), by_tf)
                return framed(right, self._right_camera)
            except ValueError as error:
                fault = str(error)
        return framed(right_camera=self._right_camera, depth_fault=fault)

    def _depth(self, message: Any, image: View, is_one_driver: bool) -> np.ndarray:
        depth = decoded(DepthDecoder(), message)
        view = View(message.header.frame_id, depth.shape, self._depth_camera(_size(depth)))
        if doubt := check_registered(image, view, is_one_driver):
            self._log.warn_once(doubt)
        return depth

    def _depth_camera(self, size: tuple[int, int]) -> Camera | None:
        """A depth image needs no CameraInfo, and that beside it may be the colour image's."""
        if self._second and self._second.info:
            with suppress(ValueError):
                return camera_from_info(self._second.info, size, is_rectified(self._second.topic))
        return None


def _size(image: np.ndarray) -> tuple[int, int]:
    return image.shape[1], image.shape[0]
