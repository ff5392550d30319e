"""The arguments that all launch files share: the topics, and every parameter of config.py."""

from collections.abc import Iterable, Mapping
from typing import Any

from mbtrack_ros.config import OPTIONS, OWN_ODOM, ROBOT_ODOM, unknown_option
from mbtrack_ros.io.options.parameters import parsed

VIEW_FRAME = "mbtrack_view"  # The frame that metres.rviz follows.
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
    "oak_d": ("/oak/rgb/image_rect", "/oak/stereo/image_raw", "/oak/imu/data"),
    "orbbec": ("/camera/color/image_raw", "/camera/depth/image_raw", "/camera/gyro_accel/sample"),
}
# The node's name for the topic that each argument remaps.
REMAPPED = {
    "image": "image",
    "camera_info": "camera_info",
    "right_image": "right/image",
    "right_camera_info": "right/camera_info",
    "depth_image": "depth/image",
    "imu": "imu",
    "odom": "odom",
}
# The flags of `mbtrack track` serve as arguments too.
SYNONYMS = {"topic": "image", "right": "right_image", "depth": "depth_image"}
# Each argument's description. All are empty by default.
ARGUMENTS = {
    "camera": f"Take the topics of a depth camera's driver: {', '.join(CAMERAS)}.",
    "image": "The camera's image topic.",
    "camera_info": "Its CameraInfo topic; by default the one beside the image.",
    "right_image": "The right camera's image topic, for stereo.",
    "right_camera_info": "Its CameraInfo topic; by default the one beside that.",
    "depth_image": "The topic of a depth image that is registered to the camera.",
    "imu": "The topic of a gyro that is fixed to the camera; none to leave out a preset's.",
    **{synonym: f"The same as {name}." for synonym, name in SYNONYMS.items()},
    "odom": f"The topic for the odometry: {OWN_ODOM} on a robot that has its own.",
    "namespace": "Namespace of the node and its topics.",
    "params_file": "A YAML file of parameters, which the other arguments override.",
    "use_sim_time": "true to follow /clock.",
    "rviz": "true to show the results in rviz.",
    **{
        name: f"{each.help} The node's default is {each.default!r}."
        for name, each in OPTIONS.items()
    },
}


def check_names(typed: Iterable[str], own: Iterable[str]) -> None:
    """Raise ValueError if a `typed` name is neither shared, nor the file's `own`, nor launch's."""
    known = [*ARGUMENTS, *own]
    for name in typed:
        if name not in known and not name.startswith("launch-prefix"):
            raise ValueError(unknown_option(name, known))


def resolved(given: Mapping[str, str]) -> dict[str, str]:
    """Return every argument under its main name, with a camera preset's topics as defaults."""
    values = dict.fromkeys(ARGUMENTS, "") | dict(given)
    for synonym, name in SYNONYMS.items():
        if (value := values.pop(synonym)) and values[name] not in ("", value):
            raise ValueError(f"{synonym} and {name} are one argument; give it once")
        values[name] = values[name] or value
    if camera := values["camera"]:
        if camera not in CAMERAS:
            raise ValueError(f"camera must be one of {', '.join(CAMERAS)}, not {camera!r}")
        for name, topic in zip(PRESET, CAMERAS[camera], strict=True):
            values[name] = values[name] or topic
    if values["imu"] == "none":
        values["imu"] = ""
    if values["right_image"] and values["depth_image"]:
        raise ValueError("right_image goes with neither depth_image nor camera")
    return values


def parameters_of(values: Mapping[str, str], shows_rviz: bool) -> dict[str, Any]:
    """Return the parameters that `resolved` arguments give or imply, or raise ValueError."""
    implied: dict[str, Any] = {"use_imu": True} if values["imu"] else {}
    if values["right_image"] or values["depth_image"]:
        implied["depth_source"] = "stereo" if values["right_image"] else "image"
    parameters = implied | {
        name: parsed(option, values[name]) for name, option in OPTIONS.items() if values[name]
    }
    if shows_rviz and parameters.get("depth_source", "none") != "none":
        parameters.setdefault("view_frame", VIEW_FRAME)
    return parameters


def fixed_frame(parameters: Mapping[str, Any]) -> str:
    """Return the odometry's frame for rviz, which must know it before the node has seen TF."""
    return parameters.get("odom_frame") or (
        ROBOT_ODOM if parameters.get("publish_tf") else OWN_ODOM
    )


def remappings_of(values: Mapping[str, str]) -> list[tuple[str, str]]:
    return [(topic, values[name]) for name, topic in REMAPPED.items() if values[name]]
