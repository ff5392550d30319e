"""The tracker on every image of a bag. It ends with the bag, unless rviz is shown."""

from launch.actions import Shutdown, TimerAction

from launch import Action, LaunchContext, LaunchDescription
from mbtrack_ros.ros.launching import (
    Values,
    description,
    fed_by_mbtrack,
    is_true,
    mbtrack,
    tracker_and_rviz,
)

ARGUMENTS = {
    "bag": "A bag, a video or a folder of images. The streams are its topics, or other recordings.",
    "rate": "Playback speed factor.",
    "loop": "true to repeat.",
}
# The flag of `mbtrack play` for each argument that it takes.
FLAGS = {
    "image": "--topic",
    "right_image": "--right",
    "depth_image": "--depth",
    "imu": "--imu",
    "rate": "--rate",
    "pair_tolerance": "--pair-tolerance",
    "depth_scale": "--depth-scale",
    "calibration": "--calibration",
    "right_calibration": "--right-calibration",
}
# The player sends metres and a CameraInfo, so the tracker must not apply these again.
APPLIED_BY_PLAYER = ("depth_scale", "calibration", "right_calibration")
LAST_RESULTS_S = 1.0  # Time for the last results to reach their subscribers.


def tracker_and_player(context: LaunchContext, values: Values) -> list[Action]:
    if not values["bag"]:
        raise ValueError("name the recording to play, as bag:=PATH")
    words = ["play", values["bag"], "--clock", "--wait", "60"]
    words += [f"{flag}={values[name]}" for name, flag in FLAGS.items() if values[name]]
    words += ["--loop"] if is_true(context, values["loop"]) else []
    end = TimerAction(period=LAST_RESULTS_S, actions=[Shutdown()])
    player = mbtrack(words, values, on_exit=[] if is_true(context, values["rviz"]) else [end])
    fed = fed_by_mbtrack(values) | dict.fromkeys(APPLIED_BY_PLAYER, "")
    fed["use_sim_time"] = values["use_sim_time"] or "true"
    return [*tracker_and_rviz(context, fed), player]


def generate_launch_description() -> LaunchDescription:
    return description(__file__, tracker_and_player, ARGUMENTS)
