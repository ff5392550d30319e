"""The `qos_overrides.TOPIC.publisher` and `.subscription` parameters of ROS."""

from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy

_KINDS: dict[str, dict[str, Any]] = {
    "history": {"keep_last": HistoryPolicy.KEEP_LAST, "keep_all": HistoryPolicy.KEEP_ALL},
    "reliability": {
        "reliable": ReliabilityPolicy.RELIABLE,
        "best_effort": ReliabilityPolicy.BEST_EFFORT,
    },
    "durability": {
        "volatile": DurabilityPolicy.VOLATILE,
        "transient_local": DurabilityPolicy.TRANSIENT_LOCAL,
    },
}
_POLICIES = ("depth", *_KINDS)


def check_overrides(node: Node) -> None:
    """Raise ValueError for a bad value, and log the policies that have no effect."""
    for name, value in _given(node, "qos_overrides").items():
        if (policy := name.rpartition(".")[2]) in _POLICIES:
            _value(policy, value)
        else:
            known = ", ".join(_POLICIES)
            node.get_logger().warning(f"ignoring qos_overrides.{name}: only {known} can be set")


def profile(node: Node, topic: str, entity: str, **policies: Any) -> QoSProfile:
    """Return the `policies` of a "publisher" or "subscription", with the user's overrides."""
    given = _given(node, f"qos_overrides.{node.resolve_topic_name(topic)}.{entity}")
    overrides = {name: _value(name, given[name]) for name in _POLICIES if name in given}
    return QoSProfile(**policies | overrides)


def _given(node: Node, prefix: str) -> dict[str, Any]:
    names = node.get_parameters_by_prefix(prefix)
    return {name: node.get_parameter(f"{prefix}.{name}").value for name in names}


def _value(policy: str, given: Any) -> Any:
    if policy == "depth":
        if type(given) is not int or given < 1:
            raise ValueError(f"the depth in qos_overrides must be 1 or more, not {given!r}")
        return given
    if (value := _KINDS[policy].get(str(given).lower())) is None:
        known = " or ".join(_KINDS[policy])
        raise ValueError(f"the {policy} in qos_overrides must be {known}, not {given!r}")
    return value
