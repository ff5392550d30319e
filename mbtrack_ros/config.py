"""Every option once: type, default, range and help.

ROS parameters, command-line flags and the reference table in the docs are made from these classes.
"""

import difflib
import numbers
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

METHODS = ("admm", "paper", "l1", "klt", "bft", "segmented")
MAX_POINTS = 20_000  # In a frame; it bounds the memory that bad input can claim.
MAX_IMAGE_SIDE = 8192  # In pixels; a larger side in a header is taken for corruption.
MAX_IMAGE_PIXELS = 4096 * 4096  # It bounds the memory of an image pyramid.
# Every ROS node has these.
ROS_PARAMETERS = ("use_sim_time", "qos_overrides", "start_type_description_service")
ROBOT_ODOM = "odom"  # By REP 105, the frame of the robot's one odometry.
OWN_ODOM = "visual_odom"  # Our topic and frame on a robot that has another odometry.

ConfigT = TypeVar("ConfigT", bound="Config")


@dataclass(frozen=True)
class Option:
    """One setting. `live` says whether it may change while tracking."""

    name: str
    default: Any
    help: str
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] | None = None
    live: bool = True

    @property
    def type(self) -> type:
        return type(self.default)

    def checked(self, value: Any) -> Any:
        """Return `value` as this option's type, or raise ValueError with the reason."""
        kind, wanted = {
            bool: (bool, "true or false"),
            int: (numbers.Integral, "a whole number"),
            float: (numbers.Real, "a number"),
            str: (str, "text"),
        }[self.type]
        if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
            raise ValueError(f"{self.name} must be {wanted}, not {value!r}")
        value = self.type(value)
        if self.limits and not self.limits[0] <= value <= self.limits[1]:
            low, high = self.limits
            raise ValueError(f"{self.name} must be from {low} to {high}, not {value}")
        if self.choices:
            for choice in self.choices:
                if choice.lower() == value.strip().lower():
                    return choice
            raise ValueError(f"{self.name} must be one of {', '.join(self.choices)}, not {value!r}")
        return value


def option(default: Any, help: str, **details: Any) -> Any:
    """Declare a field of a `Config`; `details` are those of `Option`."""
    return field(default=default, metadata={"help": help, **details})


def option_name(given: str) -> str:
    """Normalise the name of an option as a user has typed it, in any case or with hyphens."""
    return given.strip().lower().replace("-", "_")


def unknown_option(name: str, known: Iterable[str]) -> str:
    """Return the message for a misspelt option, with the nearest of the `known` names."""
    nearest = difflib.get_close_matches(name.lower(), list(known), n=1, cutoff=0.5)
    return f"unknown option {name!r}" + (f"; did you mean {nearest[0]!r}?" if nearest else "")


@dataclass(frozen=True)
class Config:
    """A set of options, each checked when it is set."""

    def __post_init__(self) -> None:
        for entry in self.options():
            object.__setattr__(self, entry.name, entry.checked(getattr(self, entry.name)))

    @classmethod
    def options(cls) -> list[Option]:
        return [Option(f.name, f.default, **f.metadata) for f in fields(cls)]

    def changed(self: ConfigT, **values: Any) -> ConfigT:
        """Return a copy with `values` set. Raises ValueError for an unknown name or a bad value."""
        known = [f.name for f in fields(self)]
        for name in values:
            if name not in known:
                raise ValueError(unknown_option(name, known))
        return replace(self, **values)


@dataclass(frozen=True)
class TrackerConfig(Config):
    """Options of `Tracker`, shared by the node and `mbtrack track`."""

    method: str = option("admm", "Tracking method.", choices=METHODS, live=False)
    max_features: int = option(300, "Maximum number of features.", limits=(1, MAX_POINTS))
    min_distance: float = option(
        8.0, "Minimum distance between features, in pixels.", limits=(1.0, 500.0)
    )
    quality: float = option(
        0.01, "Minimum corner response, relative to the strongest.", limits=(0.0001, 1.0)
    )
    motions: int = option(
        0, "Number of motions, background included; 0 estimates it.", limits=(0, 16), live=False
    )
    keep_lost: bool = option(False, "Keep lost tracks, and report their best estimate.")
    prior_weight: float = option(
        1.0, "Strength of admm's multi-body prior; 0 turns it off.", limits=(0.0, 10.0), live=False
    )
    klt_window: int = option(21, "Window size of klt, in pixels.", limits=(3, 101), live=False)
    max_gap: float = option(
        1.0,
        "Reset at a gap between stamps that exceeds both this many seconds and five frames.",
        limits=(0.01, 3600.0),
    )
    threads: int = option(
        1,
        "From 2 on, one helper thread computes the dense depth. It also sizes OpenCV's pool.",
        limits=(1, 64),
        live=False,
    )
    body_hold: float = option(
        10.0,
        "With depth: seconds for which a body that has stopped keeps its label.",
        limits=(0.0, 3600.0),
    )
    depth_scale: float = option(
        0.0,
        "Metres per unit of the depth image. 0 means 1 for floats, and for 16 bits the scale in "
        "the calibration file or the recording, or else 0.001.",
        limits=(0.0, 1000.0),
    )


