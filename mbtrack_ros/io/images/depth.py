"""Depth images as ROS sends them (REP 118): uint16 units, or floating-point metres."""

import struct
from typing import Any

import cv2
import numpy as np

from mbtrack_ros.frame import check_image_size
from mbtrack_ros.io.images.decode import decode_picture
from mbtrack_ros.io.images.headers import PNG_MAGIC

_TYPES = {"16uc1": "u2", "mono16": "u2", "32fc1": "f4", "64fc1": "f8"}
# compressedDepth starts with a code, and with A and B of depth = A / (value − B).
_HEADER = struct.Struct("<iff")


class DepthDecoder:
    """Decodes depth images as `ImageDecoder` does others. Raises ValueError for unusable input."""

    colour = None

    def raw(
        self, data: Any, width: int, height: int, encoding: str, step: int, big_endian: bool
    ) -> np.ndarray:
        """Return the (H, W) depths of an `Image`, as a view of `data`."""
        if (kind := _TYPES.get(encoding.strip().lower())) is None:
            raise ValueError(f"a depth image must be 16UC1 or 32FC1, not {encoding[:80]!r}")
        check_image_size(width, height)
        dtype, size = np.dtype(f"{'>' if big_endian else '<'}{kind}"), memoryview(data).nbytes
        row = width * dtype.itemsize
        step = step or row
        if step < row or size < step * (height - 1) + row:
            raise ValueError(
                f"a {width}x{height} {encoding} image with step {step} does not fit {size} bytes"
            )
        return np.ndarray((height, width), dtype, buffer=data, strides=(step, dtype.itemsize))

    def compressed(self, data: Any, format: str) -> np.ndarray:
        """Decode a `CompressedImage`: compressedDepth with PNG or RVL, or a bare PNG."""
        data = bytes(data)
        if data.startswith(PNG_MAGIC):
            return checked_depth_pixels(decode_picture(data, cv2.IMREAD_UNCHANGED))
        encoding, _, codec = format.lower().partition(";")
        body = data[_HEADER.size :]
        if body.startswith(PNG_MAGIC):
            values = checked_depth_pixels(decode_picture(body, cv2.IMREAD_UNCHANGED))
        elif "rvl" in codec:
            # Imported here, so that other recordings need not wait for Numba.
            from mbtrack_ros.io.images.rvl import decode_rvl

            values = decode_rvl(body)
        else:
            raise ValueError(f"the depths of format {format[:80]!r} are neither PNG nor RVL")
        if encoding.strip() != "32fc1":
            return values
        _, a, b = _HEADER.unpack_from(data)
        with np.errstate(all="ignore"):
            return np.where(values > 0, np.float32(a) / (values - np.float32(b)), np.float32("nan"))


def checked_depth_pixels(pixels: np.ndarray) -> np.ndarray:
    """Return `pixels`, as OpenCV read them. Raises ValueError if they cannot be depths."""
    if pixels.ndim != 2 or pixels.dtype not in (np.uint16, np.float32, np.float64):
        channels = pixels.shape[2] if pixels.ndim > 2 else 1
        raise ValueError(
            "a depth image has one channel of 16 bits or of floats, "
            f"and this has {channels} of {pixels.dtype}"
        )
    return pixels
