"""The visualisation thread. It makes the images and markers, so that tracking need not wait."""

import traceback
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from sensor_msgs.msg import Image
from std_msgs.msg import Header

from mbtrack_ros.config import NodeConfig
from mbtrack_ros.frame import Frame
from mbtrack_ros.geometry.depth_map import resized
from mbtrack_ros.geometry.rigid import OPTICAL_TO_BODY
from mbtrack_ros.io.views.drawing import Overlay
from mbtrack_ros.masker import MaskLoop
from mbtrack_ros.results import Tracks
from mbtrack_ros.ros.handle import SHORT_QUEUE_DEPTH, NodeHandle
from mbtrack_ros.ros.messages import image_message
from mbtrack_ros.ros.outputs.markers import MarkerTopic, WorldMarkers, plane_markers
from mbtrack_ros.ros.outputs.odometry import OdometryOutput

OVERLAY_QUEUE_DEPTH = 2  # A viewer needs only the latest.


class TrackedImage(NamedTuple):
    """An image's inputs and results. `colour` is BGR, or None for a grey image."""

    frame: Frame
    tracks: Tracks
    header: Header
    depth_header: Header
    colour: np.ndarray | None


class Visualisation:
    def __init__(
        self, handle: NodeHandle, config: NodeConfig, odometry: OdometryOutput | None
    ) -> None:
        self._log, self._odometry = handle.log, odometry
        self._plane_topic = MarkerTopic(handle, "markers")
        self._world_topic = MarkerTopic(handle, "world_markers") if odometry else None
        self._publishers = {
            "markers": self._plane_topic.publisher,
            "mask": handle.publisher(Image, "moving_mask", SHORT_QUEUE_DEPTH),
            "overlay": handle.publisher(Image, "overlay", OVERLAY_QUEUE_DEPTH),
        }
        if self._world_topic:
            self._publishers["world_markers"] = self._world_topic.publisher
        if config.depth_source == "image":
            self._publishers["depth"] = handle.publisher(Image, "still_depth", SHORT_QUEUE_DEPTH)
        self._masker, self._overlay, self._world = MaskLoop(), OverlayMessage(), WorldMarkers()
        self._thread = ThreadPoolExecutor(1, "mbtrack_node_outputs")
        self._job: Future[None] | None = None

    def submit(self, tracked: TrackedImage, config: NodeConfig) -> None:
        """Wait for the last image first: a mask builds on the one before, so none is skipped."""
        if wanted := {name for name, each in self._publishers.items() if each.has_subscribers()}:
            if self._job:
                self._job.result()
            self._job = self._thread.submit(self._publish, tracked, config, wanted)

    def close(self) -> None:
        """Finish the current image, and end the thread."""
        self._thread.shutdown()

    def _publish(self, tracked: TrackedImage, config: NodeConfig, wanted: set[str]) -> None:
        try:
            self._publish_images(tracked, config, wanted)
            if "world_markers" in wanted:
                self._publish_world_markers(tracked.header, tracked.tracks, config)
            if "markers" in wanted:
                frame_id = config.marker_frame or tracked.header.frame_id
                header = Header(stamp=tracked.header.stamp, frame_id=frame_id)
                self._plane_topic.publish(header, plane_markers(tracked.tracks, tracked.frame))
        except Exception:  # A bug in the drawing must not cost the robot its tracks.
            self._log.warn_once(f"no images or markers after an error:\n{traceback.format_exc()}")

    def _publish_images(self, tracked: TrackedImage, config: NodeConfig, wanted: set[str]) -> None:
        frame, tracks, header, depth_header, colour = tracked
        labels = None
        if wanted & {"mask", "depth"} or ("overlay" in wanted and config.overlay_mask):
            self._masker.margin = config.mask_margin
            image = frame.image if colour is None else colour
            labels = self._masker.update(image, tracks, frame.depth)
            if self._masker.warning:
                self._log.warn_once(self._masker.warning)
            if "mask" in wanted:
                mask = (labels > 0).view(np.uint8) * np.uint8(255)
                self._publishers["mask"].publish(image_message(mask, header))
            if "depth" in wanted and (depth := frame.depth) is not None:
                static = np.where(resized(labels > 0, depth.shape), depth.dtype.type(0), depth)
                self._publishers["depth"].publish(image_message(static, depth_header))
        if "overlay" in wanted:
            tint = labels if config.overlay_mask else None
            overlay = self._overlay.draw(header, frame.image, tracks, tint)
            self._publishers["overlay"].publish(overlay)

    def _publish_world_markers(self, header: Header, tracks: Tracks, config: NodeConfig) -> None:
        assert self._odometry and self._world_topic
        origin, has_depth = self._odometry.origin, tracks.positions is not None
        if origin is not None and tracks.odometry and has_depth and not tracks.depth_fault:
            pose = origin @ tracks.odometry.pose
            self._world_topic.publish(
                self._odometry.in_odom(header), self._world.draw(tracks, pose)
            )
            if config.view_frame:
                self._odometry.broadcaster.send_view_frame(pose @ OPTICAL_TO_BODY.T)


class OverlayMessage:
    """Draws straight into one message, which is reused for every frame of its size."""

    def __init__(self) -> None:
        self._overlay, self._message = Overlay(), Image()

    def draw(
        self, header: Header, grey: np.ndarray, tracks: Tracks, labels: np.ndarray | None
    ) -> Image:
        shape = (*grey.shape, 3)
        if (self._message.height, self._message.width) != grey.shape:
            self._message = image_message(np.zeros(shape, np.uint8), header)
        canvas = np.frombuffer(self._message.data, np.uint8).reshape(shape)
        self._overlay.draw(grey, tracks, labels, canvas)
        self._message.header = header
        return self._message
