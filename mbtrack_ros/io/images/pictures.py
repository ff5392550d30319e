"""Picture files."""

from pathlib import Path

import numpy as np

from mbtrack_ros.io.images.decode import MAX_IMAGE_BYTES, decode_picture

SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".pnm", ".tif", ".tiff", ".webp"}


def read_picture(path: Path, flags: int) -> np.ndarray:
    """`cv2.imread`, with OSError or ValueError in place of None."""
    size = path.stat().st_size
    if size > MAX_IMAGE_BYTES:
        raise ValueError(f"the file has {size:,} bytes, past the limit of {MAX_IMAGE_BYTES:,}")
    return decode_picture(path.read_bytes(), flags)
