"""Images and their partners, right or depth images, paired by stamp in bounded memory."""

import math
from collections import deque
from itertools import pairwise
from statistics import median_low
from typing import Generic, NamedTuple, TypeVar

Image = TypeVar("Image")
Partner = TypeVar("Partner")

# A second of video, of each stream.
_HELD = 32
# So many images in a row without a partner are a fault: before the first pair, and after it.
_MISSES_AT_START, _MISSES = 5, 60
# After time has gone back, partners from further ahead than this many nanoseconds are stale.
_STALE = 10**9
# A stream has no stamps when so many in a row are the same. Some drivers repeat one now and then.
_SAME_STAMPS = 3


class _Times(NamedTuple):
    stamp: int
    arrival: int


_STAMP, _ARRIVAL = range(2)


class _Pace:
    """The latest times of a stream."""

    def __init__(self) -> None:
        self._latest: deque[_Times] = deque(maxlen=6)

    def note(self, times: _Times) -> bool:
        """Returns whether its stamps went back."""
        self._latest.append(times)
        return len(self._latest) > 1 and times.stamp < self._latest[-2].stamp

    @property
    def is_stampless(self) -> bool:
        stamps = [times.stamp for times in self._latest][-_SAME_STAMPS:]
        return len(stamps) == _SAME_STAMPS and len(set(stamps)) == 1

    def interval(self, clock: int) -> float:
        """The usual one, by the field of `_Times` at `clock`."""
        steps = [b[clock] - a[clock] for a, b in pairwise(self._latest) if b[clock] > a[clock]]
        return median_low(steps) if steps else math.inf


class Pairing(Generic[Image, Partner]):
    """Takes both streams, in any order between them, and gives each image back once, in its order.

    A partner is within `tolerance` seconds, and within half an interval of the faster stream, so
    that a missing one is never replaced by its neighbour. While a stream has no stamps, the times
    of arrival serve, and only the second limit holds. All times are nanoseconds.
    """

    def __init__(self, tolerance: float, name: str) -> None:
        self.tolerance = tolerance
        self._name = name
        self._images: deque[tuple[_Times, Image]] = deque()
        self._partners: deque[tuple[_Times, Partner]] = deque(maxlen=_HELD)
        self._paces = _Pace(), _Pace()
        self._misses, self._has_paired, self._gap = 0, False, 0

    def add_image(self, stamp: int, image: Image, arrival: int | None = None) -> None:
        times = _Times(stamp, stamp if arrival is None else arrival)
        if self._paces[0].note(times):
            self._forget_after(stamp + _STALE)
        self._images.append((times, image))

    def add_partner(self, stamp: int, partner: Partner, arrival: int | None = None) -> None:
        times = _Times(stamp, stamp if arrival is None else arrival)
        if self._paces[1].note(times):
            self._forget_after(stamp)
        self._partners.append((times, partner))

    @property
    def waiting(self) -> Image | None:
        """The oldest image that has not been given back."""
        return self._images[0][1] if self._images else None

    @property
    def partner_period(self) -> float:
        """The usual seconds from one partner's arrival to the next; 0 until that is known."""
        interval = self._paces[1].interval(_ARRIVAL)
        return interval * 1e-9 if interval < math.inf else 0.0

    def awaits_partner(self) -> bool:
        """Whether a later partner might suit the oldest image better than those at hand."""
        clock = self._clock
        return not self._partners or self._partners[-1][0][clock] < self._images[0][0][clock]

    def ready(self, give_up: bool = False) -> list[tuple[Image, Partner | None]]:
        """The images that have a partner or can get none; with `give_up`, all."""
        pairs, clock = [], self._clock
        limit = min(pace.interval(clock) for pace in self._paces) / 2
        limit = min(limit, self.tolerance * 1e9) if clock == _STAMP else limit
        while self._images:
            times, image = self._images[0]
            gaps = [other[clock] - times[clock] for other, _ in self._partners]
            nearest = min(gaps, key=abs, default=None)
            partner = None
            if nearest is not None and abs(nearest) <= limit:
                for _ in range(gaps.index(nearest) + 1):
                    partner = self._partners.popleft()[1]
                self._misses, self._has_paired = 0, True
            elif give_up or len(self._images) > _HELD or not self.awaits_partner():
                self._misses, self._gap = self._misses + 1, nearest or 0
            else:
                break
            pairs.append((image, partner))
            self._images.popleft()
        return pairs

    @property
    def doubt(self) -> str:
        """Says so while the streams pair by arrival, and else is ""."""
        return (self._clock == _ARRIVAL) * (
            f"the images or those of {self._name} have no stamps, so they pair by their times of "
            "arrival, and are out of step if one stream comes over half a frame after the other"
        )

    def fault(self, is_over: bool = False) -> str:
        """Why the streams do not pair, or "" while they do. `is_over` if no more will come."""
        if self._misses < (_MISSES if self._has_paired else 1 if is_over else _MISSES_AT_START):
            return ""
        if not self._gap:
            return f"nothing comes from {self._name}"
        return (
            f"the stamps of {self._name} never pair with the images': the nearest is "
            f"{self._gap / 1e9:+.3f} s away, and pair_tolerance is {self.tolerance:g} s"
        )

    @property
    def _clock(self) -> int:
        return _ARRIVAL if any(pace.is_stampless for pace in self._paces) else _STAMP

    def _forget_after(self, stamp: int) -> None:
        self._partners = deque((p for p in self._partners if p[0].stamp <= stamp), maxlen=_HELD)
