"""A gyro's samples: kept in order, integrated, and examined for what is wrong with them."""

import numpy as np

from mbtrack_ros.kernels.algebra import quantile

BUFFER_S = 3.0  # Samples are used from this long before a frame until this long after it.
MAX_SAMPLES = 1_000_000  # Bounds the memory if the gyro's clock is far ahead.
MAX_HOLD_S = 0.03  # A rate is taken to hold this long past the newest sample, or across a gap.
GAP_INTERVALS = 3.5  # A slow gyro's gap is also this many of its intervals long.
MIN_INTERVAL_S = 2e-4  # No robot's gyro is faster, so closer samples were stamped on arrival.
SATURATED_SAMPLES = 4  # An axis is saturated if this many in a row are the greatest so far.
MIN_RANGE = 0.2  # In rad/s. A lower plateau may be the bias.
CLOCK_JUMP_S = 1.0  # Stamps that are farther off are on another clock, as when a bag loops.


class SampleWindow:
    """The (M, 4) samples around one frame, with M > 1. No rate so far has exceeded `limit`.

    Attributes:
        times: their stamps, spread evenly where they came in bunches.
        is_bunched: whether they did.
    """

    def __init__(self, samples: np.ndarray, limit: float) -> None:
        times, self._rates = samples[:, 0], samples[:, 1:]
        intervals = np.diff(times)
        median = quantile(intervals, 0.5)
        self.is_bunched = bool(median < MIN_INTERVAL_S and intervals.max() > 10 * MIN_INTERVAL_S)
        if self.is_bunched:
            ends = np.flatnonzero(np.append(intervals, 1) > MIN_INTERVAL_S)
            times = np.interp(np.arange(len(times)), ends, times[ends])
            intervals = np.diff(times)
            median = quantile(intervals, 0.5)
        self.times = times
        increments = (self._rates[1:] + self._rates[:-1]) / 2 * intervals[:, None]
        self._angles = np.vstack((np.zeros(3), increments.cumsum(axis=0)))
        self._gaps = np.flatnonzero(intervals > max(MAX_HOLD_S, GAP_INTERVALS * median))
        self._plateaus = _plateaus(self._rates, limit)

    def covers(self, start: float, end: float) -> bool:
        return bool(self.times[0] <= start and end <= self.times[-1] + MAX_HOLD_S)

    def has_gap(self, start: float, end: float) -> bool:
        return any(self.times[gap] < end and self.times[gap + 1] > start for gap in self._gaps)

    def is_saturated(self, start: float, end: float) -> bool:
        first, last = self.times[self._plateaus], self.times[self._plateaus + SATURATED_SAMPLES - 1]
        return bool(((first < end) & (last > start)).any())

    def is_usable(self, start: float, end: float) -> bool:
        is_spoilt = self.has_gap(start, end) or self.is_saturated(start, end)
        return self.covers(start, end) and not is_spoilt

    def angles(self, times: np.ndarray) -> np.ndarray:
        """Return the (N, 3) integrals of the rates up to `times`, from the first sample."""
        angles = np.column_stack([np.interp(times, self.times, axis) for axis in self._angles.T])
        return angles + np.maximum(times - self.times[-1], 0)[:, None] * self._rates[-1]


def _plateaus(rates: np.ndarray, limit: float) -> np.ndarray:
    """Return the first rows of runs in which an axis stays at `limit`, while another one varies.

    A simulator's steady rotation is no saturation.
    """
    runs = len(rates) - SATURATED_SAMPLES + 1
    is_top = np.abs(rates) >= limit * (1 - 1e-6)
    if runs < 1 or limit < MIN_RANGE or is_top.sum() < SATURATED_SAMPLES:
        return np.empty(0, np.int64)
    stays = np.all([is_top[k : k + runs] for k in range(SATURATED_SAMPLES)], axis=0).any(axis=1)
    return np.flatnonzero(stays & (rates[:runs] != rates[SATURATED_SAMPLES - 1 :]).any(axis=1))


class SampleBuffer:
    """Rows of a stamp and three rates."""

    def __init__(self) -> None:
        self._rows, self._limit = np.empty((0, 4)), 0.0

    @property
    def newest(self) -> float:
        return float(self._rows[-1, 0]) if len(self._rows) else -np.inf

    def add(self, rows: np.ndarray) -> None:
        """Append (M, 4) `rows`, but for those that are not later than the newest."""
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        if len(rows) and rows[-1, 0] < self.newest - CLOCK_JUMP_S:
            self._rows = self._rows[:0]
        if len(rows := rows[rows[:, 0] > self.newest]):
            self._rows = np.vstack((self._rows, rows))[-MAX_SAMPLES:]
            self._limit = max(self._limit, float(np.abs(rows[:, 1:]).max()))

    def around(self, start: float, end: float) -> SampleWindow | None:
        """Return the samples near an interval, or None if there are none. Drop earlier ones."""
        first, last = np.searchsorted(self._rows[:, 0], (start - BUFFER_S, end + BUFFER_S))
        rows, self._rows = self._rows[first:last], self._rows[min(first, len(self._rows) - 1) :]
        return SampleWindow(rows, self._limit) if len(rows) > 1 else None
