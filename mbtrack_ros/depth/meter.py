"""The tracks' depths, from whichever of a right and a depth image a frame has."""

import numpy as np

from mbtrack_ros.depth.depth_image import coarse_depths, sample_depths
from mbtrack_ros.depth.stereo import Stereo
from mbtrack_ros.frame import Frame
from mbtrack_ros.geometry.camera import calibration_of
from mbtrack_ros.geometry.grid import Coarse, Grid
from mbtrack_ros.geometry.inverse_depth import Depths, no_depths
from mbtrack_ros.history import History

_MILLIMETRES = 0.001
# So few of an image's rows tell it from another.
_ROW_STEP = 16
# What changes this share of the left image, as noise or a moving camera does, changes the right.
_CHANGED_SHARE = 0.25
_NO_ROWS = np.empty(0, np.uint8), np.empty(0, np.uint8)
_HOLES = (
    "the depth image is empty at every feature: the sensor is covered or dazzled, "
    "or all is out of its range"
)
_UNMATCHED = "no feature is found in the right image"


class DepthMeter:
    """Measures the frames of one stream."""

    def __init__(self) -> None:
        self._basis: tuple[object, ...] = ()
        self._lens: tuple[object, ...] = ()  # for which the grid is
        self._grid: Grid | None = None
        self._stereo: Stereo | None = None
        self._rows = _NO_ROWS  # of the last pair

    def measure(self, frame: Frame, history: History, scale: float) -> Coarse | None:
        """Add its depths to `history`, whose present frame is `frame`. `scale` is `depth_scale`.

        Returns the depth everywhere, unless it has a fault.
        """
        assert frame.camera is not None
        if (basis := _basis(frame, scale)) != self._basis:
            self._basis, self._stereo, self._rows = basis, None, _NO_ROWS
            history.forget_depths()
        if self._grid is None or (calibration_of(frame.camera), frame.image.shape) != self._lens:
            self._lens = calibration_of(frame.camera), frame.image.shape
            self._grid = Grid(frame.camera, frame.image.shape)
        if frame.depth is None:
            depths = self._from_pair(frame, history, self._grid)
        else:
            scale = scale or (1.0 if frame.depth.dtype.kind == "f" else _MILLIMETRES)
            points, focal = history.features.points, frame.camera.matrix[0, 0]
            depths = sample_depths(frame.depth, scale, points, history.rays, focal)
        if len(history.rays) and not (depths.fault or depths.deviations.any()):
            depths = depths._replace(fault=_UNMATCHED if frame.depth is None else _HOLES)
        history.add_depths(depths)
        if depths.fault:
            return None
        if frame.depth is None:
            return self._stereo.coarse() if self._stereo else None
        return coarse_depths(frame.depth, scale, self._grid)

    def _from_pair(self, frame: Frame, history: History, grid: Grid) -> Depths:
        assert frame.camera and frame.right_camera and frame.right is not None
        left, right = self._rows
        self._rows = frame.image[::_ROW_STEP].copy(), frame.right[::_ROW_STEP].copy()
        is_repeat = np.array_equal(right, self._rows[1]) and np.ptp(right) > 0
        if is_repeat and np.mean(left != self._rows[0]) > _CHANGED_SHARE:
            return no_depths(len(history.rays), "the right camera repeats its last picture")
        self._stereo = self._stereo or Stereo(
            frame.camera, frame.right_camera, frame.image.shape, grid
        )
        return self._stereo.depths(frame.image, frame.right, history.rays)


def _basis(frame: Frame, scale: float) -> tuple[object, ...]:
    """All that a frame's depths rest on, besides its images."""
    if frame.depth is not None or frame.right_camera is None:
        return (scale,)
    cameras = calibration_of(frame.camera), calibration_of(frame.right_camera.camera)
    return frame.image.shape, frame.right_camera.pose.tobytes(), *cameras
