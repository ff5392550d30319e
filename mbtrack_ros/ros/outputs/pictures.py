"""The images that the node publishes: the mask of what moves, the depth without it, the overlay."""

import numpy as np
from sensor_msgs.msg import Image
from std_msgs.msg import Header

from mbtrack_ros.config import NodeConfig
from mbtrack_ros.geometry.depth_map import resized
from mbtrack_ros.io.views.drawing import Overlay
from mbtrack_ros.masker import MaskLoop
from mbtrack_ros.results import Tracks
from mbtrack_ros.ros.log import Log
from mbtrack_ros.ros.messages import image_message
from mbtrack_ros.ros.outputs.topics import ExclusivePublisher, Topics
from mbtrack_ros.ros.outputs.tracked import Tracked

# A subscriber that pairs them with the camera's images needs every one, and a viewer only the last.
_MASKS_KEPT, _OVERLAYS_KEPT = 10, 2


class Pictures:
    def __init__(self, topics: Topics, config: NodeConfig, log: Log) -> None:
        self._log = log
        self._masks = topics.publisher(Image, "moving_mask", _MASKS_KEPT)
        self._depths = None
        if config.depth_source == "image":
            self._depths = topics.publisher(Image, "still_depth", _MASKS_KEPT)
        self._overlays = topics.publisher(Image, "overlay", _OVERLAYS_KEPT)
        self._masker, self._overlay = MaskLoop(), OverlayMessage()

    def is_watched(self) -> bool:
        return any(self._watched())

    def _watched(self) -> list[ExclusivePublisher | None]:
        return [
            publisher if publisher and publisher.get_subscription_count() else None
            for publisher in (self._masks, self._depths, self._overlays)
        ]

    def publish(self, tracked: Tracked, config: NodeConfig) -> None:
        masks, depths, overlays = self._watched()
        labels = None
        if masks or depths or (overlays and config.overlay_mask):
            self._masker.margin = config.mask_margin
            image = tracked.frame.image if tracked.colour is None else tracked.colour
            labels = self._masker.update(image, tracked.tracks, tracked.frame.depth)
            if self._masker.doubt:
                self._log.warn_once(self._masker.doubt)
            if masks:
                mask = (labels > 0).view(np.uint8) * np.uint8(255)
                masks.publish(image_message(mask, tracked.header))
            if depths and (depth := tracked.frame.depth) is not None:
                still = np.where(resized(labels > 0, depth.shape), np.zeros((), depth.dtype), depth)
                depths.publish(image_message(still, tracked.depth_header))
        if overlays:
            tint = labels if config.overlay_mask else None
            overlays.publish(
                self._overlay.draw(tracked.header, tracked.frame.image, tracked.tracks, tint)
            )


class OverlayMessage:
    """Draws straight into one message, which is used again for every frame of its size."""

    def __init__(self) -> None:
        self._overlay, self._message = Overlay(), Image()

    def draw(
        self, header: Header, grey: np.ndarray, tracks: Tracks, labels: np.ndarray | None
    ) -> Image:
        shape = (*grey.shape, 3)
        if (self._message.height, self._message.width) != grey.shape:
            self._message = image_message(np.zeros(shape, np.uint8), header)
        self._overlay.draw(
            grey, tracks, labels, np.frombuffer(self._message.data, np.uint8).reshape(shape)
        )
        self._message.header = header
        return self._message
