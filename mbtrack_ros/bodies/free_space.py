"""What the depth of the last two seconds says of each cell of the present one.

A cell's point is carried by the odometry into earlier depth images, oldest first. The first that
saw through it, or saw a still surface there, decides.
"""

import math
from collections import deque
from typing import NamedTuple

import cv2
import numpy as np

from mbtrack_ros.bodies.planes import large_planes
from mbtrack_ros.geometry.grid import Coarse, Lookup, cell_of, cells_after
from mbtrack_ros.geometry.rigid import inverse
from mbtrack_ros.kernels.algebra import plus, product, quantile, ranked
from mbtrack_ros.kernels.jit import bare_kernel, inlined, kernel

# A cell has no depth, or is where a still surface was, or nothing is known of it. Or it is just
# behind a surface that has left; where a body was, or near a track that moves; or in free space.
HOLE, STILL, UNKNOWN, RECEDED, HELD, ENTERED = range(6)
# A depth image is kept every so many seconds. Those nearest to these ages are asked.
_INTERVAL, _AGES = 0.16, (2.0, 1.0, 0.5, 0.0)
# A surface is still if it has stayed for so many seconds.
_STILL_SECONDS = 0.4
# In that time, the camera comes no nearer to a body than by this factor.
_NEARING = 1.3
# Two inverse depths differ by more than so many deviations plus this share.
DEVIATIONS, _SHARE = 3.5, 0.025
# Depth comes so many seconds early or late, or from a rolling shutter, which shifts it in a turn.
_LATE_SECONDS, _MOST_CELLS = 0.02, 5
# Nothing recedes faster, in m/s, and stays the same thing.
_RECEDING = 1.5
# A hole is free space if it reaches so many cells around, and the camera has since shifted by under
# so many radians. That holds from so many metres, up to this share of the furthest readings.
_HOLE_CELLS, _HOLE_PARALLAX, _HOLE_NEAREST, _HOLE_RANGE = 3, 0.05, 0.8, 0.7
# Or up to so many metres, which most depth cameras reach.
_USUAL_RANGE = 5.0
# Every so many cells are compared to measure the noise. More than the second, in 1/m, is a mover
# that fills the view.
_NOISE_STRIDE, _NOISIEST = 37, 0.02


class _Sight(NamedTuple):
    """A depth image, the `nearest` around each cell, and which cells are wide holes or bodies.

    `held` is the least and the greatest inverse depth at which those bodies could be found again.
    """

    inverse_depths: np.ndarray
    nearest: np.ndarray
    is_open: np.ndarray
    is_body: np.ndarray
    held: tuple[float, float]


class _Kept(NamedTuple):
    sight: _Sight
    pose: np.ndarray
    time: float
    reach: int


class FreeSpace:
    """Call `judge` and then `keep` for each frame that has depth.

    Attributes:
        tolerance: by which two inverse depths of one surface differ, besides their share.
    """

    def __init__(self) -> None:
        self.tolerance = 0.0
        self._kept: deque[_Kept] = deque(maxlen=round(_AGES[0] / _INTERVAL))
        self._planes = np.empty((0, 3))  # of the newest that is kept
        self._furthest = 0.0
        self._rng = np.random.default_rng(0)

    def clear(self) -> None:
        self._kept.clear()

    def judge(self, coarse: Coarse, pose: np.ndarray, time: float, turning: float) -> np.ndarray:
        """(cells,) verdicts, for a camera at `pose` that turns by `turning` radians a second."""
        grid, depths = coarse.grid, coarse.inverse_depths
        self._reach = min(
            1 + coarse.is_matched + int(turning * _LATE_SECONDS / grid.angle), _MOST_CELLS
        )
        self._nearest = _dilated(depths, grid.shape, self._reach)
        verdicts = (depths > 0).view(np.uint8) * np.uint8(UNKNOWN)
        ages = [time - kept.time for kept in self._kept]
        self.tolerance = DEVIATIONS * coarse.deviation
        for index in dict.fromkeys(_nearest_to(age, ages) for age in _AGES if ages):
            motion = inverse(self._kept[index].pose) @ pose
            self._ask(self._kept[index], ages[index], coarse, motion, verdicts)
        if self._kept:
            normals = self._planes @ motion[:3, :3] / (1 - self._planes @ motion[:3, 3:])
            _settle(depths, grid.rays, normals, self.tolerance, verdicts)
        return verdicts

    def keep(
        self,
        coarse: Coarse,
        pose: np.ndarray,
        time: float,
        verdicts: np.ndarray,
        is_body: np.ndarray,
    ) -> None:
        """Remember the frame that was judged, if it is time. `is_body` marks its movers' cells."""
        if self._kept and time - self._kept[-1].time < _INTERVAL:
            return
        grid, depths = coarse.grid, coarse.inverse_depths
        is_open = np.zeros(len(depths), bool)
        if not coarse.is_matched and depths.any():
            is_open = (_dilated(depths, grid.shape, _HOLE_CELLS) == 0) & within_rim(
                coarse, _HOLE_CELLS
            )
            self._furthest = quantile(depths[depths > 0][::7], 0.01)
        own = depths[is_body]
        held = float(own.min(initial=np.inf)) / _NEARING, float(own.max(initial=0)) * _NEARING
        sight = _Sight(depths, self._nearest, is_open, is_body, held)
        self._kept.append(_Kept(sight, pose, time, self._reach))
        rows = np.flatnonzero((verdicts == STILL) | (verdicts == UNKNOWN))
        self._planes = large_planes(coarse, rows, self.tolerance, self._rng)

    def _ask(
        self, kept: _Kept, age: float, coarse: Coarse, motion: np.ndarray, verdicts: np.ndarray
    ) -> None:
        grid, sight, depths = coarse.grid, kept.sight, coarse.inverse_depths
        if self._reach > kept.reach:
            sight = sight._replace(nearest=_dilated(sight.inverse_depths, grid.shape, self._reach))
        # Measured against each image, so that it includes what the odometry has missed since.
        others, dues = cells_after(grid.places, grid.lookup, depths, motion)
        noise = _noise(others, dues, sight.inverse_depths)
        self.tolerance = DEVIATIONS * min(max(noise, coarse.deviation), _NOISIEST)
        shift = math.hypot(*motion[:3, 3]) + 1e-9
        open_range = (
            min(self._furthest / _HOLE_RANGE, 1 / _USUAL_RANGE),
            min(1 / _HOLE_NEAREST, _HOLE_PARALLAX / shift),
        )
        now = depths, self._nearest, grid.rays, grid.lookup, others, dues
        _compare(*now, sight, inverse(motion), age, self.tolerance, *open_range, verdicts)


