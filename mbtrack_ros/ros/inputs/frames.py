"""All of the node's inputs, and the `Frame` that their messages make for the tracker."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from mbtrack_ros.config import NodeConfig
from mbtrack_ros.frame import Frame
from mbtrack_ros.geometry.stereo import RightCamera
from mbtrack_ros.io.calibration.camera_info import camera_from_info, is_rectified
from mbtrack_ros.io.calibration.mounts import mounted_pair
from mbtrack_ros.io.images.depth import DepthDecoder
from mbtrack_ros.io.streams.registration import View, check_registered
from mbtrack_ros.ros.handle import NodeHandle
from mbtrack_ros.ros.inputs.camera import LEFT, Arrival, CameraInput
from mbtrack_ros.ros.inputs.decoding import MessageDecoder, decoded, load_bridge
from mbtrack_ros.ros.inputs.gyro import GyroInput
from mbtrack_ros.ros.inputs.synchroniser import Synchroniser
from mbtrack_ros.ros.inputs.tf import TfListener
from mbtrack_ros.ros.messages import seconds
from mbtrack_ros.ros.parameters import Settings


class Inputs:
    """The executor passes images to `enqueue`, and the tracking thread then calls `read`.

    Attributes:
        synchroniser: None, unless the node is in stereo or RGB-D mode.
        decoder: that of `camera`, which keeps the colours of its last image.
    """

    def __init__(
        self, handle: NodeHandle, config: NodeConfig, enqueue: Callable[[list[Arrival]], None]
    ) -> None:
        has_depth = config.depth_source != "none"
        self.tf = TfListener(handle, is_needed=has_depth or config.use_imu)
        self.synchroniser = Synchroniser(handle, config, enqueue) if has_depth else None
        on_image = self.synchroniser.add_image if self.synchroniser else lambda one: enqueue([one])
        self.camera = CameraInput(handle, LEFT, on_image)
        self.decoder, self._right_decoder = (MessageDecoder(load_bridge()) for _ in range(2))
        self._gyro = GyroInput(handle) if config.use_imu else None
        self._right_camera: RightCamera | None = None
        self._log = handle.log

    def refresh(self, config: NodeConfig) -> None:
        """Update the subscriptions. The camera's is last, since a player starts when it sees it."""
        if self._gyro:
            self._gyro.refresh()
        if self.synchroniser:
            self.synchroniser.refresh(config)
        self.camera.refresh(config)

    def read(self, arrival: Arrival, settings: Settings) -> Frame:
        """Raise ValueError if the image is unusable. A bad right or depth image is left out."""
        header, file = arrival.image.header, settings.calibration
        grey, stamp = self.decoder.decode(arrival.image), seconds(header.stamp)
        camera, fault = self.camera.calibrate(file, _size(grey)), ""
        frame = partial(Frame, grey, stamp, camera, depth_unit=file.depth_unit if file else 0.0)
        if self._gyro:
            samples = self._gyro.take(stamp, arrival.time)
            rotation = self.tf.imu_rotation(self._gyro.frame_id, header.frame_id)
            if file and file.imu_mount is not None:
                rotation = file.imu_mount[:3, :3].T
            frame = partial(frame, gyro=samples, imu_rotation=rotation)
        if self.synchroniser and (message := arrival.secondary):
            source = self.synchroniser.secondary
            try:
                view = View(header.frame_id, grey.shape, self.camera.require_calibration())
                if settings.node.depth_source == "image":
                    return frame(depth=self._read_depth(source, message, view, not file))
                right = self._right_decoder.decode(message)
                source.calibrate(settings.right_calibration, _size(right))
                pose_by_tf = self.tf.pose(message.header.frame_id, header.frame_id)
                self._right_camera = mounted_pair(
                    self.camera.mount, source.mount, source.require_calibration(), pose_by_tf
                )
                return frame(right, self._right_camera)
            except ValueError as error:
                fault = str(error)
        return frame(right_camera=self._right_camera, depth_fault=fault)

    def _read_depth(
        self, source: CameraInput, message: Any, image: View, is_one_driver: bool
    ) -> np.ndarray:
        depth, camera = decoded(DepthDecoder(), message), None
        # A depth image needs no CameraInfo, and the one beside it may be the colour image's.
        if source.info:
            with suppress(ValueError):
                camera = camera_from_info(source.info, _size(depth), is_rectified(source.topic))
        view = View(message.header.frame_id, depth.shape, camera)
        if warning := check_registered(image, view, is_one_driver):
            self._log.warn_once(warning)
        return depth


def _size(image: np.ndarray) -> tuple[int, int]:
    return image.shape[1], image.shape[0]
