"""The frames that are fixed to each other on the robot, from /tf_static."""

from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from mbtrack_ros.io.frame_tree import FrameTree
from mbtrack_ros.ros.events import subscription_events

# That of tf2's own listener.
_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def tf_message() -> Any:
    """TFMessage. Raises ValueError where it is missing, as with ROS from PyPI."""
    try:
        from tf2_msgs.msg import TFMessage
    except ImportError:
        raise ValueError("base_frame and publish_tf need tf2_msgs, which is missing") from None
    return TFMessage


def listen(node: Node, tree: FrameTree) -> None:
    """Keep `tree` up to date. tf2's listener would also take all of /tf, which is costly."""

    def take(message: Any) -> None:
        tree.add(message.transforms)

    node.create_subscription(
        tf_message(),
        "/tf_static",
        take,
        _QOS,
        event_callbacks=subscription_events(),
    )
