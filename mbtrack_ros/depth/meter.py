"""The tracks' depths, from whichever of a right and a depth image a frame has."""

import numpy as np

from mbtrack_ros.depth.depth_image import sample_depths
from mbtrack_ros.depth.stereo import Stereo
from mbtrack_ros.frame import Frame
from mbtrack_ros.geometry.camera import calibration_of
from mbtrack_ros.geometry.inverse_depth import Depths

_MILLIMETRES = 0.001


class DepthMeter:
    """Keeps a pair's rectification for as long as its calibration holds."""

    def __init__(self) -> None:
        self._stereo: tuple[object, Stereo] | None = None

    def measure(self, frame: Frame, points: np.ndarray, rays: np.ndarray, scale: float) -> Depths:
        """At the pixels `points`, whose unit `rays` are given. `scale` is `depth_scale`."""
        left, right, shape = frame.camera, frame.right_camera, frame.image.shape
        assert left is not None
        if frame.depth is not None:
            scale = scale or (1.0 if frame.depth.dtype.kind == "f" else _MILLIMETRES)
            return sample_depths(frame.depth, scale, points, rays, left.matrix[0, 0])
        assert frame.right is not None and right is not None
        rig = shape, right.pose.tobytes(), calibration_of(left), calibration_of(right.camera)
        if self._stereo is None or self._stereo[0] != rig:
            self._stereo = rig, Stereo(left, right, shape)
        return self._stereo[1].depths(frame.image, frame.right, rays)
