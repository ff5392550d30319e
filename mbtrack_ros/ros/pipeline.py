"""The way of one image through the node: decode, track, publish."""

import time
import traceback
from dataclasses import asdict, replace

from sensor_msgs.msg import CompressedImage, Image

from mbtrack_ros.frame import Frame, check_mask_size
from mbtrack_ros.io.calibration.camera_info import is_rectified
from mbtrack_ros.results import Tracks
from mbtrack_ros.ros.inputs.camera import Arrival, CameraInput
from mbtrack_ros.ros.inputs.frames import FrameReader
from mbtrack_ros.ros.log import Log
from mbtrack_ros.ros.outputs.diagnostics import Statistics
from mbtrack_ros.ros.outputs.publishers import Outputs
from mbtrack_ros.ros.outputs.tracked import Tracked
from mbtrack_ros.ros.parameters import Settings
from mbtrack_ros.tracker import FrameLoop


class Pipeline:
    """Holds the tracker. One thread calls `process`, and any may call the rest."""

    def __init__(
        self,
        settings: Settings,
        camera: CameraInput,
        reader: FrameReader,
        outputs: Outputs,
        stats: Statistics,
        log: Log,
    ) -> None:
        self._size: tuple[int, int] | None = None
        self._camera = camera
        self._reader = reader
        self._outputs = outputs
        self._stats = stats
        self._log = log
        self._loop = FrameLoop(settings.tracker)
        self._loop.warn, self._loop.inform = log.warn_once, log.info
        self._settings = replace(settings, mask=None)
        self._reset_reason = ""

    def request_reset(self, reason: str) -> None:
        """End every track before the next image."""
        self._reset_reason = reason

    def check_fit(self, settings: Settings) -> None:
        """Raise ValueError if a new mask or calibration is not for the size of the last image."""
        size, mask, calibration = self._size, settings.mask, settings.calibration
        if size and mask is not None and mask is not self._settings.mask:
            check_mask_size(mask, size[::-1])
        if size and calibration and calibration is not self._settings.calibration:
            calibration.camera(size, is_rectified(self._camera.topic))

    def process(self, arrival: Arrival, settings: Settings) -> None:
        """Publish the image's tracks, or log why it is skipped."""
        try:
            self._process(arrival, settings)
        except ValueError as error:
            self._stats.skip(str(error))
            self._log.warn_once(f"skipping images: {error}")
        except Exception as error:  # a fault of ours must not blind the robot for good
            self._stats.skip(f"internal error: {error!r}")
            self._log.warn_once(f"skipping an image after an error:\n{traceback.format_exc()}")
            self.request_reset("an internal error")

    def _process(self, arrival: Arrival, settings: Settings) -> None:
        if settings is not self._settings:
            self._loop.configure(**asdict(settings.tracker))
            self._loop.set_mask(settings.mask)
            self._settings = settings
        if requested := self._reset_reason:
            self._reader.decoder.reset()
            self._loop.reset()
        image, began = arrival.image, time.thread_time()
        frame = self._reader.read(arrival, settings)
        height, width = frame.image.shape
        if (width, height) != self._size:
            self._size = width, height
            self._announce(image, self._size)
        start = time.thread_time()
        tracks = self._track(frame, requested)
        update = time.thread_time() - start
        headers = image.header, (arrival.partner or image).header
        tracked = Tracked(frame, tracks, *headers, self._reader.decoder.colour)
        self._outputs.publish(tracked, settings.node)
        overhead = time.thread_time() - began - update
        self._stats.doubt = self._loop.doubt
        self._stats.add(tracks, update, overhead, time.monotonic() - arrival.time)

    def _track(self, frame: Frame, requested: str) -> Tracks:
        """`requested` is the reason for a reset that has just been made, or empty."""
        tracks = self._loop.update(frame)
        if requested:
            self._reset_reason = ""
            tracks = replace(tracks, reset_reason=requested)
        if tracks.reset_reason:
            self._log.warn(f"reset, with fresh ids: {tracks.reset_reason}")
        return tracks

    def _announce(self, image: Image | CompressedImage, size: tuple[int, int]) -> None:
        kind = image.encoding if isinstance(image, Image) else image.format[:80]
        through = " through cv_bridge" if self._reader.decoder.used_bridge else ""
        self._log.info(f"receiving {size[0]}x{size[1]} {kind} images{through}")
