"""Decoding `sensor_msgs/Image` and `CompressedImage` to 8-bit grey, without cv_bridge."""

from typing import Any, NamedTuple

import cv2
import numpy as np

from mbtrack_ros.config import MAX_IMAGE_PIXELS
from mbtrack_ros.frame import check_image_size
from mbtrack_ros.io.images.contrast import SteadyContrast
from mbtrack_ros.io.images.headers import JPEG_MAGIC, PNG_MAGIC, check_jpeg, check_png

# The largest image at four 16-bit channels, and a quarter more for padding.
MAX_IMAGE_BYTES = 10 * MAX_IMAGE_PIXELS


class Encoding(NamedTuple):
    """How an encoding lays out its pixels, and how they are converted to grey."""

    channels: int
    bytes_per_value: int
    conversion: int | None = None  # for cv2.cvtColor; None takes `grey_channel` as it is
    grey_channel: int = 0
    chroma_rows: float = 0.0  # rows of chroma after the luma plane, per image row


def _encodings() -> dict[str, Encoding]:
    table = {
        "uyvy": Encoding(2, 1, grey_channel=1),
        "yuv422": Encoding(2, 1, grey_channel=1),
        "yuyv": Encoding(2, 1),
        "yuv422_yuy2": Encoding(2, 1),
        "nv12": Encoding(1, 1, chroma_rows=0.5),
        "nv21": Encoding(1, 1, chroma_rows=0.5),
        "nv24": Encoding(1, 1, chroma_rows=2.0),
    }
    for bits, size in ((8, 1), (16, 2)):
        table |= {
            f"mono{bits}": Encoding(1, size),
            f"rgb{bits}": Encoding(3, size, cv2.COLOR_RGB2GRAY),
            f"bgr{bits}": Encoding(3, size, cv2.COLOR_BGR2GRAY),
            f"rgba{bits}": Encoding(4, size, cv2.COLOR_RGBA2GRAY),
            f"bgra{bits}": Encoding(4, size, cv2.COLOR_BGRA2GRAY),
            f"{bits}uc1": Encoding(1, size),
            f"{bits}uc3": Encoding(3, size, cv2.COLOR_BGR2GRAY),
            f"{bits}uc4": Encoding(4, size, cv2.COLOR_BGRA2GRAY),
            # ROS names a pattern from its first row, OpenCV from the second row's second pixel.
            f"bayer_rggb{bits}": Encoding(1, size, cv2.COLOR_BayerBG2GRAY),
            f"bayer_bggr{bits}": Encoding(1, size, cv2.COLOR_BayerRG2GRAY),
            f"bayer_gbrg{bits}": Encoding(1, size, cv2.COLOR_BayerGR2GRAY),
            f"bayer_grbg{bits}": Encoding(1, size, cv2.COLOR_BayerGB2GRAY),
        }
    return table


ENCODINGS = _encodings()


