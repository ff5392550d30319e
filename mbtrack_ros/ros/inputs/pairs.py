"""The right or depth topic, and images waiting for their partners from it."""

import time
from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from sensor_msgs.msg import CompressedImage, Image

from mbtrack_ros.config import NodeConfig
from mbtrack_ros.io.streams.pairing import Pairing
from mbtrack_ros.ros.inputs.camera import DEPTH, RIGHT, Arrival, CameraInput
from mbtrack_ros.ros.inputs.inlet import InputGroup
from mbtrack_ros.ros.log import Log
from mbtrack_ros.ros.messages import nanoseconds

# Seconds. A depth image that is computed on the robot can come this much after its image.
_LONGEST_WAIT = 0.5
# Partners have stopped when none comes for that long, and for so many of their periods. It is
# counted from so many images after the last, as both streams may pause together.
_MISSED = 2


class Pairs:
    """Passes every image that it takes to `offer`, in order, with its partner if one comes.

    It calls `on_silence` when the partners stop, and from then on no image waits.

    Attributes:
        partners: the right or depth camera.
        is_silent: whether images have been coming for a while with no partner among them.
    """

    def __init__(
        self,
        node: Node,
        group: InputGroup,
        log: Log,
        config: NodeConfig,
        offer: Callable[[list[Arrival]], None],
        on_mismatch: Callable[[], None],
        on_silence: Callable[[], None],
    ) -> None:
        stream = RIGHT if config.depth_source == "stereo" else DEPTH
        self.partners = CameraInput(node, group, log, stream, self._take_partner, on_mismatch)
        self.is_silent = False
        self._offer, self._on_silence, self._log = offer, on_silence, log
        self._alone, self._alone_since = 0, 0.0  # images since the last partner
        self._pairing: Pairing[Arrival, Image | CompressedImage] = Pairing(
            config.pair_tolerance, node.resolve_topic_name(stream.image)
        )
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        node.create_timer(_LONGEST_WAIT / 4, self._release, group, steady)

    @property
    def fault(self) -> str:
        """Why the streams do not pair, or "" while they do."""
        return self._pairing.fault()

    def follow(self, config: NodeConfig) -> None:
        self._pairing.tolerance = config.pair_tolerance
        self.partners.follow(config)

    def take_image(self, arrival: Arrival) -> None:
        self._pairing.add_image(_stamp(arrival), arrival, round(arrival.time * 1e9))
        self._alone += 1
        if self._alone <= _MISSED:
            self._alone_since = arrival.time
        patience = max(_LONGEST_WAIT, _MISSED * self._pairing.partner_period)
        if arrival.time - self._alone_since > patience and not self.is_silent:
            self.is_silent = True
            self._on_silence()
        self._release()

    def _take_partner(self, arrival: Arrival) -> None:
        self._pairing.add_partner(_stamp(arrival), arrival.image, round(arrival.time * 1e9))
        self._alone, self.is_silent = 0, False
        self._release()

    def _release(self) -> None:
        pairs, long_ago = self._pairing.ready(), time.monotonic() - _LONGEST_WAIT
        if (oldest := self._pairing.waiting) and (self.is_silent or oldest.time < long_ago):
            pairs += self._pairing.ready(give_up=True)
        if doubt := self._pairing.doubt:
            self._log.warn_once(doubt)
        if pairs:
            self._offer([arrival._replace(partner=partner) for arrival, partner in pairs])


def _stamp(arrival: Arrival) -> int:
    return nanoseconds(arrival.image.header.stamp)
