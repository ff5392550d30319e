"""The depth stage, which uses whichever of a right and a depth image a frame has."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mbtrack_ros.depth.depth_image import coarse_depths, sample_depths
from mbtrack_ros.depth.image_faults import ImageFaultDetector
from mbtrack_ros.depth.stereo import StereoMatcher
from mbtrack_ros.frame import Frame
from mbtrack_ros.geometry.camera import calibration_of
from mbtrack_ros.geometry.depth_map import dense
from mbtrack_ros.geometry.grid import Coarse, Grid
from mbtrack_ros.geometry.inverse_depth import no_depths
from mbtrack_ros.geometry.stereo import unit_warning
from mbtrack_ros.history import History

DEFAULT_UNIT_M = 0.001  # REP 118 has 16-bit depth images in millimetres.
ONLY_HOLES = (
    "the depth image is empty at every feature: something is nearer than the sensor's minimum "
    "range, all is beyond its maximum, or the sensor is covered or dazzled"
)
NO_MATCHES = "no feature is found in the right image"


class DenseDepth(NamedTuple):
    """The part of a frame's depth that does not depend on its tracks.

    Attributes:
        images: the rectified pair, or the depth image alone.
        unit: the metres in one unit of a depth image.
        is_recalibrated: whether earlier depths rest on another calibration or unit.
    """

    coarse: Coarse
    images: list[np.ndarray]
    unit: float
    is_recalibrated: bool


class DepthEstimator:
    """Measures the frames of one stream: call `dense_depth` for each, and then `measure`."""

    def __init__(self, warn: Callable[[str], None], inform: Callable[[str], None]) -> None:
        self._warn, self._inform = warn, inform
        self._calibration: tuple[object, ...] = ()
        self._grid_calibration: tuple[object, ...] = ()
        self._grid: Grid | None = None
        self._stereo: StereoMatcher | None = None
        self._faults = ImageFaultDetector()

    def dense_depth(self, frame: Frame, depth_scale: float) -> DenseDepth:
        """This may run beside the tracking, on another thread."""
        assert frame.camera is not None
        calibration = _depth_calibration(frame, depth_scale)
        if is_recalibrated := calibration != self._calibration:
            self._calibration, self._stereo, self._faults = calibration, None, ImageFaultDetector()
        grid_calibration = calibration_of(frame.camera), frame.image.shape
        if self._grid is None or grid_calibration != self._grid_calibration:
            self._grid_calibration = grid_calibration
            self._grid = Grid(frame.camera, frame.image.shape)
        if frame.depth is not None:
            own_unit = 1.0 if frame.depth.dtype.kind == "f" else frame.depth_unit or DEFAULT_UNIT_M
            image, unit = dense(frame.depth), depth_scale or own_unit
            return DenseDepth(
                coarse_depths(image, unit, self._grid), [image], unit, is_recalibrated
            )
        assert frame.right_camera and frame.right is not None
        if self._stereo is None:
            self._stereo = StereoMatcher(frame.camera, frame.right_camera, self._grid)
        if correction := self._stereo.recalibrate():
            self._inform(correction)
        coarse, images = self._stereo.match_grid(frame.image, frame.right)
        return DenseDepth(coarse, images, 1.0, is_recalibrated or bool(correction))

    def measure(
        self, frame: Frame, history: History, dense_depth: DenseDepth, groups: np.ndarray
    ) -> Coarse | None:
        """Add the tracks' depths to `history`. `groups` are their motion segmentation's labels.

        Returns the dense depth, unless the frame's depth has a fault.
        """
        coarse, images, unit, is_recalibrated = dense_depth
        if is_recalibrated:
            history.forget_depths()
        if fault := self._faults.fault(frame, coarse, history.features):
            depths = no_depths(len(history.rays), fault)
        elif frame.depth is None:
            assert self._stereo and frame.right_camera
            if warning := unit_warning(frame.right_camera.baseline):
                self._warn(warning)
            depths, coarse = self._stereo.match_tracks(images, coarse, history, groups <= 0)
        else:
            assert frame.camera
            zoom = np.divide(images[0].shape, frame.image.shape)[::-1]
            pixels = (history.features.points + 0.5) * zoom - 0.5
            focal = frame.camera.matrix[0, 0] * zoom[0]
            depths = sample_depths(images[0], unit, pixels, history.rays, focal)
        if len(history.rays) and not (depths.fault or depths.sigmas.any()):
            depths = depths._replace(fault=NO_MATCHES if frame.depth is None else ONLY_HOLES)
        history.add_depths(depths)
        return None if depths.fault else coarse


def _depth_calibration(frame: Frame, depth_scale: float) -> tuple[object, ...]:
    """All that a frame's depths depend on, besides its images."""
    if frame.depth is not None or frame.right_camera is None:
        return depth_scale, frame.depth_unit
    cameras = calibration_of(frame.camera), calibration_of(frame.right_camera.camera)
    return frame.image.shape, frame.right_camera.pose.tobytes(), *cameras
