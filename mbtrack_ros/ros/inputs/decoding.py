"""Image messages to grey: through cv_bridge where it can be trusted, else by our own decoder."""

import contextlib
import io
from typing import Any

import numpy as np
from sensor_msgs.msg import CompressedImage, Image

from mbtrack_ros.io.images.decode import ImageDecoder, checked_layout
from mbtrack_ros.io.images.depth import DepthDecoder


def load_bridge() -> Any:
    """Return a `CvBridge`, or None if cv_bridge is missing or does not work here."""
    # A build for another NumPy prints pages of advice, and fails with errors of any kind.
    with contextlib.suppress(Exception), contextlib.redirect_stderr(io.StringIO()):
        from cv_bridge import CvBridge

        bridge = CvBridge()
        bridge.encoding_to_dtype_with_channels("mono8")
        return bridge
    return None


def decoded(decoder: ImageDecoder | DepthDecoder, image: Image | CompressedImage) -> np.ndarray:
    if isinstance(image, CompressedImage):
        return decoder.compressed(image.data, image.format)
    return decoder.raw(
        image.data, image.width, image.height, image.encoding, image.step, bool(image.is_bigendian)
    )


class MessageDecoder:
    """Decodes one stream. Both routes end in the same conversion, so they give the same pixels.

    Attributes:
        used_bridge: whether the last image went through `bridge`.
    """

    def __init__(self, bridge: Any) -> None:
        self.used_bridge = False
        self._bridge = bridge
        self._decoder = ImageDecoder()
        self._refused: set[tuple[str, bool]] = set()

    @property
    def colour(self) -> np.ndarray | None:
        """The last image as BGR, if it has colour."""
        return self._decoder.colour

    def reset(self) -> None:
        """Forget the range of 16-bit values."""
        self._decoder = ImageDecoder()

    def decode(self, image: Image | CompressedImage) -> np.ndarray:
        """Return the image as uint8 grey. Raise ValueError for an unusable image."""
        self.used_bridge = False
        # For a compressed image cv_bridge would only call imdecode, with no limit on the size.
        is_bridged = self._bridge and isinstance(image, Image)
        if is_bridged and (pixels := self._through_bridge(image)) is not None:
            self.used_bridge = True
            return self._decoder.from_array(pixels, image.encoding)
        return decoded(self._decoder, image)

    def _through_bridge(self, image: Image) -> np.ndarray | None:
        layout, _ = checked_layout(
            len(image.data), image.width, image.height, image.encoding, image.step
        )
        # cv_bridge silently shears padded rows: all of them, or in later releases some.
        if image.step != image.width * layout.channels * layout.bytes_per_value:
            return None
        kind = (image.encoding, bool(image.is_bigendian))
        if layout.chroma_rows or kind in self._refused:
            return None
        try:
            return self._bridge.imgmsg_to_cv2(image, "passthrough")
        except Exception:  # It does not know the encoding, or uses what NumPy has removed.
            self._refused.add(kind)
            return None
