"""The options of config.py as ROS parameters."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from mbtrack_ros.config import (
    OPTIONS,
    ROS_PARAMETERS,
    NodeConfig,
    Option,
    TrackerConfig,
    option_name,
    unknown_option,
)
from mbtrack_ros.io.calibration.files import Calibration, read_calibration, read_right_calibration
from mbtrack_ros.io.images.mask import read_mask
from mbtrack_ros.io.options.parameters import parsed


@dataclass(frozen=True, eq=False)
class Settings:
    """The parameters at one moment. A change makes a new one, so threads share it freely."""

    tracker: TrackerConfig
    node: NodeConfig
    mask: np.ndarray | None = None
    calibration: Calibration | None = None
    right_calibration: Calibration | None = None

    def changed(self, values: dict[str, Any]) -> "Settings":
        """Return a copy with `values`. Raise ValueError for a bad value or an unreadable file."""
        for_tracker = {name: v for name, v in values.items() if hasattr(self.tracker, name)}
        for_node = {name: v for name, v in values.items() if name not in for_tracker}
        node, mask, calibration = self.node.changed(**for_node), self.mask, self.calibration
        if "mask" in values:
            mask = read_mask(node.mask) if node.mask else None
        if "calibration" in values:
            calibration = read_calibration(node.calibration) if node.calibration else None
        right = self.right_calibration
        if node.depth_source == "stereo" and {"calibration", "right_calibration"} & values.keys():
            right = read_right_calibration(node.calibration, node.right_calibration)
        return Settings(self.tracker.changed(**for_tracker), node, mask, calibration, right)

    def value(self, name: str) -> Any:
        return getattr(self.tracker if hasattr(self.tracker, name) else self.node, name)


class Parameters:
    """Declares every option on `node`, and keeps `settings` current.

    Args:
        given: the values at start-up.
        check_fit: raises ValueError to refuse a file that is proposed at run time.

    Raises:
        ValueError: a given value is bad.
    """

    def __init__(
        self, node: Node, given: dict[str, Any], check_fit: Callable[[Settings], None]
    ) -> None:
        self.settings = Settings(TrackerConfig(), NodeConfig()).changed(given)
        self._proposed = self.settings
        self._check_fit, self._lock = check_fit, threading.RLock()
        declared: list[Any] = [
            (name, self.settings.value(name), _descriptor(option))
            for name, option in OPTIONS.items()
        ]
        node.declare_parameters("", declared, ignore_override=True)
        node.add_on_set_parameters_callback(self._propose)

    def change(
        self, parameters: list[Parameter], store: Callable[[list[Parameter]], SetParametersResult]
    ) -> SetParametersResult:
        """Have rclpy check and `store` the parameters, and put them in force if it does."""
        with self._lock:
            self._proposed = self.settings
            result = store(_with_whole_numbers_as_floats(parameters))
            if result.successful:
                self.settings = self._proposed
        return result

    def _propose(self, parameters: list[Parameter]) -> SetParametersResult:
        values = {p.name: p.value for p in parameters if p.name in OPTIONS}
        try:
            self._proposed = self.settings.changed(values)
            self._check_fit(self._proposed)
        except ValueError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


def take_overrides(node: Node, keep_others: bool) -> dict[str, Any]:
    """Undeclare what `node` has declared from its overrides, and return our options' values.

    Other names are logged, or with `keep_others` stay declared.
    """
    values = {}
    for given in node.get_parameters_by_prefix(""):
        name = option_name(given)
        if name in OPTIONS:
            values[name] = _as_typed(OPTIONS[name], node.get_parameter(given).value)
        elif keep_others or given.partition(".")[0] in ROS_PARAMETERS:
            continue
        else:
            # No error, since a file's /** section also holds other nodes' parameters.
            node.get_logger().warning(f"ignoring the {unknown_option(given, OPTIONS)}")
        node.undeclare_parameter(given)
    return values


def _as_typed(option: Option, value: Any) -> Any:
    """Read quoted numbers, and 300.0 for 300, as `mbtrack track` does in the same file."""
    if isinstance(value, option.type) or not isinstance(value, str | int | float):
        return value
    return parsed(option, str(value))


def _with_whole_numbers_as_floats(parameters: list[Parameter]) -> list[Parameter]:
    """`ros2 param set min_distance 15` sends an integer, which ROS would refuse."""
    return [
        Parameter(p.name, value=float(p.value))
        if p.name in OPTIONS and OPTIONS[p.name].type is float and type(p.value) is int
        else p
        for p in parameters
    ]


def _descriptor(option: Option) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(description=option.help, read_only=not option.live)
    if option.choices:
        descriptor.additional_constraints = f"One of {', '.join(option.choices)}."
    if option.limits and option.type is int:
        low, high = option.limits
        descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
    elif option.limits:
        low, high = option.limits
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    return descriptor
