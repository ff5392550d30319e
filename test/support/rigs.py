"""A short rendered drive through a stereo pair and a depth camera, in memory and as files."""

from functools import cache

import cv2
import numpy as np

from mbtrack_ros.bench.metric.sequences import BASELINE, RATE, Footage, rendered_frame
from mbtrack_ros.bench.scenes import make_scene

SIZE = (480, 320)


@cache
def drive():
    """Two cars on the camera's own path."""
    return make_scene("drive", frames=10, size=SIZE)


@cache
def footage(is_stereo):
    frames = [rendered_frame(drive(), index, is_stereo) for index in range(len(drive()))]
    return Footage(frames, np.array([drive().pose(f.index) for f in frames]), is_stereo)


def true_path():
    poses = footage(True).poses
    return np.linalg.inv(poses[0]) @ poses


def millimetres(depth):
    return np.rint(np.nan_to_num(depth) * 1000).astype(np.uint16)


def write_kitti(folder, baseline=BASELINE):
    """The folders image_0, image_1 and depth, with calib.txt and times.txt."""
    pairs, depths = footage(True).frames, footage(False).frames
    for name, images in {
        "image_0": [frame.image for frame in pairs],
        "image_1": [frame.partner.image for frame in pairs],
        "depth": [millimetres(frame.partner.image) for frame in depths],
    }.items():
        (folder / name).mkdir(parents=True)
        for index, image in enumerate(images):
            cv2.imwrite(str(folder / name / f"{index:06}.png"), image)
    (folder / "times.txt").write_text("".join(f"{1 + n / RATE}\n" for n in range(len(pairs))))
    projections = (drive().camera_matrix @ np.c_[np.eye(3), [-x, 0, 0]] for x in (0, baseline))
    (folder / "calib.txt").write_text(
        "".join(f"P{n}: {' '.join(map(str, p.ravel()))}\n" for n, p in enumerate(projections))
    )
    return folder
