"""A right or depth message as the tracker takes it."""

import numpy as np

from mbtrack_ros.geometry.stereo import RightCamera
from mbtrack_ros.inputs import checked_depth
from mbtrack_ros.io.calibration.mounts import mounted_pair
from mbtrack_ros.io.images.depth import DepthDecoder
from mbtrack_ros.io.partners import unregistered
from mbtrack_ros.ros.inputs.calibration import CalibrationChoice
from mbtrack_ros.ros.inputs.camera import DEPTH, Arrival, CameraInput
from mbtrack_ros.ros.inputs.decoding import MessageDecoder, decoded, load_bridge
from mbtrack_ros.ros.log import Log
from mbtrack_ros.ros.parameters import Settings


class PartnerReader:
    """Reads the messages of `source`, beside the camera that has the calibration `left`."""

    def __init__(self, source: CameraInput, left: CalibrationChoice, log: Log) -> None:
        self._is_depth = source.stream is DEPTH
        self._left, self._right = left, CalibrationChoice(source, log)
        self._decoder = MessageDecoder(load_bridge())
        self._log = log

    def read(
        self, arrival: Arrival, shape: tuple[int, ...], settings: Settings
    ) -> tuple[dict[str, np.ndarray], RightCamera | None]:
        """The keyword for `Tracker.update` with an image of `shape`, and the right camera.

        Raises:
            ValueError: the arrival's partner cannot serve.
        """
        message = arrival.partner
        assert message is not None
        self._left.require()
        if self._is_depth:
            depth = checked_depth(decoded(DepthDecoder(), message), shape)
            if doubt := unregistered(arrival.image.header.frame_id, message.header.frame_id):
                self._log.warn_once(doubt)
            return {"depth": depth}, None
        right = self._decoder.decode(message)
        self._right.camera(settings.right_calibration, (right.shape[1], right.shape[0]))
        camera = self._right.require()
        return {"right": right}, mounted_pair(self._left.mount, self._right.mount, camera)
