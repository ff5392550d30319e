"""Runs on synthetic images, which compile or load the kernels before the first frame."""

from itertools import islice

import numpy as np

from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.frame import Frame
from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.geometry.stereo import RightCamera
from mbtrack_ros.kernels.warmup import made_up_images
from mbtrack_ros.labeller import TrajectoryLabeller
from mbtrack_ros.masking.outliner import warm_up_outliner
from mbtrack_ros.odometry.pose import warm_up_ransac
from mbtrack_ros.optical_flow import calcOpticalFlowPyrLK
from mbtrack_ros.tracker import FrameLoop
from mbtrack_ros.tracking.registry import create_method
from mbtrack_ros.tracks import Features, TrackTable


def warm_up_method(config: TrackerConfig) -> None:
    """The part of `warm_up` that is the tracking method's own."""
    method, points = create_method(config), np.random.default_rng(0).uniform(20, 140, (40, 2))
    for index, image in enumerate(islice(made_up_images(), 3)):
        method.track(image, TrackTable(Features.new(points if index else points[:0])))


def _warm_up_bodies() -> None:
    """Two clusters that move alike are bodies which need models of their own."""
    labeller, points = TrajectoryLabeller(), np.random.default_rng(0).uniform(0, 400, (120, 2))
    points[:10], points[10:20] = points[:10] / 10 + 80, points[10:20] / 10 + 280
    for _ in range(6):
        points[:20, 1] += 3
        labeller.update(np.arange(len(points)), points)


def warm_up(config: TrackerConfig) -> None:
    """Compile or load the kernels that a run with `config`, and its masks, can need."""
    loop = FrameLoop(config.changed(max_features=80, min_distance=8.0, quality=0.01))
    camera = Camera([200, 0, 128, 0, 200, 80, 0, 0, 1], [-0.01, 0, 0, 0])
    for index, image in enumerate(made_up_images()):
        pair = Frame(image, None, camera, np.roll(image, -5, axis=1), RightCamera(camera, 0.1))
        loop.update(pair if index > 8 else Frame(image))
    # Slowly enough for a look at a keyframe, and with something that comes into view and leaves.
    for index, width in enumerate((0, 0, 0, 60, 30), start=1):
        depth = np.ones(image.shape, np.float32)
        depth[40:80, :width] = 0.5
        loop.update(Frame(image, index / 4, camera, depth=depth))
    if config.method == "admm":
        calcOpticalFlowPyrLK(image, image, [(50, 50)])
    _warm_up_bodies()
    warm_up_ransac()
    warm_up_outliner()
