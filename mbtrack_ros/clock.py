"""Image stamps to frame intervals, and the breaks in time that end all tracks."""

from typing import NamedTuple

_GAP_IN_FRAMES = 5
# No robot's camera runs at 20 kHz. Stamps closer than this are one stamp, nudged to be unique.
_SHORTEST_INTERVAL = 5e-5
# A stamp of zero is unset, unless a clock that starts at zero leads up to or on from it.
_LONGEST_FROM_ZERO = 1e6
# Stamps that come back within so many frames of a break had only strayed.
_MOST_STRAYS = 5


class Step(NamedTuple):
    """From one image to the next."""

    interval: float = 0.0  # see `Tracks.interval`
    reset_reason: str = ""
    is_stalled: bool = False  # the stamp is zero or repeated

    @property
    def seconds(self) -> float:
        return self.interval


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
        self._period = 0.0
        self._break: _Break | None = None

    def advance(self, stamp: float | None, max_gap: float) -> Step:
        previous, self._stamp = self._stamp, stamp
        recent, self._break = self._break, None
        if stamp is None or previous is None:
            return Step(1.0 if stamp is None else 0.0)
        if recent and _resumes(recent, previous, stamp, max_gap):
            # The break has ended the tracks already, and the time since the stray is not known.
            self._period = recent.period
            return Step()
        if recent and recent.strays < _MOST_STRAYS:
            self._break = recent._replace(strays=recent.strays + 1)
        interval = stamp - previous
        is_unset = (stamp == 0 or previous == 0) and abs(interval) > _LONGEST_FROM_ZERO
        if is_unset or abs(interval) < _SHORTEST_INTERVAL:
            return Step(is_stalled=True)
        period = self._period
        if interval < 0:
            self._break = _Break(previous, period, 1)
            return Step(reset_reason=f"time went back by {-interval:.3f} s")
        self._period = interval
        # The first interval is taken as the camera's own, however slow.
        if period and interval > _longest_interval(period, max_gap):
            self._break = _Break(previous, period, 1)
            return Step(reset_reason=f"no image for {interval:.3f} s")
        return Step(interval)


def _longest_interval(period: float, max_gap: float) -> float:
    return max(max_gap, _GAP_IN_FRAMES * period)


def _resumes(recent: _Break, previous: float, stamp: float, max_gap: float) -> bool:
    """Whether `stamp` follows on from before the `recent` break better than from `previous`."""
    since = stamp - recent.stamp
    if not 0 < since <= _longest_interval(recent.period, max_gap) + recent.strays * recent.period:
        return False
    off_before = abs(since - (recent.strays + 1) * recent.period)
    return stamp < previous or off_before < abs(stamp - previous - recent.period)
