"""Compile or load every kernel before the first real image arrives."""

from dataclasses import asdict, replace

import cv2
import numpy as np

from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.geometry.stereo import RightCamera
from mbtrack_ros.masker import Masker
from mbtrack_ros.odometry.pose import warm_up_ransac
from mbtrack_ros.tracker import Tracker


def warm_up(config: TrackerConfig) -> None:
    """Run a scratch tracker with `config` over a few small images that hold two motions."""
    # Three pyramid levels are the fewest on which every search runs.
    noise = np.random.default_rng(0).integers(0, 256, (40, 64), dtype=np.uint8)
    texture = cv2.resize(noise, None, fx=4, fy=4, interpolation=cv2.INTER_CUBIC)
    tracker = Tracker(**asdict(config.changed(max_features=80, min_distance=8.0, quality=0.01)))
    camera = Camera([200, 0, 128, 0, 200, 80, 0, 0, 1], [-0.01, 0, 0, 0])
    warm_up_ransac()
    tracker.right_camera = RightCamera(camera, 0.1)
    masker = Masker()
    for step in range(12):
        tracker.camera = camera if step > 8 else None
        image = np.roll(texture, step, axis=1)
        image[:, :80] = np.roll(texture, 2 * step, axis=0)[:, :80]
        tracks = tracker.update(image, right=np.roll(image, -5, axis=1) if tracker.camera else None)
        if step < 2:
            masker.update(image, replace(tracks, labels=(tracks.ids % 2).astype(np.int32)))