class ImageDecoder:
    """Decodes one stream of images, and keeps the tone mapping of 16-bit ones steady.

    Every method returns contiguous uint8 grey, and raises ValueError for unusable input.

    Attributes:
        colour: the last image as a BGR view, if it was of 8-bit RGB or BGR; else None.
    """

    def __init__(self) -> None:
        self.colour: np.ndarray | None = None
        self._contrast = SteadyContrast()

    def raw(
        self, data: Any, width: int, height: int, encoding: str, step: int, big_endian: bool
    ) -> np.ndarray:
        """Decode an `Image`. For unpadded mono8 the result is a view of `data`, any buffer."""
        layout, step = checked_layout(memoryview(data).nbytes, width, height, encoding, step)
        size = layout.bytes_per_value
        pixels: np.ndarray = np.ndarray(
            (height, width, layout.channels),
            np.dtype(f"{'>' if big_endian else '<'}u{size}"),
            buffer=data,
            strides=(step, layout.channels * size, size),
        )
        return self.from_array(pixels, encoding)

    def compressed(self, data: Any, format: str) -> np.ndarray:
        """Decode a `CompressedImage`. The data tell JPEG from PNG, since drivers' formats vary."""
        source, _, codec = format.lower().partition(";")
        if "compresseddepth" in format.lower():
            raise ValueError(f"format {format!r} holds distances, not a picture")
        data = bytes(data)
        if not data.startswith((JPEG_MAGIC, PNG_MAGIC)):
            raise ValueError(f"the data of format {format[:80]!r} are neither JPEG nor PNG")
        pixels = decode_picture(data, cv2.IMREAD_UNCHANGED)
        # compressed_image_transport writes "<camera's encoding>; <codec> compressed <as stored>".
        if pixels.ndim == 2 and source.startswith("bayer_") and source.strip() in ENCODINGS:
            return self.from_array(pixels, source)
        if pixels.ndim == 3 and "compressed rgb" in codec:
            return self.from_array(pixels[..., :3], "rgb8")
        return self.from_array(pixels)

    def from_array(self, pixels: np.ndarray, encoding: str = "") -> np.ndarray:
        """Finish decoding `pixels`, as from cv_bridge's "passthrough" or from `cv2.imread`.

        Args:
            pixels: (H, W) or (H, W, channels) of uint8 or uint16, in either byte order.
            encoding: names the channels; by default they are grey, BGR or BGRA.
        """
        if pixels.dtype.kind != "u" or pixels.itemsize > 2:
            raise ValueError(f"pixels must be unsigned and of 8 or 16 bits, not {pixels.dtype}")
        pixels = np.atleast_3d(pixels)
        check_image_size(pixels.shape[1], pixels.shape[0])
        layout = _layout(encoding or f"8UC{pixels.shape[2]}")
        if pixels.shape[2] != layout.channels:
            raise ValueError(f"{encoding} has {layout.channels} channels, not {pixels.shape[2]}")
        self.colour = None
        if layout.channels >= 3 and pixels.itemsize == 1:
            is_rgb = layout.conversion in (cv2.COLOR_RGB2GRAY, cv2.COLOR_RGBA2GRAY)
            self.colour = pixels[..., 2::-1] if is_rgb else pixels[..., :3]
        native = pixels.dtype.newbyteorder("=")
        # A mosaic needs three pixels in each direction before it can be interpolated.
        if layout.conversion is None or (layout.channels == 1 and min(pixels.shape[:2]) < 3):
            grey = np.require(pixels[..., layout.grey_channel], native, ("C", "A"))
        else:
            grey = cv2.cvtColor(np.require(pixels, native, ("C", "A")), layout.conversion)
        return grey if grey.itemsize == 1 else self._contrast.to_8_bits(grey)


def checked_layout(
    size: int, width: int, height: int, encoding: str, step: int
) -> tuple[Encoding, int]:
    """Return the layout and row step of an `Image`. Raises ValueError unless they fit `size`."""
    layout = _layout(encoding)
    check_image_size(width, height)
    row = width * layout.channels * layout.bytes_per_value
    # Hand-written publishers often leave the step unset.
    if step == 0 and size == int(row * height * (1 + layout.chroma_rows)):
        step = row
    if step < row:
        raise ValueError(
            f"a row of {width} {encoding} pixels takes {row} bytes, but step is {step}"
        )
    # Some drivers count the colour planes into the step, so that step × height is the size.
    if layout.chroma_rows and size == step * height == row * height * (1 + layout.chroma_rows):
        return layout, row
    needed = int(step * height * (1 + layout.chroma_rows))
    if size < needed - (step - row):
        raise ValueError(
            f"a {width}x{height} {encoding} image with step {step} takes {needed} bytes, "
            f"but the data hold {size}"
        )
    return layout, step


def decode_picture(data: bytes, flags: int) -> np.ndarray:
    """Call `cv2.imdecode`, and raise ValueError for an image that is damaged or too large."""
    if data.startswith(JPEG_MAGIC):
        check_jpeg(data)
    elif data.startswith(PNG_MAGIC):
        check_png(data)
    try:
        pixels = cv2.imdecode(np.frombuffer(data, np.uint8), flags)
    except cv2.error:
        pixels = None
    if pixels is None:
        raise ValueError("the data are corrupt, or no picture that OpenCV can read")
    check_image_size(pixels.shape[1], pixels.shape[0])
    return pixels


def _layout(encoding: str) -> Encoding:
    layout = ENCODINGS.get(encoding.strip().lower())
    if layout is None:
        raise ValueError(
            f"unknown encoding {encoding[:80]!r}; known are mono, rgb, bgr, rgba, bgra and bayer_* "
            "of 8 or 16 bits, 8UC and 16UC of 1, 3 or 4 channels, YUV 4:2:2, nv12, nv21 and nv24"
        )
    return layout
