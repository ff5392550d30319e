"""A TF listener that takes /tf only while it is needed, since that is costly in Python."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile

from mbtrack_ros.io.streams.frame_tree import FrameTree
from mbtrack_ros.ros.handle import NodeHandle

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # ROS from PyPI lacks it.
    TFMessage = None

# These are the profiles of tf2's own listener.
STATIC_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
DYNAMIC_QOS = QoSProfile(depth=100)


class TfListener:
    """A `FrameTree` that the executor fills, and that any thread may query.

    Attributes:
        on_transforms: the executor calls this with the transforms of each message.
    """

    def __init__(self, handle: NodeHandle, is_needed: bool) -> None:
        self.on_transforms: Callable[[list[Any]], None] = lambda _: None
        self._handle = handle
        self._tree, self._lock = FrameTree(), threading.Lock()
        self._dynamic: Any = None
        if is_needed and TFMessage:
            handle.subscribe(TFMessage, "/tf_static", partial(self._take, True), STATIC_QOS)

    def listen_to_dynamic(self, is_needed: bool) -> None:
        """Subscribe to /tf or leave it. Call it from a callback, or before the node spins."""
        if is_needed and self._dynamic is None and TFMessage:
            take = partial(self._take, False)
            self._dynamic = self._handle.subscribe(TFMessage, "/tf", take, DYNAMIC_QOS)
        elif not is_needed and self._dynamic is not None:
            self._handle.group.retire(self._dynamic)
            self._dynamic = None

    def pose(self, frame: str, reference: str, stamp: int | None = None) -> np.ndarray | None:
        with self._lock:
            return self._tree.pose(frame, reference, stamp)

    def imu_rotation(self, imu: str, optical: str) -> np.ndarray | None:
        with self._lock:
            return self._tree.imu_rotation(imu, optical)

    def _take(self, is_static: bool, message: Any) -> None:
        with self._lock:
            self._tree.add(message.transforms, is_static)
        self.on_transforms(message.transforms)
