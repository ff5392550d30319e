"""An arrival's messages as the frame that the tracker takes."""

from functools import partial

import numpy as np

from mbtrack_ros.frame import Frame
from mbtrack_ros.geometry.stereo import RightCamera
from mbtrack_ros.io.calibration.mounts import mounted_pair
from mbtrack_ros.io.images.depth import DepthDecoder
from mbtrack_ros.io.partners import unregistered
from mbtrack_ros.ros.inputs.calibration import CalibrationChoice
from mbtrack_ros.ros.inputs.camera import DEPTH, Arrival, CameraInput
from mbtrack_ros.ros.inputs.decoding import MessageDecoder, decoded, load_bridge
from mbtrack_ros.ros.inputs.gyro import GyroInput
from mbtrack_ros.ros.log import Log
from mbtrack_ros.ros.messages import seconds
from mbtrack_ros.ros.parameters import Settings


class FrameReader:
    """Decodes the messages of `camera`, of the right or depth camera `second`, and of `gyro`.

    Attributes:
        decoder: that of `camera`, which knows of its last image.
    """

    def __init__(
        self, camera: CameraInput, second: CameraInput | None, gyro: GyroInput | None, log: Log
    ) -> None:
        self.decoder, self._right_decoder = (MessageDecoder(load_bridge()) for _ in range(2))
        self._left = CalibrationChoice(camera, log)
        is_stereo = second and second.stream is not DEPTH
        self._right = CalibrationChoice(second, log) if second and is_stereo else None
        self._right_camera: RightCamera | None = None
        self._gyro, self._log = gyro, log

    def read(self, arrival: Arrival, settings: Settings) -> Frame:
        """Raises ValueError if the image is unusable. A bad right or depth image is left out."""
        grey, stamp = self.decoder.decode(arrival.image), seconds(arrival.image.header.stamp)
        camera, fault = self._left.camera(settings.calibration, _size(grey)), ""
        framed = partial(Frame, grey, stamp, camera)
        if self._gyro:
            mount = settings.calibration.imu_mount if settings.calibration else None
            by_tf = self._gyro.mounting(arrival.image.header.frame_id)
            samples, mounting = (
                self._gyro.take(stamp, arrival.time),
                by_tf if mount is None else mount[:3, :3].T,
            )
            framed = partial(framed, gyro=samples, imu_rotation=mounting)
        if message := arrival.partner:
            try:
                self._left.require()
                if self._right:
                    right = self._right_decoder.decode(message)
                    self._right.camera(settings.right_calibration, _size(right))
                    lens = self._right.require()
                    self._right_camera = mounted_pair(self._left.mount, self._right.mount, lens)
                    return framed(right, self._right_camera)
                frame = framed(depth=decoded(DepthDecoder(), message))
                if warning := unregistered(arrival.image.header.frame_id, message.header.frame_id):
                    self._log.warn_once(warning)
                return frame
            except ValueError as error:
                fault = str(error)
        return framed(right_camera=self._right_camera, depth_fault=fault)


def _size(image: np.ndarray) -> tuple[int, int]:
    return image.shape[1], image.shape[0]