def usable_cores() -> int:
    is_known = hasattr(os, "sched_getaffinity")  # Only Linux tells which cores we may use.
    return len(os.sched_getaffinity(0)) if is_known else os.cpu_count() or 1


def usable_threads(threads: int) -> int:
    """Limit `threads` to one a core. More would only wait, and OpenCV's spin as they wait."""
    return min(threads, usable_cores())


@dataclass(frozen=True)
class NodeConfig(Config):
    """Options of `tracker_node`, beside those of its tracker."""

    image_transport: str = option(
        "raw",
        "Subscribe to Image on the image topic, or to CompressedImage on its /compressed.",
        choices=("raw", "compressed"),
    )
    reliability: str = option(
        "auto",
        "Reliability of the image subscription; auto matches the publishers.",
        choices=("auto", "reliable", "best_effort"),
    )
    every_frame: bool = option(
        False, "For replay: when behind, track every queued image instead of the newest."
    )
    depth_source: str = option(
        "none",
        "Monocular, stereo with right/image, or RGB-D with depth/image.",
        choices=("none", "stereo", "image"),
        live=False,
    )
    depth_transport: str = option(
        "raw",
        "Subscribe to Image on the depth topic, or to CompressedImage on its /compressedDepth.",
        choices=("raw", "compressed", "compressedDepth"),
    )
    pair_tolerance: float = option(
        0.02, "Maximum seconds between an image and its right or depth image.", limits=(0.0, 1.0)
    )
    use_imu: bool = option(
        False,
        "Use the gyro on imu. The camera-IMU rotation, time offset and bias are estimated.",
        live=False,
    )
    mask: str = option(
        "", "Path of an image, of the camera's size, that is black where no feature may be."
    )
    calibration: str = option(
        "", "Path of a calibration file, to use in place of the camera's CameraInfo."
    )
    right_calibration: str = option(
        "", "Path of the right camera's calibration file, unless calibration holds both cameras."
    )
    odom_frame: str = option(
        "",
        f"Odometry frame; empty means {ROBOT_ODOM}, or {OWN_ODOM} if the robot has its own.",
        live=False,
    )
    base_frame: str = option(
        "",
        "Child frame of the odometry, looked up in TF; empty means the image's frame.",
        live=False,
    )
    publish_tf: bool = option(False, "Also publish the odometry on /tf.", live=False)
    planar: bool = option(
        False, "For a ground robot: keep base_frame level, and at a height of 0.", live=False
    )
    view_frame: str = option(
        "",
        "Frame at the camera for rviz to follow, sent on /tf with world_markers; empty for none.",
        live=False,
    )
    mask_margin: int = option(0, "Dilation of the motion mask, in pixels.", limits=(0, 500))
    overlay_mask: bool = option(
        False, "Tint the motion mask in the overlay; computing it takes time."
    )
    point_cloud: str = option(
        "background",
        "Which points go into the PointCloud for VINS.",
        choices=("background", "all"),
    )
    point_cloud_layout: str = option(
        "vins_mono", "Channel layout of the PointCloud.", choices=("vins_mono", "vins_fusion")
    )
    point_cloud_rate: float = option(
        0.0, "Maximum PointCloud rate in Hz, by the stamps; 0 for no limit.", limits=(0.0, 1000.0)
    )
    marker_frame: str = option(
        "mbtrack", "Frame of the markers; empty means the image's frame, for use with a TF tree."
    )
    image_timeout: float = option(
        3.0, "Warn when no image has come for this many seconds.", limits=(0.1, 3600.0)
    )


OPTIONS = {each.name: each for each in TrackerConfig.options() + NodeConfig.options()}
