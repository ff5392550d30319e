"""All that the outputs may need to know of one image."""

from typing import NamedTuple

import numpy as np
from std_msgs.msg import Header

from mbtrack_ros.frame import Frame
from mbtrack_ros.results import Tracks


class Tracked(NamedTuple):
    """`colour` is BGR if the image has any. `depth_header` is the depth image's, if one came."""

    frame: Frame
    tracks: Tracks
    header: Header
    depth_header: Header
    colour: np.ndarray | None
