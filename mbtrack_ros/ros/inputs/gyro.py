"""The gyro's topic, whose samples wait for the next image."""

import threading
import time
from collections import deque

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import Imu

from mbtrack_ros.io.recordings.imu import ABSENT_RATES
from mbtrack_ros.ros.inputs.inlet import Inlet, InputGroup, Wanted
from mbtrack_ros.ros.log import Log
from mbtrack_ros.ros.messages import seconds

# Samples that the middleware holds, and that wait here: seconds of the fastest gyro, and a minute.
_DEPTH, _KEPT = 2000, 30_000
# An image waits at most so many seconds for its samples, and only if they are no further behind
# than the second.
_LONGEST_WAIT, _NEARLY = 0.02, 0.05


class GyroInput:
    """The executor calls `follow`, and the tracking thread `take`.

    Attributes:
        frame_id: that of its last sample.
    """

    def __init__(self, node: Node, group: InputGroup, log: Log) -> None:
        self._inlet, self._log = Inlet(node, group, self._add), log
        self._samples: deque[tuple[float, float, float, float]] = deque(maxlen=_KEPT)
        self._newest, self.frame_id = -np.inf, ""
        self._has_news = threading.Condition()

    def follow(self) -> None:
        if self._inlet.follow(Wanted(Imu, "imu", depth=_DEPTH)):
            self._log.info(f"listening to the gyro on {self._inlet.subscription.topic_name}")

    def take(self, stamp: float, arrival: float) -> np.ndarray:
        """(M, 4) all that have come, for an image at `stamp` that came at monotonic `arrival`."""
        with self._has_news:
            if stamp - self._newest < _NEARLY:
                wait = arrival + _LONGEST_WAIT - time.monotonic()
                self._has_news.wait_for(lambda: self._newest >= stamp, wait)
            samples = np.reshape(self._samples, (-1, 4))
            self._samples.clear()
        return samples

    def _add(self, message: Imu) -> None:
        if message.angular_velocity_covariance[0] == -1:
            self._log.warn_once(f"the gyro is not used: {ABSENT_RATES}")
            return
        rates, self.frame_id = message.angular_velocity, message.header.frame_id
        with self._has_news:
            self._newest = seconds(message.header.stamp)
            self._samples.append((self._newest, rates.x, rates.y, rates.z))
            self._has_news.notify()
