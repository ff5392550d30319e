"""The tracks' depths, from whichever of a right and a depth image a frame has."""

import numpy as np

from mbtrack_ros.depth.depth_image import sample_depths
from mbtrack_ros.depth.stereo import Stereo
from mbtrack_ros.frame import Frame
from mbtrack_ros.geometry.camera import calibration_of
from mbtrack_ros.geometry.inverse_depth import Depths, no_depths
from mbtrack_ros.history import History

_MILLIMETRES = 0.001
# Most tracks move by more pixels than this only if the camera does, and both of a pair with it.
_CAMERA_STEP = 0.5
# So few of an image's rows tell it from another.
_ROW_STEP = 16


class DepthMeter:
    """Measures the frames of one stream."""

    def __init__(self) -> None:
        self._basis: tuple[object, ...] = ()
        self._stereo: Stereo | None = None
        self._right_rows = b""

    def measure(self, frame: Frame, history: History, scale: float) -> None:
        """Add its depths to `history`, whose present frame is `frame`. `scale` is `depth_scale`."""
        if (basis := _basis(frame, scale)) != self._basis:
            self._basis, self._stereo = basis, None
            history.forget_depths()
        if frame.depth is None:
            depths = self._from_pair(frame, history)
        else:
            assert frame.camera is not None
            scale = scale or (1.0 if frame.depth.dtype.kind == "f" else _MILLIMETRES)
            points, focal = history.features.points, frame.camera.matrix[0, 0]
            depths = sample_depths(frame.depth, scale, points, history.rays, focal)
        if len(history.rays) and not (depths.fault or depths.deviations.any()):
            depths = depths._replace(fault=_UNMATCHED if frame.depth is None else _HOLES)
        history.add_depths(depths)

    def _from_pair(self, frame: Frame, history: History) -> Depths:
        assert frame.camera and frame.right_camera and frame.right is not None
        before, self._right_rows = self._right_rows, frame.right[::_ROW_STEP].tobytes()
        if before == self._right_rows and np.ptp(frame.right):
            steps = np.linalg.norm(history.features.displacements, axis=1)
            if 2 * np.count_nonzero(steps > _CAMERA_STEP) > len(steps):
                return no_depths(len(steps), "the right camera repeats its last picture")
        self._stereo = self._stereo or Stereo(frame.camera, frame.right_camera, frame.image.shape)
        return self._stereo.depths(frame.image, frame.right, history.rays)


_HOLES = (
    "the depth image is empty at every feature: the sensor is covered or dazzled, "
    "or all is out of its range"
)
_UNMATCHED = "no feature is found in the right image"


def _basis(frame: Frame, scale: float) -> tuple[object, ...]:
    """All that a frame's depths rest on, besides its images."""
    if frame.depth is not None or frame.right_camera is None:
        return (scale,)
    cameras = calibration_of(frame.camera), calibration_of(frame.right_camera.camera)
    return frame.image.shape, frame.right_camera.pose.tobytes(), *cameras
