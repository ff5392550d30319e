"""All that the outputs may need to know of one image."""

from typing import NamedTuple

import numpy as np
from std_msgs.msg import Header

from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.geometry.stereo import RightCamera
from mbtrack_ros.results import Tracks


class Tracked(NamedTuple):
    """`colour` is BGR if the image has any. `depth_header` is that of `depth`, if there is one."""

    header: Header
    grey: np.ndarray
    colour: np.ndarray | None
    depth: np.ndarray | None
    depth_header: Header
    tracks: Tracks
    camera: Camera | None
    right_camera: RightCamera | None
