"""What the launch files are made of. Only `ros2 launch` and its like import this."""

import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ament_index_python import get_package_share_path
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction
from launch.conditions import evaluate_condition_expression
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.substitutions import LaunchConfiguration, TextSubstitution
from launch_ros.actions import Node

from mbtrack_ros.io.options.parameters import read_parameters
from mbtrack_ros.ros import launch_arguments

Values = dict[str, str]


def description(
    file: str, actions: Callable[[LaunchContext, Values], list[Any]], own: Mapping[str, str]
) -> LaunchDescription:
    """Describe the launch `file`, which has the shared arguments and its `own`, with their help."""
    arguments = {**own, **launch_arguments.ARGUMENTS}

    def with_values(context: LaunchContext) -> list[Any]:
        if _is_named_on_command_line(Path(file)):
            launch_arguments.check_names((word.partition(":=")[0] for word in context.argv), own)
        given = {name: LaunchConfiguration(name).perform(context) for name in arguments}
        return actions(context, launch_arguments.resolved(given))

    declarations = [
        DeclareLaunchArgument(name, default_value="", description=text)
        for name, text in arguments.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=with_values)])


def _is_named_on_command_line(file: Path) -> bool:
    """A file that includes ours has arguments of its own, which we see too."""
    paths = [Path(word) for word in sys.argv if word.endswith(file.name)]
    return any(
        path.samefile(file) if path.is_file() else "mbtrack_ros" in sys.argv for path in paths
    )


def is_true(context: LaunchContext, value: str) -> bool:
    return bool(value) and evaluate_condition_expression(context, [TextSubstitution(text=value)])


def tracker_and_rviz(context: LaunchContext, values: Values) -> list[Node]:
    shows_rviz, namespace = is_true(context, values["rviz"]), values["namespace"] or None
    files = [Path(values["params_file"]).expanduser()] if values["params_file"] else []
    # launch_ros would only warn, and start the node with its defaults.
    if files and not files[0].is_file():
        raise FileNotFoundError(f"there is no parameter file {files[0]}")
    sim_time = values["use_sim_time"]
    clock = [{"use_sim_time": is_true(context, sim_time)}] if sim_time else []
    own, view = launch_arguments.parameters_of(values, shows_rviz), ["tracker.rviz"]
    if shows_rviz and "view_frame" in own:
        stored: dict[str, Any] = {}
        with suppress(ValueError):  # The node checks the file, which may be for several nodes.
            stored = read_parameters(files[0]) if files else {}
        own["odom_frame"] = launch_arguments.fixed_frame(stored | own)
        view = ["metres.rviz", "-f", own["odom_frame"]]
    tracker = Node(
        package="mbtrack_ros",
        executable="tracker_node",
        name="tracker_node",
        namespace=namespace,
        parameters=[*files, *clock, *({name: value} for name, value in own.items())],
        remappings=launch_arguments.remappings_of(values),
        output="screen",
    )
    if not shows_rviz:
        return [tracker]
    # The configuration's topics are relative, so rviz finds them in the tracker's namespace.
    words = ["-d", str(get_package_share_path("mbtrack_ros") / "config" / view[0]), *view[1:]]
    rviz = Node(
        package="rviz2", executable="rviz2", namespace=namespace, arguments=words, parameters=clock
    )
    return [tracker, rviz]


def fed_by_mbtrack(values: Values) -> Values:
    """Return the tracker's arguments for when an `mbtrack` command sends it the streams."""
    for name in ("camera_info", "right_camera_info"):
        if values[name]:
            raise ValueError(f"{name} is for a live camera; a recording's lies beside its images")
    streams = ("right_image", "depth_image", "imu")
    topics = {name: launch_arguments.REMAPPED[name] for name in streams if values[name]}
    return values | topics | {"image": "", "image_transport": "raw", "depth_transport": "raw"}


def mbtrack(words: list[str], values: Values, **keywords: Any) -> ExecuteProcess:
    """Run a command that sends images to the tracker."""
    topic = f"{values['namespace'].rstrip('/')}/image"
    command = [sys.executable, "-m", "mbtrack_ros.cli.launched", *words, "--to", topic]
    return ExecuteProcess(cmd=command, name="mbtrack", output="screen", **keywords)
