"""Bodies in depth images that have no picture, from a camera that is taken to be static."""

from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from mbtrack_ros.bodies.depth.objects import DepthObjects
from mbtrack_ros.bodies.image.objects import ImageObjects
from mbtrack_ros.bodies.label_fusion import LabelFusion
from mbtrack_ros.bodies.object_tracker import ObjectTracker
from mbtrack_ros.clock import Step
from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.depth.depth_image import coarse_depths
from mbtrack_ros.evidence import no_image_motion, no_track_motion
from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.geometry.grid import Grid
from mbtrack_ros.history import History
from mbtrack_ros.mapping.static_map import StaticMap
from mbtrack_ros.results import Body

# The Princeton tracking benchmark's files, d-MICROSECONDS-NUMBER.png, and its camera.
DEPTH_FILES = "d-[0-9]*-[0-9]*.png"
_CAMERA = Camera([575.8, 0, 320, 0, 575.8, 240, 0, 0, 1])


def bodies_in(folder: Path) -> Iterator[tuple[Body, ...]]:
    """Those of each image of `folder`, which is in millimetres."""
    stamps = {int(path.name.split("-")[1]) / 1e6: path for path in folder.glob(DEPTH_FILES)}
    history, static_map, tracker = History(), StaticMap(), ObjectTracker()
    objects = DepthObjects(tracker)
    fusion, grid, last = (
        LabelFusion(objects, ImageObjects(tracker)),
        None,
        min(stamps) - Step().period,
    )
    no_tracks = no_track_motion()
    for stamp in sorted(stamps):
        image = cv2.imdecode(np.fromfile(stamps[stamp], np.uint8), cv2.IMREAD_ANYDEPTH)
        if image is None:
            raise ValueError(f"{stamps[stamp]} is unreadable")
        grid = grid or Grid(_CAMERA, image.shape)
        history.add(history.features, _CAMERA, Step(stamp - last, seconds=stamp - last))
        history.add_camera_motion(np.eye(4))
        depth, hold_s, last = coarse_depths(image, 0.001, grid), TrackerConfig.body_hold, stamp
        view = static_map.update(history, np.eye(4), depth, no_tracks, hold_s)
        objects.update(history, view, no_tracks, hold_s)
        yield fusion.update(history, view, no_tracks, no_image_motion(0)).bodies


def speeds_by_label(folder: Path) -> dict[int, list[float]]:
    """Each body's, in the frames that show it."""
    speeds: dict[int, list[float]] = {}
    for bodies in bodies_in(folder):
        for body in bodies:
            speeds.setdefault(body.label, []).append(float(np.linalg.norm(body.velocity)))
    return speeds
