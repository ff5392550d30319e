"""Whether a depth image is registered to the camera, as far as their messages tell."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.camera import Camera, calibration_of, nearest_rays, pixels_of
from mbtrack_ros.io.recordings.recorded import NO_FRAME_ID

# The points that are compared, in fractions of the image. In the corners, lens models diverge.
SIDE_CENTRES = np.array([(0, 0.5), (1, 0.5), (0.5, 0), (0.5, 1)])
MAX_OFFSET_FRACTION = 0.015  # Two calibrations of one view agree to this fraction of its size.


class View(NamedTuple):
    """An image's `frame_id`, its `shape` as rows and columns, and its `camera` if that is known."""

    frame_id: str
    shape: tuple[int, ...]
    camera: Camera | None


def check_registered(image: View, depth: View, is_one_driver: bool) -> str:
    """Return a warning if the two images have the same size but different frames, or else "".

    At equal sizes, their calibrations are compared only if both come from one driver. Otherwise a
    difference may only show that the user's calibration is the better one.

    Raises:
        ValueError: their fields of view differ, or both their sizes and their frames do.
    """
    advice, is_same_size = "use the driver's aligned depth", image.shape == depth.shape
    frame_ids = {view.frame_id.lstrip("/") for view in (image, depth)} - {"", NO_FRAME_ID}
    has_other_frame = len(frame_ids) > 1
    frames = f"its frame is {depth.frame_id[:80]!r} and the image's is {image.frame_id[:80]!r}"
    if has_other_frame and not is_same_size:
        cause = frames
    elif (is_one_driver or not is_same_size) and _fields_of_view_differ(image, depth):
        cause = "its CameraInfo has another field of view or lens"
    elif has_other_frame:
        return f"the depth image may not be registered to the camera: {frames}; {advice}"
    else:
        return ""
    raise ValueError(f"the depth image is not registered to the camera: {cause}; {advice}")


def _fields_of_view_differ(image: View, depth: View) -> bool:
    if image.camera is None or depth.camera is None:
        return False
    if image.shape == depth.shape and calibration_of(image.camera) == calibration_of(depth.camera):
        return False
    rays = nearest_rays(image.camera, SIDE_CENTRES * image.shape[::-1])[0]
    projected = pixels_of(depth.camera, rays) / depth.shape[::-1]
    return bool(np.abs(projected - SIDE_CENTRES).max() > MAX_OFFSET_FRACTION)
