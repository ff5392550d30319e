"""Images and their partners, right or depth images, paired by stamp in bounded memory."""

from collections import deque
from statistics import median_low
from typing import Generic, TypeVar

Image = TypeVar("Image")
Partner = TypeVar("Partner")

# A second of video, of each stream.
_HELD = 32
# So many images in a row without a partner are a fault: before the first pair, and after it.
_MISSES_AT_START, _MISSES = 5, 60
# After time has gone back, partners from further ahead than this many nanoseconds are stale.
_STALE = 10**9


class _Pace:
    """The usual interval of a stream's stamps."""

    def __init__(self) -> None:
        self.newest: int | None = None
        self._intervals: deque[int] = deque(maxlen=5)

    def note(self, stamp: int) -> bool:
        """Returns whether time went back."""
        step = 0 if self.newest is None else stamp - self.newest
        self.newest = stamp
        if step > 0:
            self._intervals.append(step)
        return step < 0

    @property
    def interval(self) -> float:
        return median_low(self._intervals) if self._intervals else float("inf")


class Pairing(Generic[Image, Partner]):
    """Takes both streams, in any order between them, and gives each image back once, in its order.

    A partner is within `tolerance` seconds, and within half an interval of the faster stream, so
    that a missing one is never replaced by its neighbour. Stamps are nanoseconds.
    """

    def __init__(self, tolerance: float, name: str) -> None:
        self.tolerance = tolerance
        self._name = name
        self._images: deque[tuple[int, Image]] = deque()
        self._partners: deque[tuple[int, Partner]] = deque(maxlen=_HELD)
        self._paces = _Pace(), _Pace()
        self._misses, self._has_paired, self._gap = 0, False, 0

    def add_image(self, stamp: int, image: Image) -> None:
        if self._paces[0].note(stamp):
            self._forget_after(stamp + _STALE)
        self._images.append((stamp, image))

    def add_partner(self, stamp: int, partner: Partner) -> None:
        if self._paces[1].note(stamp):
            self._forget_after(stamp)
        self._partners.append((stamp, partner))

    @property
    def waiting(self) -> Image | None:
        """The oldest image that has not been given back."""
        return self._images[0][1] if self._images else None

    def awaits_partner(self) -> bool:
        """Whether a later partner might suit the oldest image better than those at hand."""
        return not self._partners or self._partners[-1][0] < self._images[0][0]

    def ready(self, give_up: bool = False) -> list[tuple[Image, Partner | None]]:
        """The images that have a partner or can get none; with `give_up`, all."""
        pairs = []
        while self._images:
            stamp, image = self._images[0]
            gaps = [other - stamp for other, _ in self._partners]
            nearest = min(gaps, key=abs, default=None)
            limit = min(self.tolerance * 1e9, *(pace.interval / 2 for pace in self._paces))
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

    def _forget_after(self, stamp: int) -> None:
        self._partners = deque((p for p in self._partners if p[0] <= stamp), maxlen=_HELD)
