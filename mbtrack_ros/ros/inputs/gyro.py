"""The IMU's topic, whose angular velocities are buffered until the next image."""

import threading
import time
from collections import deque

import numpy as np
from sensor_msgs.msg import Imu

from mbtrack_ros.io.recordings.imu import ABSENT_RATES
from mbtrack_ros.ros.handle import NodeHandle
from mbtrack_ros.ros.inputs.subscription import MatchedSubscription
from mbtrack_ros.ros.messages import seconds

IMU_QUEUE_DEPTH = 2000  # The middleware holds seconds of a fast IMU.
MAX_BUFFERED_SAMPLES = 30_000  # A minute at 500 Hz.
MAX_WAIT_S = 0.02  # An image waits less than a frame period for the samples up to its stamp.
MAX_AWAITED_LAG_S = 0.05  # An IMU that is further behind than this is not waited for.


class GyroInput:
    """The executor calls `refresh`, and the tracking thread `take`."""

    def __init__(self, handle: NodeHandle) -> None:
        self.frame_id = ""
        self._subscription, self._log = MatchedSubscription(handle, self._add), handle.log
        self._samples: deque[tuple[float, ...]] = deque(maxlen=MAX_BUFFERED_SAMPLES)
        self._newest_stamp = -np.inf
        self._sample_added = threading.Condition()

    def refresh(self) -> None:
        if self._subscription.refresh(Imu, "imu", IMU_QUEUE_DEPTH):
            self._log.info(f"listening to the gyro on {self._subscription.current.topic_name}")

    def take(self, stamp: float, arrival: float) -> np.ndarray:
        """Return the (M, 4) new samples, for an image at `stamp` that came at time `arrival`."""
        with self._sample_added:
            if stamp - self._newest_stamp < MAX_AWAITED_LAG_S:
                timeout = arrival + MAX_WAIT_S - time.monotonic()
                self._sample_added.wait_for(lambda: self._newest_stamp >= stamp, timeout)
            samples = np.reshape(self._samples, (-1, 4))
            self._samples.clear()
        return samples

    def _add(self, message: Imu) -> None:
        if message.angular_velocity_covariance[0] == -1:
            self._log.warn_once(f"the gyro is not used: {ABSENT_RATES}")
            return
        rates, self.frame_id = message.angular_velocity, message.header.frame_id
        with self._sample_added:
            self._newest_stamp = seconds(message.header.stamp)
            self._samples.append((self._newest_stamp, rates.x, rates.y, rates.z))
            self._sample_added.notify()
