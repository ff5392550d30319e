"""The tracker on a rendered stereo drive, which repeats until Ctrl-C."""

from launch import Action, LaunchContext, LaunchDescription
from mbtrack_ros.ros.launching import Values, description, fed_by_mbtrack, mbtrack, tracker_and_rviz


def tracker_and_scene(context: LaunchContext, values: Values) -> list[Action]:
    for name in ("image", "right_image", "depth_image", "imu"):
        if values[name]:
            raise ValueError(f"the demo renders its own images, and takes no {name}")
    tracker = tracker_and_rviz(context, fed_by_mbtrack(values | {"right_image": "rendered"}))
    return [*tracker, mbtrack(["demo"], values)]


def generate_launch_description() -> LaunchDescription:
    return description(__file__, tracker_and_scene, {})
