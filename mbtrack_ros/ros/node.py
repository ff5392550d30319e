"""The tracker as an ordinary rclpy node."""

from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from mbtrack_ros.ros.inputs.camera import LEFT, Arrival, CameraInput
from mbtrack_ros.ros.inputs.frames import FrameReader
from mbtrack_ros.ros.inputs.gyro import GyroInput
from mbtrack_ros.ros.inputs.inlet import InputGroup
from mbtrack_ros.ros.inputs.pairs import Pairs
from mbtrack_ros.ros.inputs.robot_frames import RobotFrames
from mbtrack_ros.ros.log import Log
from mbtrack_ros.ros.outputs.diagnostics import Diagnostics, Statistics
from mbtrack_ros.ros.outputs.odometry import OdometryOutput
from mbtrack_ros.ros.outputs.publishers import Outputs
from mbtrack_ros.ros.outputs.topics import Topics
from mbtrack_ros.ros.parameters import Parameters, Settings, take_overrides
from mbtrack_ros.ros.pipeline import Pipeline
from mbtrack_ros.ros.qos import check_overrides
from mbtrack_ros.ros.worker import Worker

_REPORT_SECONDS = 1.0


class TrackerNode(Node):
    """Tracks the images on `image` while an executor spins it. The keywords are `Node`'s.

    Its callbacks are short, as it works on threads of its own, which `destroy_node` ends.

    Raises:
        ValueError: a parameter is bad.
    """

    def __init__(self, node_name: str = "tracker_node", **keywords: Any) -> None:
        # Declaring them is the only public way to learn the names that were given.
        declares_all = "automatically_declare_parameters_from_overrides"
        keep_others, keywords[declares_all] = keywords.get(declares_all, False), True
        super().__init__(node_name, **keywords)
        log, group, topics = Log(self.get_logger()), InputGroup(self), Topics(self)
        try:
            given = take_overrides(self, keep_others)
            check_overrides(self)
            self._options = Parameters(self, given, self._check_fit)
            settings = self._options.settings
            frames, in_metres = RobotFrames(self, group), settings.node.depth_source != "none"
            self._odometry = (
                OdometryOutput(topics, settings.node, frames, log) if in_metres else None
            )
        except ValueError:
            super().destroy_node()
            raise
        if in_metres or settings.node.use_imu:
            frames.listen()
        self._outputs = Outputs(topics, settings.node, self._odometry, log)
        self._changed = self.create_guard_condition(self._follow, group)
        stats = Statistics(self.create_guard_condition(self._alert, group).trigger)
        self._camera = CameraInput(self, group, log, LEFT, self._take, self._changed.trigger)
        self._pairs = None
        if in_metres:
            callbacks = self._offer, self._changed.trigger, self._alert
            self._pairs = Pairs(self, group, log, settings.node, *callbacks)
        second = self._pairs.partners if self._pairs else None
        self._gyro = GyroInput(self, group, log) if settings.node.use_imu else None
        reader = FrameReader(self._camera, second, self._gyro, frames, log)
        self._pipeline = Pipeline(settings, self._camera, reader, self._outputs, stats, log)
        self._diagnostics = Diagnostics(
            topics, self._camera, self._pairs, self._odometry, stats, log
        )
        self.create_service(Trigger, "~/reset", self._reset, callback_group=group)
        # On the wall clock, so that reports go on while simulated time is paused.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_REPORT_SECONDS, self._report, group, steady)
        self._worker = Worker(settings.tracker, self._process, log)
        self._worker.warm.add_done_callback(lambda _: self._note_change())

    def set_parameters(self, parameter_list: list[Parameter]) -> list[SetParametersResult]:
        return [self.set_parameters_atomically([parameter]) for parameter in parameter_list]

    def set_parameters_atomically(self, parameter_list: list[Parameter]) -> SetParametersResult:
        # Humble has no callbacks for before and after a change.
        result = self._options.change(parameter_list, super().set_parameters_atomically)
        self._note_change()
        return result

    def destroy_node(self) -> None:
        self._worker.close()
        self._outputs.close()
        super().destroy_node()

    def _note_change(self) -> None:
        if self._changed in self.guards and self.context.ok():
            self._changed.trigger()

    def _follow(self) -> None:
        """Subscribe once the kernels are loaded, so that a player does not start too soon."""
        if self._worker.warm.done():
            self._worker.warm.result()
            # The others first, since a player starts when it sees a subscriber to the images.
            if self._gyro:
                self._gyro.follow()
            if self._odometry:
                self._odometry.follow()
            if self._pairs:
                self._pairs.follow(self._options.settings.node)
            self._camera.follow(self._options.settings.node)

    def _report(self) -> None:
        if self._worker.warm.done():
            self._follow()
            self._diagnostics.report(self._options.settings.node, self._worker.dropped)
        else:
            self._diagnostics.report_warming_up()

    def _alert(self) -> None:
        self._diagnostics.alert(self._options.settings.node, self._worker.dropped)

    def _take(self, arrival: Arrival) -> None:
        if self._pairs:
            self._pairs.take_image(arrival)
        else:
            self._offer([arrival])

    def _offer(self, arrivals: list[Arrival]) -> None:
        self._worker.offer(arrivals, self._options.settings.node.every_frame)

    def _process(self, arrival: Arrival) -> None:
        # A backlog is not worth tracking once ROS has shut down.
        if self.context.ok():
            self._pipeline.process(arrival, self._options.settings)

    def _check_fit(self, settings: Settings) -> None:
        self._pipeline.check_fit(settings)

    def _reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._pipeline.request_reset("asked for through the service")
        response.success, response.message = True, "every track ends before the next image"
        return response
