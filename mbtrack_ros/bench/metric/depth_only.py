"""Bodies in depth images that have no picture, from a camera that is taken to stand still."""

from collections.abc import Iterator
from itertools import count
from pathlib import Path

import cv2
import numpy as np

from mbtrack_ros.bodies.follower import Follower, Moment
from mbtrack_ros.bodies.track_paths import Paths
from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.depth.depth_image import coarse_depths
from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.geometry.grid import Grid

# The Princeton tracking benchmark's files, d-MICROSECONDS-NUMBER.png, and its camera.
DEPTH_FILES = "d-[0-9]*-[0-9]*.png"
_CAMERA = Camera([575.8, 0, 320, 0, 575.8, 240, 0, 0, 1])


def followed(folder: Path) -> Iterator[tuple[np.ndarray, Follower]]:
    """Each image of `folder`, in millimetres, and the follower that has just taken it."""
    stamps = {int(path.name.split("-")[1]) / 1e6: path for path in folder.glob(DEPTH_FILES)}
    follower, grid, last = Follower(count(1).__next__), None, min(stamps)
    vectors, flags = np.empty((0, 3)), np.empty(0, bool)
    paths = Paths(vectors, vectors, vectors, flags, flags, flags, vectors, vectors)
    for stamp in sorted(stamps):
        depth = cv2.imdecode(np.fromfile(stamps[stamp], np.uint8), cv2.IMREAD_ANYDEPTH)
        if depth is None:
            raise ValueError(f"{stamps[stamp]} is unreadable")
        grid = grid or Grid(_CAMERA, depth.shape)
        coarse = coarse_depths(depth, 0.001, grid)
        follower.update(
            Moment(stamp - last, np.eye(4), coarse, vectors[:, :2], paths, flags),
            TrackerConfig.body_hold,
        )
        last = stamp
        yield depth, follower