def within_rim(coarse: Coarse, margin: int = 0) -> np.ndarray:
    """(cells,) which lie `margin` inside the box of all readings. A sensor's rim has none."""
    is_read, inside = (
        (coarse.inverse_depths > 0).reshape(coarse.grid.shape),
        np.zeros(coarse.grid.shape, bool),
    )
    x, y, width, height = cv2.boundingRect(is_read.view(np.uint8))
    inside[y + margin : y + height - margin, x + margin : x + width - margin] = True
    return inside.ravel()


def _nearest_to(age: float, ages: list[float]) -> int:
    return min(range(len(ages)), key=lambda index: abs(ages[index] - age))


def _dilated(values: np.ndarray, shape: tuple[int, ...], cells: int) -> np.ndarray:
    return cv2.dilate(values.reshape(shape), np.ones((2 * cells + 1,) * 2, np.uint8)).ravel()


@inlined
def differ(nearer: float, further: float, tolerance: float) -> bool:
    """Whether one inverse depth is clearly nearer than another."""
    return nearer > further * (1 + _SHARE) + tolerance


@kernel
def _noise(others: np.ndarray, dues: np.ndarray, before: np.ndarray) -> float:
    """The deviation of an inverse depth, by the median change of some."""
    changes, count = np.empty(len(dues) // _NOISE_STRIDE + 1), 0
    for cell in range(0, len(dues), _NOISE_STRIDE):
        if dues[cell] and others[cell] >= 0 and before[others[cell]]:
            changes[count], count = abs(dues[cell] - before[others[cell]]), count + 1
    # The lowest third, as movers are among the rest.
    return ranked(changes, count, 0.33) / 0.6


@bare_kernel
def _compare(
    depths: np.ndarray,
    nearest: np.ndarray,
    rays: np.ndarray,
    lookup: Lookup,
    others: np.ndarray,
    dues: np.ndarray,
    sight: _Sight,
    back: np.ndarray,
    age: float,
    tolerance: float,
    open_from: float,
    open_to: float,
    verdicts: np.ndarray,
) -> None:
    """Decide the cells that are still open. The newest sight also holds what others settled.

    In the `sight` they lie in the cells `others`, at the inverse depths `dues`.
    """
    for cell in range(len(depths)):
        verdict = verdicts[cell]
        may_be_held = age < _STILL_SECONDS and sight.held[0] < depths[cell] < sight.held[1]
        if not (UNKNOWN <= verdict <= RECEDED or (verdict == STILL and may_be_held)):
            continue
        if others[cell] < 0:
            continue
        other = np.uint64(others[cell])
        due, then = np.float64(dues[cell]), np.float64(sight.inverse_depths[other])
        is_behind = differ(then, due, tolerance)
        if then and not is_behind and not differ(due, then, tolerance) and sight.is_body[other]:
            verdicts[cell] = HELD
        elif verdict == STILL:
            continue
        elif not then:
            if sight.is_open[other] and open_from < due < open_to:
                verdicts[cell] = ENTERED
        elif differ(due, sight.nearest[other], tolerance):
            verdicts[cell] = ENTERED
        elif not is_behind:
            if age >= _STILL_SECONDS and not sight.is_body[other]:
                verdicts[cell] = STILL
        elif verdict == UNKNOWN and 1 / due - 1 / then < _RECEDING * age:
            ray = np.float64(rays[other, 0]), np.float64(rays[other, 1]), 1.0
            point = plus(product(back, ray), (back[0, 3], back[1, 3], back[2, 3]), then)
            here = cell_of(lookup, point)
            if here >= 0 and depths[here] and differ(then / point[2], nearest[here], tolerance):
                verdicts[cell] = RECEDED


@bare_kernel
def _settle(
    depths: np.ndarray,
    rays: np.ndarray,
    normals: np.ndarray,
    tolerance: float,
    verdicts: np.ndarray,
) -> None:
    """What lies on a floor or a wall is still, though it was hidden until now."""
    for cell in range(len(depths)):
        if STILL < verdicts[cell] < ENTERED:
            for plane in range(len(normals)):
                due = (
                    normals[plane, 0] * rays[cell, 0]
                    + normals[plane, 1] * rays[cell, 1]
                    + normals[plane, 2]
                )
                if abs(depths[cell] - due) < tolerance + _SHARE * due:
                    verdicts[cell] = STILL
