"""Depth from a stereo pair, for the tracks and on the grid, with the rig calibrated online."""

import math

import numpy as np

from mbtrack_ros.depth.block_matching import BlockMatcher
from mbtrack_ros.depth.disparity import disparities
from mbtrack_ros.depth.rectification import Rectification
from mbtrack_ros.depth.rig_calibration import RigCalibration
from mbtrack_ros.depth.rig_errors import MIN_TRACKS, TIME_OFFSET, RigidFlow
from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.geometry.grid import Coarse, Grid
from mbtrack_ros.geometry.inverse_depth import Depths, no_depths
from mbtrack_ros.geometry.stereo import RightCamera
from mbtrack_ros.history import RAY, History

MAX_DISPARITY_FRACTION = 0.25  # Of the image's width. It bounds the time.
BEYOND_INFINITY_PX = 2  # The search starts there, so that the farthest points have a peak too.
POOR_MATCH_FRACTION = 0.25  # If fewer of the tracks match, the pair is checked for a fault.
MIN_TRACKS_FOR_FAULT = 30  # With fewer, the fractions say little.
CHANCE_MATCH_FRACTION = 0.05  # This many match by chance.
MAX_ROW_SHIFT_PX = 0.25  # Few matches are not trusted if they lie farther off their rows.
MAX_TIMING_SHIFT_PX = (2.0, 1.0)  # In x and y. The matchers fail if a time offset displaces more.

SWAPPED = "the cameras are swapped: points match the wrong way"
UNMATCHED = (
    "next to nothing matches in the right image: it is covered or not synchronised, "
    "the cameras are swapped, or the calibration is of another rig"
)
UNSYNCHRONISED = (
    "the right image is of another moment than the left, and the camera moves too fast to correct "
    "for that: have the cameras triggered together"
)


class StereoMatcher:
    """Matches the images of a `left` camera, which has that `grid`, with those of the `right`."""

    def __init__(self, left: Camera, right: RightCamera, grid: Grid) -> None:
        self._left, self._grid, self._rig = left, grid, RigCalibration(right)
        self._rectify()

    def recalibrate(self) -> str:
        """Correct the calibration if it has proved wrong. Returns what was found, or ""."""
        if not self._rig.correct():
            return ""
        self._rectify()
        return self._rig.summary()

    def _rectify(self) -> None:
        self._rectification = Rectification(self._left, self._rig.right, self._grid.size)
        self._matcher = BlockMatcher(self._rectification, self._rig.right.baseline, self._grid)
        self._cell_points, self._cell_z = self._rig.rectified(self._grid.rays)

    def match_grid(self, left: np.ndarray, right: np.ndarray) -> tuple[Coarse, list[np.ndarray]]:
        """The dense depth, and the rectified images."""
        images = self._rectification.images(left, right)
        return self._matcher.match(*images), images

    def match_tracks(
        self, images: list[np.ndarray], dense: Coarse, history: History, is_background: np.ndarray
    ) -> tuple[Depths, Coarse]:
        """The tracks' depths and the `dense` depth, both corrected for the time offset."""
        count, rig, focal = len(history.rays), self._rig, self._rectification.focal
        pixels, z = self._rectification.project(history.rays)
        values, sigmas, row_shifts, fault = self._checked_disparities(images, pixels)
        points, earlier = rig.rectified(history.past(RAY, (0, 1)))[0]
        velocities = (points - earlier) / history.step.seconds
        is_matched, is_tracked = sigmas > 0, history.features.ages > 0
        rows = np.flatnonzero(is_matched & is_tracked)
        inverse_depths, sigmas = (each / (focal * rig.right.baseline) for each in (values, sigmas))
        matches = points[rows], inverse_depths[rows], velocities[rows]
        shifts = row_shifts[rows] / focal, sigmas[rows] * rig.right.baseline
        rig.update(history, is_background, *matches, *shifts)
        if fault:
            return no_depths(count, fault), dense
        if rig.time_offset and is_tracked.any():
            shift_px = np.median(np.abs(focal * rig.time_offset * velocities[is_tracked]), axis=0)
            if len(rows) < MIN_TRACKS or not (shift_px < MAX_TIMING_SHIFT_PX).all():
                return no_depths(count, UNSYNCHRONISED), dense
            flow, factor = RigidFlow(*matches), rig.time_offset / rig.right.baseline
            inverse_depths += factor * flow.at(points, inverse_depths)[:, 0]
            cells = dense.inverse_depths
            change = factor * flow.at(self._cell_points, cells / self._cell_z)[:, 0] * self._cell_z
            cells = np.where(cells > 0, np.maximum(cells + change, dense.sigma), 0)
            dense = dense._replace(inverse_depths=cells.astype(np.float32))
        bias = rig.bias(points[rows], velocities[rows])
        # What is left of the time offset changes with the motion, and so acts as noise.
        noise = math.sqrt((bias.jacobian**2 * bias.second_moments.diagonal())[TIME_OFFSET])
        along_rays = np.where(is_matched, z, 0.0)
        depths = Depths(inverse_depths * along_rays, np.hypot(sigmas, noise) * along_rays, "", bias)
        return depths, dense._replace(sigma=math.hypot(dense.sigma, noise))

    def _checked_disparities(
        self, images: list[np.ndarray], pixels: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, str]:
        """As `disparities` gives them, but with 0 at infinity; and the pair's fault, or ""."""
        infinity, count, fault = round(self._rectification.offset), len(pixels), ""
        first, span = (
            infinity - BEYOND_INFINITY_PX,
            int(MAX_DISPARITY_FRACTION * self._grid.size[1]),
        )
        values, sigmas, row_shifts = disparities(*images, pixels, first, infinity + span)
        is_matched, by_chance = sigmas > 0, CHANCE_MATCH_FRACTION * count
        # Far points match in a swapped pair too.
        near = int((is_matched & (values > infinity + BEYOND_INFINITY_PX)).sum())
        if count >= MIN_TRACKS_FOR_FAULT and near < POOR_MATCH_FRACTION * count:
            negative = np.count_nonzero(disparities(*images, pixels, infinity - span, first)[1])
            if negative > max(2 * near, by_chance):
                fault = SWAPPED
            elif is_matched.sum() < by_chance or (
                is_matched.mean() < POOR_MATCH_FRACTION
                and np.median(np.abs(row_shifts[is_matched])) > MAX_ROW_SHIFT_PX
            ):
                fault = UNMATCHED
        return values - self._rectification.offset, sigmas, row_shifts, fault
