"""Frame intervals from the images' stamps, and the jumps in time that end all tracks."""

import math
from collections import deque
from statistics import median_low
from typing import NamedTuple

USUAL_PERIOD = 1 / 30  # In seconds, where the stamps do not say. Most cameras run at 30 Hz.
MIN_GAP_PERIODS = 5  # A slow camera may drop a few images without ending the tracks.
MIN_INTERVAL_S = 5e-5  # Closer stamps are one stamp, which a driver has nudged to be unique.
MAX_INTERVAL_FROM_ZERO_S = 1e6  # A stamp of zero is unset, unless the clock really starts at zero.
MAX_OUTLIER_STAMPS = 5  # If time resumes within this many frames of a jump, they were misstamped.
PERIOD_WINDOW_INTERVALS = 9  # The median of this many outlasts a few dropped images.
PAUSES_FOR_NEW_RATE = 4  # This many long intervals in a row mean that the camera has slowed down.
DROPPED_FRAME_FRACTION = 0.75  # Of a period. An interval that is too long by less is only jitter.


class Step(NamedTuple):
    """The time from one image to the next.

    Attributes:
        interval: see `Tracks.interval`.
        is_stalled: the stamp is zero or repeated.
        seconds: between the exposures, also across a pause; one period if that is unknown.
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
        """The number of frame periods in `seconds`, which is at least one."""
        return max(math.floor(seconds / self.period + 1 - DROPPED_FRAME_FRACTION), 1)

    def interval_ratio(self, last: "Step") -> float:
        """How many times as long this step is as the `last`, free of the stamps' jitter."""
        return self.periods(self.seconds) / self.periods(last.seconds)


UNSTAMPED = Step(1.0)


class _Break(NamedTuple):
    """The last stamp before a jump in time, and how many images have come since."""

    stamp: float
    period: float
    frames_since: int


class FrameClock:
    """Follows the stamps of one image stream."""

    def __init__(self) -> None:
        self._stamp: float | None = None
        self._intervals: deque[float] = deque(maxlen=PERIOD_WINDOW_INTERVALS)
        self._period = 0.0  # until an interval is known
        self._pauses: list[float] = []
        self._break: _Break | None = None

    def advance(self, stamp: float | None, max_gap: float) -> Step:
        previous, self._stamp = self._stamp, stamp
        recent, self._break = self._break, None
        if stamp is None or previous is None:
            return UNSTAMPED if stamp is None else self._step()
        if recent and _resumes(recent, previous, stamp, max_gap):
            # The jump has ended the tracks, and the time since the wrong stamp is unknown.
            return self._step()
        if recent and recent.frames_since < MAX_OUTLIER_STAMPS:
            self._break = recent._replace(frames_since=recent.frames_since + 1)
        interval, period = stamp - previous, self._period
        is_unset = (stamp == 0 or previous == 0) and abs(interval) > MAX_INTERVAL_FROM_ZERO_S
        if is_unset or abs(interval) < MIN_INTERVAL_S:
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
        if len(self._pauses) == PAUSES_FOR_NEW_RATE:
            self._period, self._pauses = median_low(self._pauses), []
            self._intervals = deque([self._period], PERIOD_WINDOW_INTERVALS)


def _longest_interval(period: float, max_gap: float) -> float:
    return max(max_gap, MIN_GAP_PERIODS * period)


def _resumes(recent: _Break, previous: float, stamp: float, max_gap: float) -> bool:
    """Whether `stamp` follows on from before the `recent` break better than from `previous`."""
    since = stamp - recent.stamp
    longest = _longest_interval(recent.period, max_gap) + recent.frames_since * recent.period
    if not 0 < since <= longest:
        return False
    off_before = abs(since - (recent.frames_since + 1) * recent.period)
    return stamp < previous or off_before < abs(stamp - previous - recent.period)
