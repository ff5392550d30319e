"""Whether a depth image is registered to the camera, as far as their messages tell."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.io.recordings.recorded import NO_FRAME_ID

# Two calibrations of one view put its corners within this share of its size of each other.
_SAME_VIEW = 0.015


class View(NamedTuple):
    """An image's `frame_id`, its `shape` as rows and columns, and its `camera` if that is known."""

    frame_id: str
    shape: tuple[int, ...]
    camera: Camera | None


def check_registered(image: View, depth: View) -> str:
    """A warning if the two are of one size but of two frames; else "".

    Raises:
        ValueError: they are of two sizes, and of two frames or two fields of view.
    """
    advice, is_same_size = "use the driver's aligned depth", image.shape == depth.shape
    if len({view.frame_id.lstrip("/") for view in (image, depth)} - {"", NO_FRAME_ID}) > 1:
        cause = f"its frame is {depth.frame_id[:80]!r} and the image's is {image.frame_id[:80]!r}"
        if is_same_size:
            return f"the depth image may not be registered to the camera: {cause}; {advice}"
    elif not is_same_size and _have_other_views(image, depth):
        cause = "its CameraInfo has another field of view"
    else:
        return ""
    raise ValueError(f"the depth image is not registered to the camera: {cause}; {advice}")


def _have_other_views(image: View, depth: View) -> bool:
    if image.camera is None or depth.camera is None:
        return False
    # In shares of the size: the focal lengths, and the principal point.
    ours, theirs = (
        camera.matrix[:2] / np.reshape(shape[::-1], (2, 1))
        for camera, shape in ((image.camera, image.shape), (depth.camera, depth.shape))
    )
    zoom = theirs.diagonal() / ours.diagonal()
    corners = (np.array([[0], [1]]) - ours[:, 2]) * zoom + theirs[:, 2]
    return bool(np.abs(corners - [[0], [1]]).max() > _SAME_VIEW)
