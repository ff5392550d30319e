"""The right or depth topic, and images waiting for their partners from it."""

import time
from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from sensor_msgs.msg import CompressedImage, Image

from mbtrack_ros.config import NodeConfig
from mbtrack_ros.io.pairing import Pairing
from mbtrack_ros.ros.inputs.camera import DEPTH, RIGHT, Arrival, CameraInput
from mbtrack_ros.ros.inputs.inlet import InputGroup
from mbtrack_ros.ros.log import Log
from mbtrack_ros.ros.messages import nanoseconds

# Seconds. A depth image that is computed on the robot can come this much after its image.
_LONGEST_WAIT = 0.5


class Pairs:
    """Passes every image that it takes to `offer`, in order, with its partner if one comes.

    Attributes:
        partners: the right or depth camera.
    """

    def __init__(
        self,
        node: Node,
        group: InputGroup,
        log: Log,
        config: NodeConfig,
        offer: Callable[[list[Arrival]], None],
        on_mismatch: Callable[[], None],
    ) -> None:
        stream = RIGHT if config.depth_source == "stereo" else DEPTH
        self.partners = CameraInput(node, group, log, stream, self._take_partner, on_mismatch)
        self._offer = offer
        self._pairing: Pairing[Arrival, Image | CompressedImage] = Pairing(
            config.pair_tolerance, node.resolve_topic_name(stream.image)
        )
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        node.create_timer(_LONGEST_WAIT / 4, self._release, group, steady)

    @property
    def fault(self) -> str:
        """Why the streams do not pair, or "" while they do."""
        return self._pairing.fault()

    @property
    def is_silent(self) -> bool:
        return time.monotonic() - self.partners.last_arrival > _LONGEST_WAIT

    def follow(self, config: NodeConfig) -> None:
        self._pairing.tolerance = config.pair_tolerance
        self.partners.follow(config)

    def take_image(self, arrival: Arrival) -> None:
        self._pairing.add_image(nanoseconds(arrival.image.header.stamp), arrival)
        self._release()

    def _take_partner(self, arrival: Arrival) -> None:
        self._pairing.add_partner(nanoseconds(arrival.image.header.stamp), arrival.image)
        self._release()

    def _release(self) -> None:
        pairs, long_ago = self._pairing.ready(), time.monotonic() - _LONGEST_WAIT
        is_dead = self.is_silent and self.fault
        if (oldest := self._pairing.waiting) and (is_dead or oldest.time < long_ago):
            pairs += self._pairing.ready(give_up=True)
        if pairs:
            self._offer([arrival._replace(partner=partner) for arrival, partner in pairs])
