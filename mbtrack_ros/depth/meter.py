"""The tracks' depths, from whichever of a right and a depth image a frame has."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mbtrack_ros.depth.depth_image import coarse_depths, sample_depths
from mbtrack_ros.depth.freezes import FreezeDetector
from mbtrack_ros.depth.stereo import Pair, Stereo
from mbtrack_ros.frame import Frame
from mbtrack_ros.geometry.camera import calibration_of
from mbtrack_ros.geometry.depth_map import dense
from mbtrack_ros.geometry.grid import Coarse, Grid
from mbtrack_ros.geometry.inverse_depth import Depths, no_depths
from mbtrack_ros.geometry.stereo import unit_doubt
from mbtrack_ros.history import History

_MILLIMETRES = 0.001
_HOLES = (
    "the depth image is empty at every feature: something is nearer than the sensor's minimum "
    "range, all is beyond its maximum, or the sensor is covered or dazzled"
)
_UNMATCHED = "no feature is found in the right image"


class Survey(NamedTuple):
    """What a frame tells without its tracks.

    Attributes:
        source: of their depths: a pair, or a depth image with `unit` metres to a step.
        is_rebased: whether earlier depths rest on another calibration or unit.
    """

    coarse: Coarse
    source: Pair | np.ndarray
    unit: float
    is_rebased: bool


class DepthMeter:
    """Measures the frames of one stream: call `survey` for each, and then `measure`."""

    def __init__(self, warn: Callable[[str], None], inform: Callable[[str], None]) -> None:
        self._warn, self._inform = warn, inform
        self._basis: tuple[object, ...] = ()
        self._lens: tuple[object, ...] = ()  # for which the grid is
        self._grid: Grid | None = None
        self._stereo: Stereo | None = None
        self._freeze = FreezeDetector()

    def survey(self, frame: Frame, scale: float) -> Survey:
        """This may run beside the tracking. `scale` is the option `depth_scale`."""
        assert frame.camera is not None
        basis = _basis(frame, scale)
        if is_rebased := basis != self._basis:
            self._basis, self._stereo, self._freeze = basis, None, FreezeDetector()
        if self._grid is None or (calibration_of(frame.camera), frame.image.shape) != self._lens:
            self._lens = calibration_of(frame.camera), frame.image.shape
            self._grid = Grid(frame.camera, frame.image.shape)
        if frame.depth is not None:
            depth, unit = dense(frame.depth), scale or _unit_of(frame)
            return Survey(coarse_depths(depth, unit, self._grid), depth, unit, is_rebased)
        assert frame.right_camera and frame.right is not None
        if self._stereo is None:
            self._stereo = Stereo(frame.camera, frame.right_camera, frame.image.shape, self._grid)
        if correction := self._stereo.recalibrate():
            self._inform(correction)
        pair = self._stereo.rectified(frame.image, frame.right)
        return Survey(self._stereo.coarse(pair), pair, 1.0, is_rebased or bool(correction))

    def measure(
        self, frame: Frame, history: History, survey: Survey, groups: np.ndarray
    ) -> Coarse | None:
        """Add its depths to `history`, whose present frame is `frame`, segmented into `groups`.

        Returns the depth everywhere, unless it has a fault.
        """
        if survey.is_rebased:
            history.forget_depths()
        coarse = survey.coarse
        if fault := self._freeze.fault(frame, coarse, history.features):
            depths = no_depths(len(history.rays), fault)
        elif isinstance(survey.source, Pair):
            assert self._stereo and frame.right_camera
            if doubt := unit_doubt(frame.right_camera.baseline):
                self._warn(doubt)
            depths, coarse = self._stereo.depths(survey.source, coarse, history, groups <= 0)
        else:
            depths = _from_image(frame, survey.source, survey.unit, history)
        if len(history.rays) and not (depths.fault or depths.deviations.any()):
            depths = depths._replace(fault=_UNMATCHED if frame.depth is None else _HOLES)
        history.add_depths(depths)
        return None if depths.fault else coarse


def _from_image(frame: Frame, depth: np.ndarray, unit: float, history: History) -> Depths:
    assert frame.camera
    zoom = np.divide(depth.shape, frame.image.shape)[::-1]
    points = (history.features.points + 0.5) * zoom - 0.5
    return sample_depths(depth, unit, points, history.rays, frame.camera.matrix[0, 0] * zoom[0])


def _unit_of(frame: Frame) -> float:
    assert frame.depth is not None
    return 1.0 if frame.depth.dtype.kind == "f" else frame.depth_unit or _MILLIMETRES


def _basis(frame: Frame, scale: float) -> tuple[object, ...]:
    """All that a frame's depths rest on, besides its images."""
    if frame.depth is not None or frame.right_camera is None:
        return scale, frame.depth_unit
    cameras = calibration_of(frame.camera), calibration_of(frame.right_camera.camera)
    return frame.image.shape, frame.right_camera.pose.tobytes(), *cameras
