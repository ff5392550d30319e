"""The tracker on a rendered stereo drive, which repeats until Ctrl-C."""

from pathlib import Path

from launch.actions import ExecuteProcess, IncludeLaunchDescription, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.substitutions import ExecutableInPackage

from launch import LaunchContext, LaunchDescription


def scene(context: LaunchContext) -> list[ExecuteProcess]:
    topic = f"{LaunchConfiguration('namespace').perform(context).rstrip('/')}/image"
    command = [ExecutableInPackage("mbtrack", "mbtrack_ros"), "demo", "--to", topic]
    return [ExecuteProcess(cmd=command, output="screen")]


def generate_launch_description() -> LaunchDescription:
    tracker = IncludeLaunchDescription(
        str(Path(__file__).with_name("tracker.launch.py")),
        launch_arguments={
            "image": "image",
            "right_image": "right/image",
            "image_transport": "raw",
        }.items(),
    )
    return LaunchDescription([tracker, OpaqueFunction(function=scene)])
