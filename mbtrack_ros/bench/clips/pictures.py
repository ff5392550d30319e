"""The images of a data set, as uint8 grey."""

import re
from pathlib import Path

import cv2
import numpy as np

from mbtrack_ros.frame import check_image_size

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm")


def read_grey(path: Path) -> np.ndarray:
    data = np.fromfile(path, np.uint8)
    image = cv2.imdecode(data, cv2.IMREAD_GRAYSCALE) if len(data) else None
    if image is None:
        raise ValueError(f"{path} is not a readable image")
    check_image_size(image.shape[1], image.shape[0])
    return image


def image_files(folder: Path) -> list[Path]:
    """The numbered images in `folder`, in order of number."""
    numbered = [
        ([int(number) for number in re.findall(r"\d+", path.stem)], path)
        for path in folder.iterdir()
        if path.suffix.lower() in IMAGE_SUFFIXES and not path.name.startswith(".")
    ]
    return [path for numbers, path in sorted(numbered) if numbers]


def read_video(path: Path, max_frames: int) -> list[np.ndarray]:
    capture = cv2.VideoCapture(str(path))
    images: list[np.ndarray] = []
    while len(images) < max_frames and (frame := capture.read()[1]) is not None:
        images.append(cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY))
    capture.release()
    return images
