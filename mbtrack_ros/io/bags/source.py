"""A bag's images, decoded and calibrated as the node would."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.io.bags.camera_bag import CAMERA_INFO, IMAGE, BagMessage, CameraBag
from mbtrack_ros.io.calibration.camera_info import camera_from_info, is_rectified
from mbtrack_ros.io.calibration.mounts import mount_from_info
from mbtrack_ros.io.images.decode import ImageDecoder
from mbtrack_ros.io.images.depth import DepthDecoder
from mbtrack_ros.io.recordings.recorded import RecordedImage, Source, Unusable
from mbtrack_ros.io.streams.frame_tree import FrameTree

logger = logging.getLogger(__name__)


class BagSource(Source):
    """One image topic of a bag. The arguments are those of `CameraBag`."""

    def __init__(
        self,
        path: Path,
        topic: str | None,
        is_depth: bool = False,
        other_topic: str | None = None,
    ) -> None:
        self.bag, self.is_depth = CameraBag(path, topic, is_depth, other_topic), is_depth
        self.is_rectified = is_rectified(self.bag.image_topic.name)
        self.depth_unit, self._has_warned = self.bag.depth_unit, False
        super().__init__(f"{self.bag.image_topic.name} of {path}", self.bag.files, self.bag.count)

    def static_frames(self) -> FrameTree:
        return self.bag.static_frames()

    def close(self) -> None:
        self.bag.close()

    def _read(self) -> Iterator[RecordedImage | Unusable]:
        decoder = DepthDecoder() if self.is_depth else ImageDecoder()
        info: BagMessage | None = None
        index = -1
        for message in self.bag.messages():
            if message.type == CAMERA_INFO:
                info = info if message.error else message
                continue
            index += 1
            try:
                image = _decoded(message, decoder)
            except ValueError as error:
                yield Unusable(f"frame {index}", str(error))
                continue
            frame = RecordedImage(
                index,
                image,
                message.stamp_ns,
                None,
                message.frame_id,
                message.recorded_ns,
                colour=decoder.colour,
            )
            if info and not self.calibration:
                mount = mount_from_info(info.fields, self.is_rectified)
                frame = replace(frame, camera=self._camera(info, image), mount=mount)
            yield frame

    def _camera(self, info: BagMessage, image: np.ndarray) -> Camera | None:
        size = (image.shape[1], image.shape[0])
        try:
            camera = camera_from_info(info.fields, size, self.is_rectified)
        except ValueError as error:
            self._warn_once(str(error))
            return None
        if camera is None and info.fields.k[0]:
            self._warn_once("its distortion model is empty, which marks an uncalibrated camera")
        return camera

    def _warn_once(self, cause: str) -> None:
        # A depth image needs no CameraInfo, and the one beside it may be the colour image's.
        if not (self._has_warned or self.is_depth):
            logger.warning("tracking without the bag's CameraInfo: %s", cause)
        self._has_warned = True

    def _error(self, message: str) -> ValueError:
        return self.bag.error(message)


def _decoded(message: BagMessage, decoder: ImageDecoder | DepthDecoder) -> np.ndarray:
    if message.error:
        raise ValueError(message.error)
    image = message.fields
    if message.type == IMAGE:
        return decoder.raw(
            image.data, image.width, image.height, image.encoding, image.step, image.is_bigendian
        )
    return decoder.compressed(image.data, image.format)
