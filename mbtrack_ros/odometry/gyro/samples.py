"""A gyro's samples: kept in order, integrated, and examined for what is wrong with them."""

import numpy as np

from mbtrack_ros.kernels.algebra import quantile

# Samples are kept from so many seconds before a step, and no more than so many of them.
_KEPT_SECONDS, _MOST_SAMPLES = 3.0, 1_000_000
# The rate is taken to hold for so many seconds past the newest sample, and across so short a gap.
BRIDGED_SECONDS = 0.03
# A slow gyro's gap is also this many of its intervals long.
_GAP_INTERVALS = 3.5
# No gyro on a robot gives samples closer than so many seconds: these were stamped on arrival.
_BUNCHED_SECONDS = 2e-4
# An axis is saturated if so many samples in a row are the greatest so far, and above any bias.
_PLATEAU, _LEAST_RANGE = 4, 0.2
# Stamps that go back by so many seconds start anew, as when a bag loops.
_RESTART_SECONDS = 1.0


class Window:
    """The samples around one step, (M, 4) with M > 1, of which none is past `limit` in size.

    Attributes:
        times: theirs, spread evenly where they came in bunches.
        is_bunched: whether they did.
    """

    def __init__(self, samples: np.ndarray, limit: float) -> None:
        times, self._rates = samples[:, 0], samples[:, 1:]
        intervals = np.diff(times)
        usual = quantile(intervals, 0.5)
        self.is_bunched = bool(usual < _BUNCHED_SECONDS and intervals.max() > 10 * _BUNCHED_SECONDS)
        if self.is_bunched:
            ends = np.flatnonzero(np.append(intervals, 1) > _BUNCHED_SECONDS)
            times = np.interp(np.arange(len(times)), ends, times[ends])
            intervals = np.diff(times)
            usual = quantile(intervals, 0.5)
        self.times = times
        turns = (self._rates[1:] + self._rates[:-1]) / 2 * intervals[:, None]
        self._angles = np.vstack((np.zeros(3), turns.cumsum(axis=0)))
        self._gaps = np.flatnonzero(intervals > max(BRIDGED_SECONDS, _GAP_INTERVALS * usual))
        self._plateaus = _plateaus(self._rates, limit)

    def covers(self, start: float, end: float) -> bool:
        return bool(self.times[0] <= start and end <= self.times[-1] + BRIDGED_SECONDS)

    def has_gap(self, start: float, end: float) -> bool:
        return any(self.times[gap] < end and self.times[gap + 1] > start for gap in self._gaps)

    def is_saturated(self, start: float, end: float) -> bool:
        first, last = self.times[self._plateaus], self.times[self._plateaus + _PLATEAU - 1]
        return bool(((first < end) & (last > start)).any())

    def angles(self, times: np.ndarray) -> np.ndarray:
        """(N, 3) integrals of the rates up to `times`, from some time before."""
        angles = np.column_stack([np.interp(times, self.times, axis) for axis in self._angles.T])
        return angles + np.maximum(times - self.times[-1], 0)[:, None] * self._rates[-1]


def _plateaus(rates: np.ndarray, limit: float) -> np.ndarray:
    """The first rows of runs in which an axis stays at `limit`, while another one varies.

    A simulator's steady turn is no saturation.
    """
    runs = len(rates) - _PLATEAU + 1
    is_top = np.abs(rates) >= limit * (1 - 1e-6)
    if runs < 1 or limit < _LEAST_RANGE or is_top.sum() < _PLATEAU:
        return np.empty(0, np.int64)
    stays = np.all([is_top[k : k + runs] for k in range(_PLATEAU)], axis=0).any(axis=1)
    return np.flatnonzero(stays & (rates[:runs] != rates[_PLATEAU - 1 :]).any(axis=1))


class Samples:
    """Rows of a stamp and three rates."""

    def __init__(self) -> None:
        self._rows, self._limit = np.empty((0, 4)), 0.0

    @property
    def newest(self) -> float:
        return float(self._rows[-1, 0]) if len(self._rows) else -np.inf

    def add(self, rows: np.ndarray) -> None:
        """Those that are not later than the newest are left out."""
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        if len(rows) and rows[-1, 0] < self.newest - _RESTART_SECONDS:
            self._rows = self._rows[:0]
        if len(rows := rows[rows[:, 0] > self.newest]):
            self._rows = np.vstack((self._rows, rows))[-_MOST_SAMPLES:]
            self._limit = max(self._limit, float(np.abs(rows[:, 1:]).max()))

    def around(self, start: float, end: float) -> Window | None:
        """Those near a step, or None if there are none. Earlier ones are dropped."""
        first, last = np.searchsorted(
            self._rows[:, 0], (start - _KEPT_SECONDS, end + _KEPT_SECONDS)
        )
        rows, self._rows = self._rows[first:last], self._rows[min(first, len(self._rows) - 1) :]
        return Window(rows, self._limit) if len(rows) > 1 else None
