"""The tracks' depths, from whichever of a right and a depth image a frame has."""

from collections.abc import Callable

import numpy as np

from mbtrack_ros.depth.depth_image import coarse_depths, sample_depths
from mbtrack_ros.depth.stereo import Stereo
from mbtrack_ros.frame import Frame
from mbtrack_ros.geometry.camera import calibration_of
from mbtrack_ros.geometry.depth_map import dense
from mbtrack_ros.geometry.grid import Coarse, Grid
from mbtrack_ros.geometry.inverse_depth import Depths, no_depths
from mbtrack_ros.geometry.stereo import unit_doubt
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
    """Measures the frames of one stream: call `survey` for each, and then `measure`.

    Their `scale` is the option `depth_scale`.
    """

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._basis: tuple[object, ...] = ()
        self._lens: tuple[object, ...] = ()  # for which the grid is
        self._grid: Grid | None = None
        self._stereo: Stereo | None = None
        self._rows = _NO_ROWS  # of the last pair
        self._is_rebased = False

    def survey(self, frame: Frame, scale: float) -> None:
        """Do what needs no tracks, and so may run beside the tracking."""
        assert frame.camera is not None
        if (basis := _basis(frame, scale)) != self._basis:
            self._basis, self._stereo, self._rows, self._is_rebased = basis, None, _NO_ROWS, True
        if self._grid is None or (calibration_of(frame.camera), frame.image.shape) != self._lens:
            self._lens = calibration_of(frame.camera), frame.image.shape
            self._grid = Grid(frame.camera, frame.image.shape)
        if frame.depth is not None:
            self._depth = dense(frame.depth)
            self._coarse = coarse_depths(self._depth, scale or _unit_of(frame), self._grid)
            return
        assert frame.right_camera and frame.right is not None
        if self._stereo is None:
            self._stereo = Stereo(frame.camera, frame.right_camera, frame.image.shape, self._grid)
        self._coarse = self._stereo.coarse(frame.image, frame.right)

    def measure(self, frame: Frame, history: History, scale: float) -> Coarse | None:
        """Add its depths to `history`, whose present frame is `frame`.

        Returns the depth everywhere, unless it has a fault.
        """
        if self._is_rebased:
            self._is_rebased = False
            history.forget_depths()
        if frame.depth is None:
            depths = self._from_pair(frame, history)
        else:
            depths = self._from_image(frame, history, scale or _unit_of(frame))
        if len(history.rays) and not (depths.fault or depths.deviations.any()):
            depths = depths._replace(fault=_UNMATCHED if frame.depth is None else _HOLES)
        history.add_depths(depths)
        return None if depths.fault else self._coarse

    def _from_image(self, frame: Frame, history: History, scale: float) -> Depths:
        assert frame.camera
        zoom = np.divide(self._depth.shape, frame.image.shape)[::-1]
        points = (history.features.points + 0.5) * zoom - 0.5
        focal = frame.camera.matrix[0, 0] * zoom[0]
        return sample_depths(self._depth, scale, points, history.rays, focal)

    def _from_pair(self, frame: Frame, history: History) -> Depths:
        assert self._stereo and frame.right_camera and frame.right is not None
        left, right = self._rows
        self._rows = frame.image[::_ROW_STEP].copy(), frame.right[::_ROW_STEP].copy()
        is_repeat = np.array_equal(right, self._rows[1]) and np.ptp(right) > 0
        if is_repeat and np.mean(left != self._rows[0]) > _CHANGED_SHARE:
            return no_depths(len(history.rays), "the right camera repeats its last picture")
        if doubt := unit_doubt(frame.right_camera.baseline):
            self._warn(doubt)
        return self._stereo.depths(history.rays)


def _unit_of(frame: Frame) -> float:
    assert frame.depth is not None
    return 1.0 if frame.depth.dtype.kind == "f" else frame.depth_unit or _MILLIMETRES


def _basis(frame: Frame, scale: float) -> tuple[object, ...]:
    """All that a frame's depths rest on, besides its images."""
    if frame.depth is not None or frame.right_camera is None:
        return scale, frame.depth_unit
    cameras = calibration_of(frame.camera), calibration_of(frame.right_camera.camera)
    return frame.image.shape, frame.right_camera.pose.tobytes(), *cameras
