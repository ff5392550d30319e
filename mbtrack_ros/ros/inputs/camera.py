"""A camera's two topics: its images, and the calibration beside them."""

import time
from collections.abc import Callable
from typing import NamedTuple

from rclpy.node import Node
from rclpy.qos import ReliabilityPolicy
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from mbtrack_ros.config import NodeConfig
from mbtrack_ros.io.calibration.camera_info import camera_info_topic
from mbtrack_ros.io.streams.interleaving import Interleaving
from mbtrack_ros.ros.inputs.inlet import Inlet, InputGroup, Wanted
from mbtrack_ros.ros.log import Log


class Stream(NamedTuple):
    """The names of its topics, of the parameter for its transport, and of its compressed form."""

    image: str
    info: str
    transport: str = "image_transport"
    subtopic: str = "/compressed"


LEFT = Stream("image", "camera_info")
RIGHT = Stream("right/image", "right/camera_info")
DEPTH = Stream("depth/image", "depth/camera_info", "depth_transport", "/compressedDepth")


class Arrival(NamedTuple):
    image: Image | CompressedImage
    time: float  # on the monotonic clock
    partner: Image | CompressedImage | None = None


class CameraInput:
    """Calls `on_image` with each image of `stream`, and `on_mismatch` when `follow` is due.

    Attributes:
        topic, info_topic: the resolved names.
        info: the latest CameraInfo, or None.
        last_arrival: of an image, or of the first subscription, on the monotonic clock.
        conflict: says so while two cameras share the topic, else "".
    """

    def __init__(
        self,
        node: Node,
        group: InputGroup,
        log: Log,
        stream: Stream,
        on_image: Callable[[Arrival], None],
        on_mismatch: Callable[[], None],
    ) -> None:
        self.stream = stream
        self.images = Inlet(node, group, self._take_image, on_mismatch)
        self.topic = self.info_topic = self.conflict = ""
        self.info: CameraInfo | None = None
        self.last_arrival = time.monotonic()
        self._infos = Inlet(node, group, self._take_info)
        self._node = node
        self._log = log
        self._on_image = on_image
        self._interleaving = Interleaving("")

    def follow(self, config: NodeConfig) -> None:
        """Bring both subscriptions in line with `config` and with today's publishers."""
        if not self.topic:
            self.last_arrival = time.monotonic()
        name, info, transport, subtopic = self.stream
        images = Wanted(Image, name, config.reliability)
        if getattr(config, transport) != "raw":
            # As in image_transport, the subtopic is added after remapping.
            base = self._node.resolve_topic_name(name).removesuffix(subtopic)
            images = images._replace(type=CompressedImage, topic=base + subtopic)
        if config.every_frame:
            images = images._replace(depth=None)
        self.topic = self._node.resolve_topic_name(images.topic)
        if self.topic != self._interleaving.topic:
            self._interleaving, self.conflict = Interleaving(self.topic), ""
        # The calibration first, so that it is heard by the time that a publisher sees us.
        self._infos.follow(Wanted(CameraInfo, self._info_name(info), depth=1, latched=True))
        self.info_topic = self._infos.subscription.topic_name
        if self.images.follow(images):
            reliability = self.images.subscription.qos_profile.reliability
            manner = "reliable" if reliability == ReliabilityPolicy.RELIABLE else "best effort"
            self._log.info(f"listening to {self.topic} ({manner})")

    def _take_image(self, image: Image | CompressedImage) -> None:
        self.last_arrival = time.monotonic()
        self._on_image(Arrival(image, self.last_arrival))
        self.conflict = self._interleaving.check(image.header.frame_id)
        if self.conflict:
            self._log.warn_once(self.conflict)

    def _take_info(self, info: CameraInfo) -> None:
        self.info = info

    def _info_name(self, name: str) -> str:
        """Beside the image, as in image_transport, unless `name` is remapped."""
        resolve = self._node.resolve_topic_name
        is_remapped = resolve(name) != resolve(name, only_expand=True)
        return name if is_remapped else camera_info_topic(self.topic)
