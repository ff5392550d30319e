"""One table of encodings, for our decoder, for cv_bridge and for the node.

The encoders here follow sensor_msgs/image_encodings.hpp and V4L2, and share no code with the
decoder.
"""

from typing import NamedTuple

import cv2
import numpy as np

_PADDING_BYTE = 0xA5


def picture(seed=0, size=(160, 120)):
    """A smooth BGR texture that uses the whole range and differs between its channels."""
    noise = np.random.default_rng(seed).random((size[1], size[0], 3)).astype(np.float32)
    smooth = cv2.GaussianBlur(noise, (0, 0), 3)
    return cv2.normalize(smooth, None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)


def plain(bgr):
    """The grey that every encoding of `bgr` should give."""
    return cv2.cvtColor(bgr, cv2.COLOR_BGR2GRAY)


class RawCase(NamedTuple):
    encoding: str
    bits: int = 8  # that are used, of a 16-bit value
    big_endian: bool = False
    padding: int = 0  # bytes after each row

    @property
    def name(self):
        order = "-big" if self.big_endian else ""
        padding = f"-pad{self.padding}" if self.padding else ""
        return f"{self.encoding}-{self.bits}bit{order}{padding}"

    @property
    def tolerance(self):
        """The mean difference from `plain`, in grey levels; 0 where they are identical."""
        if self.encoding.startswith("bayer"):
            return 1.0
        return 0.6 if self.bits > 8 and self.encoding not in ("mono16", "16UC1") else 0

    def fields(self, bgr):
        """The fields of a sensor_msgs/Image that shows `bgr`, whose sides are even."""
        values = _values(self.encoding, bgr)
        if self.bits > 8:
            deep = np.rint(values * ((2**self.bits - 1) / 255))
            values = deep.astype(">u2" if self.big_endian else "<u2")
        rows = np.ascontiguousarray(values).reshape(len(values), -1).view(np.uint8)
        rows = np.pad(rows, ((0, 0), (0, self.padding)), constant_values=_PADDING_BYTE)
        return {
            "height": bgr.shape[0],
            "width": bgr.shape[1],
            "encoding": self.encoding,
            "is_bigendian": int(self.big_endian),
            "step": rows.shape[1],
            "data": rows.tobytes(),
        }


class CompressedCase(NamedTuple):
    format: str
    suffix: str
    encoding: str = "bgr8"  # of the pixels that are compressed

    @property
    def name(self):
        return f"{self.format.strip()}-{self.suffix}-{self.encoding}"

    @property
    def tolerance(self):
        return 1.0 if self.suffix == ".jpg" or self.encoding.startswith("bayer") else 0

    def fields(self, bgr):
        """The fields of a sensor_msgs/CompressedImage that shows `bgr`."""
        values = _values(self.encoding, bgr)
        if self.encoding.endswith("16"):
            values = values.astype(np.uint16) << 4
        data = cv2.imencode(self.suffix, np.ascontiguousarray(values))[1]
        return {"format": self.format, "data": data.tobytes()}


def _values(encoding, bgr):
    """The 8-bit values of `encoding`, as an array with a row for each row of the data."""
    grey = plain(bgr)
    channels = dict(zip("bgra", [*cv2.split(bgr), np.full_like(grey, 255)], strict=True))
    name = encoding.rstrip("0123456789")
    name = {"UC1": "mono", "UC3": "bgr", "UC4": "bgra"}.get(encoding[-3:], name)
    if name == "mono":
        return grey
    if name in ("rgb", "bgr", "rgba", "bgra"):
        return np.dstack([channels[letter] for letter in name])
    if name.startswith("bayer_"):
        mosaic = np.empty_like(grey)
        for (row, column), letter in zip(np.ndindex(2, 2), name[-4:], strict=True):
            mosaic[row::2, column::2] = channels[letter][row::2, column::2]
        return mosaic
    _, u, v = cv2.split(cv2.cvtColor(bgr, cv2.COLOR_BGR2YUV))
    if encoding == "nv24":
        return np.vstack([grey, np.dstack([u, v]).reshape(-1, grey.shape[1])])
    first, second = (v, u) if encoding == "nv21" else (u, v)
    chroma = np.dstack([first[:, ::2], second[:, ::2]]).reshape(grey.shape)
    if encoding in ("nv12", "nv21"):
        return np.vstack([grey, chroma[::2]])
    return np.dstack([chroma, grey] if encoding in ("uyvy", "yuv422") else [grey, chroma])


_PATTERNS = ("rggb", "bggr", "gbrg", "grbg")
_EIGHT_BITS = (
    *("mono8", "8UC1", "8UC3", "8UC4", "rgb8", "bgr8", "rgba8", "bgra8"),
    *(f"bayer_{pattern}8" for pattern in _PATTERNS),
    *("yuv422", "uyvy", "yuv422_yuy2", "yuyv", "nv12", "nv21", "nv24"),
)
_SIXTEEN_BITS = (
    *("mono16", "16UC1", "16UC3", "16UC4", "rgb16", "bgr16", "rgba16", "bgra16"),
    *(f"bayer_{pattern}16" for pattern in _PATTERNS),
)

RAW_CASES = [
    *(RawCase(encoding, padding=padding) for encoding in _EIGHT_BITS for padding in (0, 13)),
    *(RawCase(encoding, 16) for encoding in _SIXTEEN_BITS),
    *(RawCase(encoding, 12, big_endian=True, padding=7) for encoding in _SIXTEEN_BITS),
    RawCase("mono16", 10),
    RawCase("mono16", 12),
    RawCase("mono16", 14, padding=32),
    RawCase("mono16", 16, big_endian=True),
    RawCase("16UC1", 10, big_endian=True),
]

COMPRESSED_CASES = [
    CompressedCase("jpeg", ".jpg"),
    CompressedCase("jpg", ".jpg"),
    CompressedCase("", ".jpg"),
    CompressedCase("mono8; jpeg compressed ", ".jpg", "mono8"),
    CompressedCase("rgb8; jpeg compressed bgr8", ".jpg"),
    CompressedCase("PNG", ".png"),
    CompressedCase("jpeg", ".png"),
    CompressedCase("bgra8; png compressed bgra8", ".png", "bgra8"),
    CompressedCase("rgb8; png compressed rgb8", ".png", "rgb8"),
    CompressedCase("16UC1; png compressed ", ".png", "mono16"),
    CompressedCase("bayer_grbg8; png compressed ", ".png", "bayer_grbg8"),
]
