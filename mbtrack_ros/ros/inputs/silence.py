"""Why no image may be coming, as far as the ROS graph shows."""

from rclpy.node import Node
from rclpy.qos import ReliabilityPolicy

from mbtrack_ros.config import NodeConfig
from mbtrack_ros.ros.inputs.camera import CameraInput

_TYPES = {"raw": "sensor_msgs/msg/Image", "compressed": "sensor_msgs/msg/CompressedImage"}
_MAX_LISTED = 20


def explain_silence(node: Node, camera: CameraInput, config: NodeConfig) -> str:
    """The likely cause, and the image topics that have a publisher."""
    own = {publisher.topic_name for publisher in node.publishers}
    seen = sorted(
        name
        for name, types in node.get_topic_names_and_types()
        if set(types) & set(_TYPES.values()) and name not in own and node.count_publishers(name)
    )
    listing = ", ".join(seen[:_MAX_LISTED]) + (", ..." if len(seen) > _MAX_LISTED else "")
    return f"{_cause(node, camera, config, seen)}. Image topics seen: {listing or 'none'}"


def _cause(node: Node, camera: CameraInput, config: NodeConfig, seen: list[str]) -> str:
    topic, (name, _, parameter, subtopic) = camera.topic, camera.stream
    publishers = node.get_publishers_info_by_topic(topic)
    if not publishers:
        if topic + subtopic in seen:
            return f"only its compressed form is published; set {parameter} to compressed"
        if seen:
            return f"it has no publisher; remap `{name}` to the camera's topic"
        return "it has no publisher; check the camera, and that ROS_DOMAIN_ID is the same"
    offered = publishers[0].topic_type
    if offered != _TYPES["raw" if getattr(config, parameter) == "raw" else "compressed"]:
        fitting = [transport for transport, kind in _TYPES.items() if kind == offered]
        return f"it carries {offered}" + "".join(f"; set {parameter} to {t}" for t in fitting)
    manners = {publisher.qos_profile.reliability for publisher in publishers}
    if config.reliability == "reliable" and manners == {ReliabilityPolicy.BEST_EFFORT}:
        return "its publisher is best effort; set reliability to auto"
    return "its publisher is paused, or its images are lost on the way"
