"""Image stamps to frame intervals, and the breaks in time that end all tracks."""

import math
from collections import deque
from statistics import median_low
from typing import NamedTuple

# Seconds between frames where the stamps do not say: most cameras run at 30 Hz.
USUAL_PERIOD = 1 / 30
_GAP_IN_FRAMES = 5
# No robot's camera runs at 20 kHz. Stamps closer than this are one stamp, nudged to be unique.
_SHORTEST_INTERVAL = 5e-5
# A stamp of zero is unset, unless a clock that starts at zero leads up to or on from it.
_LONGEST_FROM_ZERO = 1e6
# Stamps that come back within so many frames of a break had only strayed.
_MOST_STRAYS = 5
# The camera's period is the median of so many intervals, and so outlasts a few dropped images.
_INTERVALS_KEPT = 9
# So many pauses in a row are the camera's new rate.
_PAUSES_FOR_A_RATE = 4
# Stamps jitter, so an interval counts as one more period only from this share of it on.
_FURTHER_PERIOD = 0.75


class Step(NamedTuple):
    """From one image to the next.

    Attributes:
        interval: see `Tracks.interval`.
        is_stalled: the stamp is zero or repeated.
        seconds: between the moments shown, also across a pause; a period where that is not known.
        period: the camera's usual seconds between images.
        is_repeat: the driver hangs, and the image is the last one again.
    """

    interval: float = 0.0
    reset_reason: str = ""
    is_stalled: bool = False
    seconds: float = USUAL_PERIOD
    period: float = USUAL_PERIOD
    is_repeat: bool = False

    def periods(self, seconds: float) -> int:
        """How many of the camera's frames make up `seconds`, of which there is at least one."""
        return max(math.floor(seconds / self.period + 1 - _FURTHER_PERIOD), 1)

    def pace(self, last: "Step") -> float:
        """How many times as long this step is as the `last`, free of the stamps' jitter."""
        return self.periods(self.seconds) / self.periods(last.seconds)


UNSTAMPED = Step(1.0)


class _Break(NamedTuple):
    """Where time was before it last broke, and how many images have come since."""

    stamp: float
    period: float
    strays: int


class FrameClock:
    """Follows the stamps of one image stream."""

    def __init__(self) -> None:
        self._stamp: float | None = None
        self._intervals: deque[float] = deque(maxlen=_INTERVALS_KEPT)
        self._period = 0.0  # until an interval is known
        self._pauses: list[float] = []
        self._break: _Break | None = None

    def advance(self, stamp: float | None, max_gap: float) -> Step:
        previous, self._stamp = self._stamp, stamp
        recent, self._break = self._break, None
        if stamp is None or previous is None:
            return UNSTAMPED if stamp is None else self._step()
        if recent and _resumes(recent, previous, stamp, max_gap):
            # The break has ended the tracks already, and the time since the stray is not known.
            return self._step()
        if recent and recent.strays < _MOST_STRAYS:
            self._break = recent._replace(strays=recent.strays + 1)
        interval, period = stamp - previous, self._period
        is_unset = (stamp == 0 or previous == 0) and abs(interval) > _LONGEST_FROM_ZERO
        if is_unset or abs(interval) < _SHORTEST_INTERVAL:
            return self._step(is_stalled=True)
        if interval < 0:
            self._break = _Break(previous, period, 1)
            return self._step(reason=f"time went back by {-interval:.3f} s")
        # The first interval is taken as the camera's own, however slow.
        if period and interval > _longest_interval(period, max_gap):
            self._break = _Break(previous, period, 1)
            self._note_pause(interval)
            return self._step(reason=f"no image for {interval:.3f} s")._replace(seconds=interval)
        self._pauses.clear()
        self._intervals.append(interval)
        self._period = median_low(self._intervals)
        return self._step(interval)

    def _step(self, interval: float = 0.0, reason: str = "", is_stalled: bool = False) -> Step:
        period = self._period or USUAL_PERIOD
        return Step(interval, reason, is_stalled, interval or period, period)

    def _note_pause(self, seconds: float) -> None:
        self._pauses.append(seconds)
        if len(self._pauses) == _PAUSES_FOR_A_RATE:
            self._period, self._pauses = median_low(self._pauses), []
            self._intervals = deque([self._period], _INTERVALS_KEPT)


def _longest_interval(period: float, max_gap: float) -> float:
    return max(max_gap, _GAP_IN_FRAMES * period)


def _resumes(recent: _Break, previous: float, stamp: float, max_gap: float) -> bool:
    """Whether `stamp` follows on from before the `recent` break better than from `previous`."""
    since = stamp - recent.stamp
    if not 0 < since <= _longest_interval(recent.period, max_gap) + recent.strays * recent.period:
        return False
    off_before = abs(since - (recent.strays + 1) * recent.period)
    return stamp < previous or off_before < abs(stamp - previous - recent.period)
