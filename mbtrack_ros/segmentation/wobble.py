"""Measures the wobble of a vibrating rolling shutter, which the segmentation takes as noise.

Such a camera shifts each row to and fro by itself, and bands of rows would pass for bodies. It
shows in the tracks' jerk, which is their deviation from a parabola over time. That of a shaken
camera is linear in the row, and that of a body is local. A wobble's is curved in the row, and alike
at the left and right of the image.
"""

from collections import deque
from statistics import median_low

import numpy as np

from mbtrack_ros.kernels.algebra import ranked
from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.segmentation.window import LAGS, TrajectoryWindow

BANDS = 8  # Of rows. They resolve up to three cycles of vibration in one readout.
MIN_CELL_TRACKS = 3  # In the left or right half of a band, for its median to count.
MIN_BANDS = 5  # With fewer, a line through them would leave too little.
NOISE_PER_VARIANCE = 1.0  # The segmentation's noise variance, over that of those deviations.
TIMING_ERROR_FRAMES = 0.5  # A frame that was dropped unnoticed jerks each row by this much flow.
MEDIAN_FRAMES = 5  # The estimate is the median over these, since a large body can jerk in one.
CALM_PERIOD_FRAMES = 4  # While there is no wobble, it is measured only this often.
STRONG_VARIANCE_PX2 = 0.4  # Groups that were found before a wobble of this size was known are void.


class Wobble:
    """Follows one stream.

    Attributes:
        variance: the noise variance that covers the wobble, in pixels² per frame and axis.
        has_begun: whether that has become strong with the last frame.
    """

    def __init__(self) -> None:
        self._measured: deque[float] = deque(maxlen=MEDIAN_FRAMES)
        self.variance, self.has_begun = 0.0, False
        self._frames = 0

    def update(self, window: TrajectoryWindow) -> None:
        before, self._frames = self.variance, self._frames + 1
        is_calm = (
            len(self._measured) == MEDIAN_FRAMES
            and self._measured[-1] <= window.noise
            and before < window.noise
        )
        is_due = not is_calm or self._frames % CALM_PERIOD_FRAMES == 0
        if is_due and (measured := wobble_variance(window)) >= 0:
            self._measured.append(measured)
            self.variance = median_low(self._measured)
        self.has_begun = before < STRONG_VARIANCE_PX2 <= self.variance


@kernel
def wobble_variance(window: TrajectoryWindow) -> float:
    """Return the noise variance that covers any wobble, in pixels² per frame and axis.

    It is negative if too few tracks are old enough to tell.
    """
    rays, past, n, variance = window.rays, window.past, len(window.lag_counts), -1.0
    cells, deviations, flows = np.empty(n, np.int64), np.empty(n), np.empty(n)
    for k in range(LAGS - 2):  # The shortest span shows a fast wobble, and the next an aliased one.
        for i in range(n):
            band = int(
                BANDS * (window.points[1, i] - window.top) / (window.bottom - window.top + 1)
            )
            is_right = 2 * window.points[0, i] > window.left + window.right
            is_old = window.lag_counts[i] > k + 2
            cells[i] = min(max(band, 0), BANDS - 1) + BANDS * is_right if is_old else 2 * BANDS
        t, a, b = window.seconds[k], window.seconds[k + 1], window.seconds[k + 2]
        of_a, of_b = t * (t - b) / (a * (a - b)), t * (t - a) / (b * (b - a))  # After Lagrange.
        for axis in range(2):
            for i in range(n):
                now, oldest = rays[axis, i], past[k + 2, axis, i]
                parabola = now + of_a * (past[k + 1, axis, i] - now) + of_b * (oldest - now)
                deviations[i] = window.focal * (past[k, axis, i] - parabola)
                flows[i] = window.focal * (oldest - now) / window.lags[k + 2]
            excess = _row_variance(cells, deviations)
            if excess > 0:
                excess = max(excess - TIMING_ERROR_FRAMES**2 * _row_variance(cells, flows), 0.0)
            variance = max(variance, NOISE_PER_VARIANCE * excess / window.lags[k])
    return variance


@kernel
def _row_variance(cells: np.ndarray, values: np.ndarray) -> float:
    """Return the variance of `values` over the bands that both halves share, less its linear part.

    `cells` number the left halves, the right halves, and then none. It is -1 with too few bands.
    """
    binned, counts = np.empty((2 * BANDS + 1, len(cells))), np.zeros(2 * BANDS + 1, np.int64)
    for i in range(len(cells)):
        binned[cells[i], counts[cells[i]]] = values[i]
        counts[cells[i]] += 1
    table, count = np.empty((3, BANDS)), 0
    for band in range(BANDS):
        if min(counts[band], counts[band + BANDS]) >= MIN_CELL_TRACKS:
            for side in range(2):
                cell = band + BANDS * side
                table[side, count] = ranked(binned[cell], counts[cell], 0.5)
            table[2, count], count = band, count + 1
    if count < MIN_BANDS:
        return -1.0
    for side in range(2):
        _remove_line(table[2, :count], table[side])
    for j in range(count):
        table[0, j] *= table[1, j]
    return max(ranked(table[0], count, 0.5), 0.0)


@inlined
def _remove_line(x: np.ndarray, y: np.ndarray) -> None:
    """Subtract from `y` its least-squares line over `x`."""
    mean_x = mean_y = xx = xy = 0.0
    for j in range(len(x)):
        mean_x, mean_y = mean_x + x[j] / len(x), mean_y + y[j] / len(x)
    for j in range(len(x)):
        xx, xy = xx + (x[j] - mean_x) ** 2, xy + (x[j] - mean_x) * y[j]
    for j in range(len(x)):
        y[j] -= mean_y + xy / xx * (x[j] - mean_x)
