"""Approximate time synchronisation of images with secondary images: right or depth images."""

import math
from collections import deque
from itertools import pairwise
from statistics import median_low
from typing import Generic, NamedTuple, TypeVar

Image = TypeVar("Image")
Secondary = TypeVar("Secondary")

_QUEUE_LENGTH = 32  # About a second of each stream.
_MAX_UNPAIRED_AT_START = 5  # Streams that have never paired are misconfigured, so report it soon.
_MAX_UNPAIRED = 60  # After the first pair, a dropout of two seconds at 30 Hz is a fault.
_STALE_NS = 10**9  # When time jumps back, secondary images this far ahead are from before the jump.
_PERIOD_WINDOW = 6  # The median of five intervals is not affected by two dropped images.
_SAME_STAMPS = (
    3  # This many equal stamps mean that a stream has none. Some drivers repeat one once.
)


class _Times(NamedTuple):
    """An image's header stamp and its time of arrival, in nanoseconds."""

    stamp: int
    arrival: int

    def on_clock(self, by_arrival: bool) -> int:
        return self.arrival if by_arrival else self.stamp


class _StreamTiming:
    """The times of a stream's latest images."""

    def __init__(self) -> None:
        self._latest: deque[_Times] = deque(maxlen=_PERIOD_WINDOW)

    def add(self, times: _Times) -> bool:
        """Record an image, and return whether its stamp jumped back."""
        self._latest.append(times)
        return len(self._latest) > 1 and times.stamp < self._latest[-2].stamp

    @property
    def lacks_stamps(self) -> bool:
        stamps = [times.stamp for times in self._latest][-_SAME_STAMPS:]
        return len(stamps) == _SAME_STAMPS and len(set(stamps)) == 1

    def period_ns(self, by_arrival: bool) -> float:
        """Return the median interval between images, or infinity until there is one."""
        times = (times.on_clock(by_arrival) for times in self._latest)
        intervals = [later - earlier for earlier, later in pairwise(times) if later > earlier]
        return median_low(intervals) if intervals else math.inf


class Pairing(Generic[Image, Secondary]):
    """Takes two streams, however they interleave, and returns each image once, in order.

    A pair's stamps differ by at most `tolerance` seconds, and by at most half the period of the
    faster stream, so a missing secondary image is never replaced by its neighbour. While a stream
    has no stamps, the arrival times are used, and only the second limit applies. Stamps and arrival
    times are in nanoseconds. Messages call the secondary stream `name`.
    """

    def __init__(self, tolerance: float, name: str) -> None:
        self.tolerance = tolerance
        self._name = name
        self._images: deque[tuple[_Times, Image]] = deque()
        self._secondaries: deque[tuple[_Times, Secondary]] = deque(maxlen=_QUEUE_LENGTH)
        self._image_timing, self._secondary_timing = _StreamTiming(), _StreamTiming()
        self._unpaired_count, self._has_paired, self._nearest_gap_ns = 0, False, 0

    def add_image(self, stamp: int, image: Image, arrival: int | None = None) -> None:
        times = _Times(stamp, stamp if arrival is None else arrival)
        if self._image_timing.add(times):
            self._drop_secondaries_after(stamp + _STALE_NS)
        self._images.append((times, image))

    def add_secondary(self, stamp: int, secondary: Secondary, arrival: int | None = None) -> None:
        times = _Times(stamp, stamp if arrival is None else arrival)
        if self._secondary_timing.add(times):
            self._drop_secondaries_after(stamp)
        self._secondaries.append((times, secondary))

    @property
    def waiting(self) -> Image | None:
        """The oldest image that has not been returned."""
        return self._images[0][1] if self._images else None

    @property
    def secondary_period(self) -> float:
        """The median seconds between the secondary images' arrivals, or 0 until that is known."""
        period_ns = self._secondary_timing.period_ns(by_arrival=True)
        return period_ns * 1e-9 if period_ns < math.inf else 0.0

    def awaits_secondary(self) -> bool:
        """Return whether a secondary image that is yet to come may be nearest the oldest image."""
        return not self._secondaries or self._gaps_ns()[-1] < 0

    def ready(self, give_up: bool = False) -> list[tuple[Image, Secondary | None]]:
        """Return the images that are paired or never can be, or with `give_up` all of them."""
        pairs, by_arrival = [], self._by_arrival
        timings = self._image_timing, self._secondary_timing
        max_gap_ns = min(timing.period_ns(by_arrival) for timing in timings) / 2
        if not by_arrival:
            max_gap_ns = min(max_gap_ns, self.tolerance * 1e9)
        while self._images:
            gaps = self._gaps_ns()
            nearest = min(gaps, key=abs, default=None)
            secondary = None
            if nearest is not None and abs(nearest) <= max_gap_ns:
                for _ in range(gaps.index(nearest) + 1):
                    secondary = self._secondaries.popleft()[1]
                self._unpaired_count, self._has_paired = 0, True
            elif give_up or len(self._images) > _QUEUE_LENGTH or not self.awaits_secondary():
                self._unpaired_count += 1
                self._nearest_gap_ns = nearest or 0
            else:
                break
            pairs.append((self._images.popleft()[1], secondary))
        return pairs

    @property
    def warning(self) -> str:
        """A warning while the streams are paired by arrival time, and otherwise ""."""
        if not self._by_arrival:
            return ""
        return (
            f"the images or those of {self._name} have no stamps, so they are paired by their "
            "times of arrival, which fails if one stream comes over half a frame after the other"
        )

    def fault(self, is_over: bool = False) -> str:
        """Return why the streams do not pair, or "". `is_over` says that both have ended."""
        limit = _MAX_UNPAIRED
        if not self._has_paired:
            limit = 1 if is_over else _MAX_UNPAIRED_AT_START
        if self._unpaired_count < limit:
            return ""
        if not self._nearest_gap_ns:
            return f"nothing comes from {self._name}"
        return (
            f"the stamps of {self._name} never pair with the images': the nearest is "
            f"{self._nearest_gap_ns / 1e9:+.3f} s away, and pair_tolerance is {self.tolerance:g} s"
        )

    @property
    def _by_arrival(self) -> bool:
        return self._image_timing.lacks_stamps or self._secondary_timing.lacks_stamps

    def _gaps_ns(self) -> list[int]:
        """Return the time from the oldest image to each secondary image."""
        by_arrival = self._by_arrival
        oldest = self._images[0][0].on_clock(by_arrival)
        return [times.on_clock(by_arrival) - oldest for times, _ in self._secondaries]

    def _drop_secondaries_after(self, stamp: int) -> None:
        kept = [entry for entry in self._secondaries if entry[0].stamp <= stamp]
        self._secondaries = deque(kept, maxlen=_QUEUE_LENGTH)
