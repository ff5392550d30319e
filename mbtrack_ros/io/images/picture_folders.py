"""Folders with a PNG for each frame: the frame itself, or its mask as COLMAP reads it."""

import struct
import zlib
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from mbtrack_ros.io.recordings.recorded import RecordedImage

_HEADER_BYTES = 33  # A PNG's signature and IHDR chunk.
# A text chunk after the header marks our own images, which a later run may replace.
_NOTE = b"tEXtSoftware\0mbtrack_ros"
_CHUNK = struct.pack(">I", len(_NOTE) - 4) + _NOTE + struct.pack(">I", zlib.crc32(_NOTE))


def write_frame(folder: Path, frame: RecordedImage) -> RecordedImage:
    """Write the image, named by its frame number, and return `frame` with that `file_name`."""
    name = f"{frame.index:06}.png"
    _write(folder / name, frame.image if frame.colour is None else frame.colour)
    return replace(frame, file_name=name)


def write_mask(folder: Path, frame: RecordedImage, labels: np.ndarray) -> None:
    """Write a mask that is black where `labels` is not 0, named by the frame's file or number."""
    name = frame.file_name or f"{frame.index:06}"
    _write(folder / f"{name}.png", (labels == 0).view(np.uint8) * np.uint8(255))


def holds_only_our_pictures(folder: Path) -> bool:
    return all(path.is_file() and _is_ours(path) for path in folder.iterdir())


def _write(path: Path, pixels: np.ndarray) -> None:
    png = cv2.imencode(".png", pixels)[1].tobytes()
    path.write_bytes(png[:_HEADER_BYTES] + _CHUNK + png[_HEADER_BYTES:])


def _is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(_HEADER_BYTES + len(_CHUNK))[_HEADER_BYTES:] == _CHUNK
