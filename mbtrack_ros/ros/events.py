"""rclpy's QoS events, whose module was renamed after Humble.

An executor spends some 50 µs of every image on each event that is watched, so we watch few.
"""

from typing import Any

from rclpy.node import Node

from mbtrack_ros.ros.qos import profile

try:
    from rclpy import event_handler as _events
except ImportError:
    from rclpy import qos_event as _events  # type: ignore[no-redef]

# Results are small, and a subscriber that stalls for a few seconds should still get them all.
RESULTS_KEPT = 100
UnsupportedEventTypeError = _events.UnsupportedEventTypeError


def subscription_events(**callbacks: Any) -> Any:
    """The `event_callbacks` of a subscription that watches just these."""
    return _events.SubscriptionEventCallbacks(use_default_callbacks=False, **callbacks)


def plain_publisher(node: Node, kind: Any, topic: str, depth: int) -> Any:
    """A reliable publisher that watches no event. A subscriber that cannot match logs so itself."""
    events = _events.PublisherEventCallbacks(use_default_callbacks=False)
    qos = profile(node, topic, "publisher", depth=depth)
    return node.create_publisher(kind, topic, qos, event_callbacks=events)
