"""Depth from a stereo pair: each track's, and coarsely everywhere."""

import math
from typing import NamedTuple

import numpy as np

from mbtrack_ros.depth.block_matching import BlockMatcher
from mbtrack_ros.depth.disparity import disparities
from mbtrack_ros.depth.rectification import Rectification
from mbtrack_ros.depth.rig_calibration import RigCalibration
from mbtrack_ros.depth.rig_errors import MIN_TRACKS, TIME_OFFSET
from mbtrack_ros.depth.time_offset import RigidFlow, is_matchable
from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.geometry.grid import Coarse, Grid
from mbtrack_ros.geometry.inverse_depth import Depths, no_depths
from mbtrack_ros.geometry.stereo import RightCamera
from mbtrack_ros.history import RAY, History

# Disparities are sought up to this share of the width, and from a little beyond infinity.
_WIDEST_SHARE, _BEYOND_PIXELS = 0.25, 2
# When under this share of the points match, the pair itself is examined, if there are enough.
_POOR_SHARE, _FEWEST_TO_TELL = 0.25, 30
# Under this share nothing is believed: so many match by chance.
_CHANCE_SHARE = 0.05
MAX_ROW_SHIFT_PX = 0.25  # Nor are few matches believed if they lie farther off their rows.


class Pair(NamedTuple):
    """The rectified left and right `images`, and whether the cameras gave the same one."""

    images: list[np.ndarray]
    are_same: bool


class Stereo:
    """Matches the images of a `left` camera, of `shape`, with those of its `right` one."""

    def __init__(
        self, left: Camera, right: RightCamera, shape: tuple[int, ...], grid: Grid
    ) -> None:
        self._left, self._shape, self._grid = left, shape, grid
        self._reach = int(_WIDEST_SHARE * shape[1])
        self._rig = RigCalibration(right)
        self._rectify()

    def recalibrate(self) -> str:
        """Correct the calibration if it has proved wrong. Returns what was found, or ""."""
        if not self._rig.correct():
            return ""
        self._rectify()
        return self._rig.summary()

    def _rectify(self) -> None:
        self._rectification = Rectification(self._left, self._rig.right, self._shape)
        self._matcher = BlockMatcher(self._rectification, self._rig.right.baseline, self._grid)
        self._cell_points, self._cell_depths = self._rig.rectified(self._grid.rays)

    def rectified(self, left: np.ndarray, right: np.ndarray) -> Pair:
        are_same = (
            np.array_equal(left[::8], right[::8])
            and bool(np.ptp(left[::8]))
            and np.array_equal(left, right)
        )
        return Pair(self._rectification.images(left, right), are_same)

    def coarse(self, pair: Pair) -> Coarse:
        """The depth everywhere."""
        return self._matcher.coarse(*pair.images)

    def depths(
        self, pair: Pair, coarse: Coarse, history: History, is_background: np.ndarray
    ) -> tuple[Depths, Coarse]:
        """Those of the present tracks, and the pair's `coarse` ones, corrected for its timing."""
        count, rig, focal = len(history.rays), self._rig, self._rectification.focal
        if pair.are_same:
            return no_depths(count, "the left and right images are the same"), coarse
        pixels, z = self._rectification.points(history.rays)
        values, deviations, shifts, fault = self._matches(pair.images, pixels)
        points, earlier = rig.rectified(history.past(RAY, (0, 1)))[0]
        velocities = (points - earlier) / history.step.seconds
        found = deviations > 0
        rows = np.flatnonzero(found & (history.features.ages > 0))
        values, deviations = (each / (focal * rig.right.baseline) for each in (values, deviations))
        matched = points[rows], values[rows], velocities[rows]
        sigmas = deviations[rows] * rig.right.baseline
        rig.update(history, is_background, *matched, shifts[rows] / focal, sigmas)
        if fault:
            return no_depths(count, fault), coarse
        if rig.time_offset and (is_tracked := history.features.ages > 0).any():
            displacements = focal * rig.time_offset * velocities[is_tracked]
            if len(rows) < MIN_TRACKS or not is_matchable(displacements):
                return no_depths(count, _OUT_OF_STEP), coarse
            values, coarse = self._in_step(RigidFlow(*matched), points, values, coarse)
        bias = rig.bias(points[rows], velocities[rows])
        # What is left of the time offset changes with the motion, and so acts as noise.
        noise = math.sqrt((bias.jacobian**2 * bias.second_moments.diagonal())[TIME_OFFSET])
        depths = Depths(values * z * found, np.hypot(deviations, noise) * z * found, "", bias)
        return depths, coarse._replace(deviation=math.hypot(coarse.deviation, noise))

    def _matches(
        self, images: list[np.ndarray], pixels: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, str]:
        """As `disparities` gives them, but from infinity; and the pair's fault, or ""."""
        far, fault = round(self._rectification.offset), ""
        values, deviations, shifts = disparities(
            *images, pixels, far - _BEYOND_PIXELS, far + self._reach
        )
        found = deviations > 0
        # Far points match either way round.
        near = int((found & (values > far + _BEYOND_PIXELS)).sum())
        if len(pixels) >= _FEWEST_TO_TELL and near < _POOR_SHARE * len(pixels):
            behind = disparities(*images, pixels, far - self._reach, far - _BEYOND_PIXELS)[1]
            if np.count_nonzero(behind) > max(2 * near, _CHANCE_SHARE * len(pixels)):
                fault = "the cameras are swapped: points match the wrong way"
            elif found.sum() < _CHANCE_SHARE * len(pixels) or (
                found.mean() < _POOR_SHARE and np.median(np.abs(shifts[found])) > MAX_ROW_SHIFT_PX
            ):
                fault = _UNMATCHED
        return values - self._rectification.offset, deviations, shifts, fault

    def _in_step(
        self, flow: RigidFlow, points: np.ndarray, values: np.ndarray, coarse: Coarse
    ) -> tuple[np.ndarray, Coarse]:
        """The rectified inverse depths at `points`, and the `coarse` ones, without the offset."""
        factor, cells = self._rig.time_offset / self._rig.right.baseline, coarse.inverse_depths
        change = (
            factor * flow.at(self._cell_points, cells / self._cell_depths)[:, 0] * self._cell_depths
        )
        cells = np.where(cells > 0, np.maximum(cells + change, coarse.deviation), 0)
        corrected = coarse._replace(inverse_depths=cells.astype(np.float32))
        return values + factor * flow.at(points, values)[:, 0], corrected


_UNMATCHED = (
    "next to nothing matches in the right image: it is covered or of another moment, "
    "the cameras are swapped, or the calibration is not theirs"
)
_OUT_OF_STEP = (
    "the right image is of another moment than the left, and the camera moves too fast to correct "
    "for that: have the cameras triggered together"
)
