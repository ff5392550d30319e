"""Reading image files."""

from pathlib import Path

import numpy as np

from mbtrack_ros.io.images.decode import MAX_IMAGE_BYTES, decode_picture

SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".pnm", ".tif", ".tiff", ".webp"}


def read_picture(path: Path, flags: int) -> np.ndarray:
    """Read an image as `cv2.imread` does, but raise OSError or ValueError if that fails."""
    size = path.stat().st_size
    if size > MAX_IMAGE_BYTES:
        raise ValueError(f"the file has {size:,} bytes, past the limit of {MAX_IMAGE_BYTES:,}")
    return decode_picture(path.read_bytes(), flags)
