"""The tracker on every image of a bag. It ends with the bag, unless rviz is shown."""

from pathlib import Path

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)
from launch.conditions import IfCondition, UnlessCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.substitutions import ExecutableInPackage

from launch import Action, LaunchContext, LaunchDescription

# Each is passed to `mbtrack play` as the flag of its name, if it is given.
FLAGS = {
    "topic": "The bag's image topic, if it has several.",
    "right": "The right camera's images: a topic of the bag, or a recording.",
    "depth": "Registered depth images: a topic of the bag, or a recording.",
    "depth_scale": "Metres in a unit of those.",
    "imu": "A gyro: a topic of the bag, or a table.",
    "calibration": "A calibration file, in place of the bag's CameraInfo.",
    "right_calibration": "The right camera's, if it is in a file of its own.",
}


def tracker_and_player(context: LaunchContext) -> list[Action]:
    names = ("bag", "rate", "namespace", *FLAGS)
    given = {n: LaunchConfiguration(n).perform(context) for n in names}
    tracker = IncludeLaunchDescription(
        str(Path(__file__).with_name("tracker.launch.py")),
        launch_arguments={
            "image": "image",
            "right_image": given["right"] and "right/image",
            "depth_image": given["depth"] and "depth/image",
            "imu": given["imu"] and "imu",
            "image_transport": "raw",
            "use_sim_time": "true",
        }.items(),
    )
    command = [ExecutableInPackage("mbtrack", "mbtrack_ros"), "play", given["bag"], "--clock"]
    command += ["--to", f"{given['namespace'].rstrip('/')}/image", "--rate", given["rate"]]
    command += ["--wait", "60", *(f"--{n.replace('_', '-')}={given[n]}" for n in FLAGS if given[n])]
    command += ["--loop"] if IfCondition(LaunchConfiguration("loop")).evaluate(context) else []
    # A moment for the last results to reach their subscribers.
    end = TimerAction(
        period=1.0, actions=[Shutdown()], condition=UnlessCondition(LaunchConfiguration("rviz"))
    )
    return [tracker, ExecuteProcess(cmd=command, output="screen", on_exit=[end])]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="A bag, a video or a folder of images."),
            *(DeclareLaunchArgument(n, default_value="", description=d) for n, d in FLAGS.items()),
            DeclareLaunchArgument("rate", default_value="1", description="Times its own pace."),
            DeclareLaunchArgument("loop", default_value="false", description="true to repeat."),
            DeclareLaunchArgument("namespace", default_value="", description="That of the node."),
            DeclareLaunchArgument("params_file", default_value="", description="Its parameters."),
            DeclareLaunchArgument("rviz", default_value="false", description="true to show rviz."),
            OpaqueFunction(function=tracker_and_player),
        ]
    )
