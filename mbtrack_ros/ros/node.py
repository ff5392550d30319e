"""The tracker as an ordinary rclpy node."""

from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from mbtrack_ros.ros.handle import NodeHandle
from mbtrack_ros.ros.inputs.camera import Arrival
from mbtrack_ros.ros.inputs.frames import Inputs
from mbtrack_ros.ros.outputs.diagnostics import Diagnostics
from mbtrack_ros.ros.outputs.publishers import Outputs
from mbtrack_ros.ros.parameters import Parameters, take_overrides
from mbtrack_ros.ros.pipeline import Pipeline
from mbtrack_ros.ros.qos import check_overrides
from mbtrack_ros.ros.worker import Worker

REPORT_PERIOD_S = 1.0  # The usual period of /diagnostics.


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
        handle = self._node_handle = NodeHandle(self, self._refresh, self._alert)
        try:
            given = take_overrides(self, keep_others)
            check_overrides(self)
            self._options = Parameters(self, given, lambda new: self._pipeline.check_fit(new))
            settings = self._options.settings
            self._inputs = Inputs(handle, settings.node, self._enqueue)
            self._outputs = Outputs(handle, settings.node, self._inputs.tf)
        except ValueError:
            super().destroy_node()
            raise
        self._diagnostics = Diagnostics(handle, self._inputs, self._outputs.odometry)
        self._pipeline: Pipeline = Pipeline(
            settings, self._inputs, self._outputs, self._diagnostics, handle.log
        )
        self.create_service(Trigger, "~/reset", self._reset, callback_group=handle.group)
        handle.wall_timer(REPORT_PERIOD_S, self._report)
        self._worker = Worker(settings.tracker, self._process, handle.log)
        self._worker.ready.add_done_callback(lambda _: self._request_refresh())

    def set_parameters(self, parameter_list: list[Parameter]) -> list[SetParametersResult]:
        return [self.set_parameters_atomically([parameter]) for parameter in parameter_list]

    def set_parameters_atomically(self, parameter_list: list[Parameter]) -> SetParametersResult:
        # Humble has no callbacks for before and after a change.
        result = self._options.change(parameter_list, super().set_parameters_atomically)
        self._request_refresh()
        return result

    def destroy_node(self) -> None:
        self._worker.close()
        self._outputs.visualisation.close()
        super().destroy_node()

    def _request_refresh(self) -> None:
        if self._node_handle.refresh in self.guards and self.context.ok():
            self._node_handle.refresh.trigger()

    def _refresh(self) -> None:
        """Subscribe only once the kernels are loaded, so that a player does not start too soon."""
        if self._worker.ready.done():
            self._worker.ready.result()
            if self._outputs.odometry:
                self._outputs.odometry.refresh()
            self._inputs.refresh(self._options.settings.node)

    def _report(self) -> None:
        if self._worker.ready.done():
            self._refresh()
            self._diagnostics.report(self._options.settings.node, self._worker.dropped)
        else:
            self._diagnostics.report_warming_up()

    def _alert(self) -> None:
        self._diagnostics.alert(self._options.settings.node, self._worker.dropped)

    def _enqueue(self, arrivals: list[Arrival]) -> None:
        self._worker.enqueue(arrivals, self._options.settings.node.every_frame)

    def _process(self, arrival: Arrival) -> None:
        # A backlog is not worth tracking once ROS has shut down.
        if self.context.ok():
            self._pipeline.process(arrival, self._options.settings)

    def _reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._pipeline.pending_reset = "requested through the service"
        response.success, response.message = True, "every track ends before the next image"
        return response
