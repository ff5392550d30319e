"""Approximate time synchronisation of the images with the secondary (right or depth) images."""

import time
from collections.abc import Callable
from typing import Any

from mbtrack_ros.config import NodeConfig
from mbtrack_ros.io.streams.pairing import Pairing
from mbtrack_ros.ros.handle import NodeHandle
from mbtrack_ros.ros.inputs.camera import DEPTH, RIGHT, Arrival, CameraInput
from mbtrack_ros.ros.messages import nanoseconds

MAX_WAIT_S = 0.5  # A depth image that is computed on the robot can come this much after its image.
# The secondary stream has stopped when it is silent for MAX_WAIT_S and for this many of its
# periods. That is timed from this many images after its last, as both may pause together.
MAX_MISSED_IMAGES = 2


class Synchroniser:
    """Passes every image to `enqueue`, in order, with its secondary image if one comes.

    Attributes:
        secondary: the right or depth camera.
        is_silent: whether that camera has stopped while images come. No image waits for it then.
    """

    def __init__(
        self, handle: NodeHandle, config: NodeConfig, enqueue: Callable[[list[Arrival]], None]
    ) -> None:
        names = RIGHT if config.depth_source == "stereo" else DEPTH
        topic = handle.node.resolve_topic_name(names.image)
        self.secondary = CameraInput(handle, names, self._add_secondary)
        self.pairing: Pairing[Arrival, Any] = Pairing(config.pair_tolerance, topic)
        self.is_silent = False
        self._handle, self._enqueue = handle, enqueue
        self._images_since_secondary, self._silence_start = 0, 0.0
        handle.wall_timer(MAX_WAIT_S / 4, self._release)

    def refresh(self, config: NodeConfig) -> None:
        self.pairing.tolerance = config.pair_tolerance
        self.secondary.refresh(config)

    def add_image(self, arrival: Arrival) -> None:
        stamp = nanoseconds(arrival.image.header.stamp)
        self.pairing.add_image(stamp, arrival, round(arrival.time * 1e9))
        self._images_since_secondary += 1
        if self._images_since_secondary <= MAX_MISSED_IMAGES:
            self._silence_start = arrival.time
        timeout = max(MAX_WAIT_S, MAX_MISSED_IMAGES * self.pairing.secondary_period)
        if arrival.time - self._silence_start > timeout and not self.is_silent:
            self.is_silent = True
            self._handle.alert.trigger()
        self._release()

    def _add_secondary(self, arrival: Arrival) -> None:
        stamp = nanoseconds(arrival.image.header.stamp)
        self.pairing.add_secondary(stamp, arrival.image, round(arrival.time * 1e9))
        self._images_since_secondary, self.is_silent = 0, False
        self._release()

    def _release(self) -> None:
        pairs, expired = self.pairing.ready(), time.monotonic() - MAX_WAIT_S
        if (oldest := self.pairing.waiting) and (self.is_silent or oldest.time < expired):
            pairs += self.pairing.ready(give_up=True)
        if warning := self.pairing.warning:
            self._handle.log.warn_once(warning)
        if pairs:
            self._enqueue([arrival._replace(secondary=image) for arrival, image in pairs])
