"""`sensor_msgs/CameraInfo` as a `Camera`, by the same rules for the node and for bags."""

from typing import Any

import numpy as np

from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.io.calibration.regions import raw_region, rectified_regions, region_of_size

# What Kalibr, RealSense's recorder and some drivers call ROS's models.
_MODEL_NAMES = {
    "none": "plumb_bob",
    "radtan": "plumb_bob",
    "radial-tangential": "plumb_bob",
    "equi": "equidistant",
    "fisheye": "equidistant",
    "brown conrady": "plumb_bob",
    "modified brown conrady": "plumb_bob",
    "inverse brown conrady": "plumb_bob",
    "kannala brandt4": "equidistant",
}


def distortion_model(name: str) -> str:
    """Return ROS's name for a distortion model."""
    name = name.strip().lower()
    return _MODEL_NAMES.get(name, name)


def without_transport(image_topic: str) -> str:
    return image_topic.removesuffix("/compressed").removesuffix("/compressedDepth")


def camera_info_topic(image_topic: str) -> str:
    """Return the CameraInfo topic, which is in the image's namespace for every transport."""
    namespace, slash, _ = without_transport(image_topic).rpartition("/")
    return f"{namespace}{slash}camera_info"


def is_rectified(image_topic: str) -> bool:
    """Return whether the topic is named like image_proc's image_rect or image_rect_color."""
    return "rect" in without_transport(image_topic).rpartition("/")[2].split("_")


def camera_from_info(info: Any, size: tuple[int, int], rectified: bool = False) -> Camera | None:
    """Return the camera that took images of `size` (width, height), or None if it is uncalibrated.

    By REP 104, a K of zeros marks an uncalibrated camera. So does an empty distortion model,
    except that P still describes images which the driver has rectified by a model of its own.

    Args:
        info: anything with the attributes of ROS 2's `CameraInfo`.
        size: of the images as they arrive, after any binning and cropping.
        rectified: the images are undistorted already, so P describes them, not K and D.

    Raises:
        ValueError: the values describe no camera, or one with images of another size.
    """
    matrix = np.array(info.k, dtype=np.float64).reshape(3, 3)
    projection = np.array(info.p, dtype=np.float64).reshape(3, 4)
    distortion, model = info.d, distortion_model(info.distortion_model)
    uses_projection = rectified and projection[0, 0] != 0
    if matrix[0, 0] == 0 or not (model or uses_projection):
        return None
    regions = [raw_region(info)]
    if uses_projection:
        if info.roi.do_rectify:
            regions = rectified_regions(info, model)
        matrix, distortion = projection[:, :3], ()
    if not np.any(distortion) and (rectified or model != "equidistant"):
        distortion, model = (), "plumb_bob"
    binning = np.array([info.binning_x or 1, info.binning_y or 1])
    matrix[:2, 2] -= region_of_size(regions, size, binning).corner
    matrix[:2] /= binning[:, None]
    return Camera(matrix, distortion, model)
