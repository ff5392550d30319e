"""The path of one image through the node: decode, track, publish."""

import time
import traceback
from dataclasses import asdict, replace

from sensor_msgs.msg import Image

from mbtrack_ros.frame import check_mask_size
from mbtrack_ros.io.calibration.camera_info import is_rectified
from mbtrack_ros.ros.inputs.camera import Arrival
from mbtrack_ros.ros.inputs.frames import Inputs
from mbtrack_ros.ros.log import Log
from mbtrack_ros.ros.outputs.diagnostics import Diagnostics
from mbtrack_ros.ros.outputs.publishers import Outputs
from mbtrack_ros.ros.outputs.visualisation import TrackedImage
from mbtrack_ros.ros.parameters import Settings
from mbtrack_ros.tracker import FrameLoop


class Pipeline:
    """Owns the tracker. Only the tracking thread calls `process`.

    Attributes:
        pending_reset: any thread may set this to a reason to end all tracks before the next image.
    """

    def __init__(
        self, settings: Settings, inputs: Inputs, outputs: Outputs, health: Diagnostics, log: Log
    ) -> None:
        self.pending_reset = ""
        self._inputs, self._outputs, self._diagnostics, self._log = inputs, outputs, health, log
        self._loop = FrameLoop(settings.tracker)
        self._loop.warn, self._loop.inform = log.warn_once, log.info
        self._settings = replace(settings, mask=None)
        self._size: tuple[int, int] | None = None

    def check_fit(self, settings: Settings) -> None:
        """Raise ValueError if a new mask or calibration is not for the size of the last image."""
        size, mask, calibration = self._size, settings.mask, settings.calibration
        if size and mask is not None and mask is not self._settings.mask:
            check_mask_size(mask, size[::-1])
        if size and calibration and calibration is not self._settings.calibration:
            calibration.camera(size, is_rectified(self._inputs.camera.topic))

    def process(self, arrival: Arrival, settings: Settings) -> None:
        """Publish the image's tracks, or log why it is skipped."""
        try:
            self._process(arrival, settings)
        except ValueError as error:
            self._diagnostics.add_skipped(str(error))
            self._log.warn_once(f"skipping images: {error}")
        except Exception as error:  # A bug of ours must not blind the robot for good.
            self._diagnostics.add_skipped(f"internal error: {error!r}")
            self._log.warn_once(f"skipping an image after an error:\n{traceback.format_exc()}")
            self.pending_reset = "an internal error"

    def _process(self, arrival: Arrival, settings: Settings) -> None:
        image, decoder = arrival.image, self._inputs.decoder
        if settings is not self._settings:
            self._loop.configure(**asdict(settings.tracker))
            self._loop.set_mask(settings.mask)
            self._settings = settings
        if reset_reason := self.pending_reset:
            decoder.reset()
            self._loop.reset()
        start = time.thread_time()
        frame = self._inputs.read(arrival, settings)
        height, width = frame.image.shape
        if (width, height) != self._size:
            self._size = width, height
            encoding = image.encoding if isinstance(image, Image) else image.format[:80]
            route = " through cv_bridge" if decoder.used_bridge else ""
            self._log.info(f"receiving {width}x{height} {encoding} images{route}")
        update_start = time.thread_time()
        tracks = self._loop.update(frame)
        update_s = time.thread_time() - update_start
        if reset_reason:
            self.pending_reset = ""
            tracks = replace(tracks, reset_reason=reset_reason)
        if tracks.reset_reason:
            self._log.warn(f"reset, with fresh ids: {tracks.reset_reason}")
        headers = image.header, (arrival.secondary or image).header
        self._outputs.publish(TrackedImage(frame, tracks, *headers, decoder.colour), settings.node)
        overhead_s = time.thread_time() - start - update_s
        latency_s = time.monotonic() - arrival.time
        self._diagnostics.add(tracks, self._loop.warning, (latency_s, update_s, overhead_s))
