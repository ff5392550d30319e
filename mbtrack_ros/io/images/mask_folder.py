"""A folder with a mask for each frame: black where something moves, as COLMAP reads it."""

import struct
import zlib
from pathlib import Path

import cv2
import numpy as np

from mbtrack_ros.io.recorded import RecordedImage

# A text chunk after the PNG's signature and header tells our masks from pictures that are not ours
# to replace.
_HEADER_BYTES = 33
_NOTE = b"tEXtSoftware\0mbtrack_ros"
_CHUNK = struct.pack(">I", len(_NOTE) - 4) + _NOTE + struct.pack(">I", zlib.crc32(_NOTE))


def write_mask(folder: Path, frame: RecordedImage, labels: np.ndarray) -> None:
    """Named after the frame's file, or else by its number."""
    png = cv2.imencode(".png", (labels == 0).view(np.uint8) * np.uint8(255))[1].tobytes()
    name = frame.file_name or f"{frame.index:06}"
    (folder / f"{name}.png").write_bytes(png[:_HEADER_BYTES] + _CHUNK + png[_HEADER_BYTES:])


def holds_only_our_masks(folder: Path) -> bool:
    return all(path.is_file() and _is_ours(path) for path in folder.iterdir())


def _is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(_HEADER_BYTES + len(_CHUNK))[_HEADER_BYTES:] == _CHUNK
