"""A camera's two topics: its images, and the CameraInfo beside them."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.qos import ReliabilityPolicy
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from mbtrack_ros.config import NodeConfig
from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.io.calibration.camera_info import camera_from_info, camera_info_topic, is_rectified
from mbtrack_ros.io.calibration.files import Calibration
from mbtrack_ros.io.calibration.mounts import ALONE, mount_from_info
from mbtrack_ros.io.streams.interleaving import Interleaving
from mbtrack_ros.ros.handle import NodeHandle
from mbtrack_ros.ros.inputs.subscription import MatchedSubscription

IMAGE_QUEUE_DEPTH = 30  # A second of video may wait while the executor serves other nodes.
MAX_LISTED_TOPICS = 20  # This keeps the warning readable on a robot with many cameras.
TRANSPORTS = {"sensor_msgs/msg/Image": "raw", "sensor_msgs/msg/CompressedImage": "compressed"}


class CameraTopics(NamedTuple):
    """The names of a camera's topics, of its transport's parameter, and of that subtopic."""

    image: str
    info: str
    transport: str = "image_transport"
    subtopic: str = "/compressed"


LEFT = CameraTopics("image", "camera_info")
RIGHT = CameraTopics("right/image", "right/camera_info")
DEPTH = CameraTopics("depth/image", "depth/camera_info", "depth_transport", "/compressedDepth")


class Arrival(NamedTuple):
    """An image, when it came on the monotonic clock, and its right or depth image."""

    image: Image | CompressedImage
    time: float
    secondary: Image | CompressedImage | None = None


class CameraInput:
    """Calls `on_image` with each image of a camera, and keeps its calibration.

    Attributes:
        topic: the resolved name of the image topic.
        info: the latest CameraInfo, or None.
        mount: the camera's pose in a stereo rig, by the last usable calibration.
        last_arrival: the monotonic time of the last image, or else of the first subscription.
        conflict: a warning while two cameras share the topic, and otherwise "".
    """

    def __init__(
        self, handle: NodeHandle, names: CameraTopics, on_image: Callable[[Arrival], None]
    ) -> None:
        self.images = MatchedSubscription(handle, self._take_image, handles_events=True)
        self.topic = self.conflict = ""
        self.info: CameraInfo | None = None
        self.mount = ALONE
        self.last_arrival = time.monotonic()
        self._infos = MatchedSubscription(handle, self._take_info)
        self._node, self._log = handle.node, handle.log
        self._names, self._on_image = names, on_image
        self._interleaving = Interleaving("")
        self._camera: Camera | None = None
        self._camera_key: tuple[Any, ...] = ()

    def refresh(self, config: NodeConfig) -> None:
        """Bring both subscriptions in line with `config` and with the current publishers."""
        if not self.topic:
            self.last_arrival = time.monotonic()
        name, info, transport, subtopic = self._names
        resolve = self._node.resolve_topic_name
        kind = Image if getattr(config, transport) == "raw" else CompressedImage
        if kind is CompressedImage:
            # As in image_transport, the subtopic is added after remapping.
            name = resolve(name).removesuffix(subtopic) + subtopic
        self.topic = resolve(name)
        if self.topic != self._interleaving.topic:
            self._interleaving, self.conflict = Interleaving(self.topic), ""
        if resolve(info) == resolve(info, only_expand=True):  # It is not remapped.
            info = camera_info_topic(self.topic)
        # The CameraInfo is first, so that it is received by the time that a publisher sees us.
        self._infos.refresh(CameraInfo, info, depth=1, latched=True)
        depth = 0 if config.every_frame else IMAGE_QUEUE_DEPTH
        if self.images.refresh(kind, name, depth, config.reliability):
            is_reliable = self.images.current.qos_profile.reliability == ReliabilityPolicy.RELIABLE
            reliability = "reliable" if is_reliable else "best effort"
            self._log.info(f"listening to {self.topic} ({reliability})")

    def calibrate(self, file: Calibration | None, size: tuple[int, int]) -> Camera | None:
        """Return the camera for images of `size`, by the `file` or else by the CameraInfo."""
        info = self.info
        # Drivers repeat the same calibration with every image.
        key = (file, size, info and _calibration_fields(info))
        if key != self._camera_key:
            self._camera_key = key
            self._camera = self._read_calibration(file, info, size) if file or info else None
        return self._camera

    def require_calibration(self) -> Camera:
        """Return the last result of `calibrate`, and raise ValueError if that was None."""
        if self._camera is None:
            source = f"on {self._infos.current.topic_name} or in a file"
            raise ValueError(f"{self.topic} has no usable calibration, {source}")
        return self._camera

    def explain_silence(self, config: NodeConfig) -> str:
        """Return why no image may be coming, and the image topics that have a publisher."""
        own = {publisher.topic_name for publisher in self._node.publishers}
        seen = sorted(
            name
            for name, types in self._node.get_topic_names_and_types()
            if TRANSPORTS.keys() & types and name not in own and self._node.count_publishers(name)
        )
        listed = seen if len(seen) <= MAX_LISTED_TOPICS else [*seen[:MAX_LISTED_TOPICS], "..."]
        cause = self._cause_of_silence(config, seen)
        return f"{cause}. Image topics seen: {', '.join(listed) or 'none'}"

    def _cause_of_silence(self, config: NodeConfig, seen: list[str]) -> str:
        name, _, parameter, subtopic = self._names
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        if not publishers:
            if self.topic + subtopic in seen:
                return f"only its compressed form is published; set {parameter} to compressed"
            if seen:
                return f"it has no publisher; remap `{name}` to the camera's topic"
            return "it has no publisher; check the camera, and that ROS_DOMAIN_ID is the same"
        offered = publishers[0].topic_type
        if offered not in TRANSPORTS:
            return f"it carries {offered}"
        if not getattr(config, parameter).startswith(TRANSPORTS[offered]):
            return f"it carries {offered}; set {parameter} to {TRANSPORTS[offered]}"
        reliabilities = {publisher.qos_profile.reliability for publisher in publishers}
        if config.reliability == "reliable" and reliabilities == {ReliabilityPolicy.BEST_EFFORT}:
            return "its publisher is best effort; set reliability to auto"
        return "its publisher is paused, or its images are lost in transport"

    def _take_image(self, image: Image | CompressedImage) -> None:
        self.last_arrival = time.monotonic()
        self._on_image(Arrival(image, self.last_arrival))
        self.conflict = self._interleaving.check(image.header.frame_id)
        if self.conflict:
            self._log.warn_once(self.conflict)

    def _take_info(self, info: CameraInfo) -> None:
        self.info = info

    def _read_calibration(
        self, file: Calibration | None, info: CameraInfo | None, size: tuple[int, int]
    ) -> Camera | None:
        rectified = is_rectified(self.topic)
        source = f"in {file.path}" if file else f"on {self._infos.current.topic_name}"
        camera: Camera | None
        try:
            if file:
                camera, self.mount = file.mounted(size, rectified)
            else:
                camera = camera_from_info(info, size, rectified)
                self.mount = mount_from_info(info, rectified)
        except ValueError as error:
            self._log.warn_once(f"tracking without the calibration {source}: {error}")
            return None
        self._log.info_once(
            f"using the {camera.model} calibration {source}"
            if camera
            else f"tracking without the calibration {source}: it is all zero, or has no model"
        )
        return camera


def _calibration_fields(info: CameraInfo) -> tuple[Any, ...]:
    frame = (info.width, info.height, info.binning_x, info.binning_y, info.roi)
    return (*frame, info.distortion_model, *(bytes(v) for v in (info.d, info.k, info.r, info.p)))
