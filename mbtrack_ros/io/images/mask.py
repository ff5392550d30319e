"""Reading the mask image that says where features are allowed."""

from pathlib import Path

import cv2
import numpy as np

from mbtrack_ros.io.images.headers import JPEG_MAGIC
from mbtrack_ros.io.images.pictures import read_picture


def read_mask(path: str | Path) -> np.ndarray:
    """Return an (H, W) uint8 mask: 0 where the image is black or transparent, 255 elsewhere.

    Raises:
        ValueError: the file cannot be read, or allows no pixel.
    """
    path = Path(path).expanduser()
    try:
        pixels = np.atleast_3d(read_picture(path, cv2.IMREAD_UNCHANGED))
        with path.open("rb") as file:
            lossy = file.read(len(JPEG_MAGIC)) == JPEG_MAGIC
    except OSError as error:
        raise ValueError(f"cannot read the mask {path}: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"cannot read the mask {path}: {error}") from None
    brightness = pixels[..., :3].max(axis=2)
    # JPEG leaves faint ripples in the black beside an edge.
    allowed = brightness > (brightness.max() / 2 if lossy else 0)
    # An alpha channel that is zero everywhere was never filled in.
    if pixels.shape[2] == 4 and pixels[..., 3].any():
        allowed &= pixels[..., 3] > 0
    if not allowed.any():
        raise ValueError(
            f"the mask {path} is all black or transparent; paint white where features may be"
        )
    return allowed.astype(np.uint8) * np.uint8(255)
