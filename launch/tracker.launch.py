"""The tracker on a live camera."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription

CONFIG = Path(__file__).parents[1] / "config"
# The frame that metres.rviz follows.
VIEW_FRAME = "mbtrack_view"
# The colour image, the depth that is registered to it, and the gyro, by each driver's defaults.
PRESET = ("image", "depth_image", "imu")
CAMERAS = {
    "realsense": (
        "/camera/camera/color/image_raw",
        "/camera/camera/aligned_depth_to_color/image_raw",
        "/camera/camera/imu",
    ),
    "zed": (
        "/zed/zed_node/rgb/color/rect/image",
        "/zed/zed_node/depth/depth_registered",
        "/zed/zed_node/imu/data",
    ),
    "oak_d": ("/oak/rgb/image_raw", "/oak/stereo/image_raw", "/oak/imu/data"),
    "orbbec": ("/camera/color/image_raw", "/camera/depth/image_raw", "/camera/gyro_accel/sample"),
}
REMAPPED = {
    "image": "image",
    "camera_info": "camera_info",
    "right_image": "right/image",
    "right_camera_info": "right/camera_info",
    "depth_image": "depth/image",
    "imu": "imu",
    "odom": "odom",
}
ARGUMENTS = {
    "camera": ("", f"Take the topics of a depth camera's driver: {', '.join(CAMERAS)}."),
    "image": ("image", "The camera's image topic."),
    "camera_info": ("", "Its CameraInfo topic; by default the one beside the image."),
    "right_image": ("", "The right camera's image topic, for stereo."),
    "right_camera_info": ("", "Its CameraInfo topic; by default the one beside that."),
    "depth_image": ("", "The topic of a depth image that is registered to the camera."),
    "imu": ("", "The topic of a gyro that is fixed to the camera; none to leave out a preset's."),
    "odom": ("", "The topic for the odometry, if odom is the wheels'."),
    "base_frame": ("", "The frame whose odometry is wanted; by default as in the parameter file."),
    "image_transport": ("", "raw or compressed; by default as in the parameter file."),
    "namespace": ("", "Namespace of the node and its topics."),
    "params_file": ("", "A YAML file of parameters."),
    "use_sim_time": ("", "true to follow /clock; by default as in the parameter file."),
    "rviz": ("false", "true to show the tracks in rviz."),
}


def arguments_in(context: LaunchContext) -> dict[str, str]:
    """As given, with the topics of `camera` for those that are not, and the `depth_source`."""
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    if camera := given["camera"]:
        if camera not in CAMERAS:
            raise ValueError(f"camera must be one of {', '.join(CAMERAS)}, not {camera!r}")
        for name, topic in zip(PRESET, CAMERAS[camera], strict=True):
            given[name] = topic if given[name] == ARGUMENTS[name][0] else given[name]
    given["imu"] = "" if given["imu"] == "none" else given["imu"]
    if given["right_image"] and given["depth_image"]:
        raise ValueError("right_image goes with neither depth_image nor camera")
    given["depth_source"] = "stereo" if given["right_image"] else given["depth_image"] and "image"
    return given


def nodes(context: LaunchContext) -> list[Node]:
    given = arguments_in(context)
    files = [Path(given["params_file"]).expanduser()] if given["params_file"] else []
    # launch_ros would only warn, and start the node with its defaults.
    if files and not files[0].is_file():
        raise FileNotFoundError(f"there is no parameter file {files[0]}")
    overrides = []
    if given["use_sim_time"]:
        overrides.append({"use_sim_time": IfCondition(given["use_sim_time"]).evaluate(context)})
    own = [{n: given[n]} for n in ("image_transport", "depth_source", "base_frame") if given[n]]
    own += [{"use_imu": True}] if given["imu"] else []
    shows_rviz = IfCondition(given["rviz"])
    if given["depth_source"] and shows_rviz.evaluate(context):
        own.append({"view_frame": VIEW_FRAME})
    tracker = Node(
        package="mbtrack_ros",
        executable="tracker_node",
        name="tracker_node",
        namespace=given["namespace"] or None,
        parameters=[*files, *overrides, *own],
        remappings=[(topic, given[name]) for name, topic in REMAPPED.items() if given[name]],
        output="screen",
    )
    # The config's topics are relative, so rviz finds them in the tracker's namespace.
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        namespace=given["namespace"] or None,
        arguments=[
            "-d",
            str(CONFIG / ("metres.rviz" if given["depth_source"] else "tracker.rviz")),
        ],
        parameters=overrides,
        condition=shows_rviz,
    )
    return [tracker, rviz]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=nodes)])
