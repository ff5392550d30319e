"""The table of live tracks. Rows are added and removed here, and nowhere else.

A stage that keeps something for each track declares a `Column`, and reads and writes it through the
table. The value then follows its track from frame to frame.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import DTypeLike

from mbtrack_ros.kernels.jit import bare_kernel, kernel

SPARE_FRACTION = 0.25  # The table grows by this much more than it must, so that it seldom does.


@dataclass
class Features:
    """The positions of N live tracks in one frame, in order of id.

    Attributes:
        ids: (N,) int64, ascending.
        points: (N, 2) float64 positions, in pixels.
        displacements: (N, 2) float64 last movement, in pixels; 0 at age 0.
        covariances: (N, 2, 2) float64 covariance of that movement, in pixels².
        ages: (N,) int32 frames since detection.
    """

    ids: np.ndarray
    points: np.ndarray
    displacements: np.ndarray
    covariances: np.ndarray
    ages: np.ndarray

    @classmethod
    def new(cls, points: np.ndarray, first_id: int = 0) -> "Features":
        """Fresh tracks at `points`, shape (N, 2)."""
        n = len(points)
        return cls(
            np.arange(first_id, first_id + n, dtype=np.int64),
            np.array(points, dtype=np.float64).reshape(n, 2),
            np.zeros((n, 2)),
            np.zeros((n, 2, 2)),
            np.zeros(n, dtype=np.int32),
        )

    def __len__(self) -> int:
        return len(self.ids)

    def moved(self, points: np.ndarray, covariances: np.ndarray) -> "Features":
        """The same tracks one frame on."""
        return Features(self.ids, points, points - self.points, covariances, self.ages + 1)

    def followed_by(self, ids: np.ndarray, points: np.ndarray) -> "Features":
        """The next frame of another tracker, with ascending `ids`. One that skipped is new."""
        after = Features.new(points)
        after.ids = np.array(ids, np.int64)
        _, now, before = np.intersect1d(after.ids, self.ids, True, return_indices=True)
        after.displacements[now] = after.points[now] - self.points[before]
        after.ages[now] = self.ages[before] + 1
        return after

    def paths_since(self, earlier: "Features") -> tuple[np.ndarray, np.ndarray]:
        """The rows of the tracks that an `earlier` frame had too, and how far they have moved."""
        _, now, before = np.intersect1d(self.ids, earlier.ids, True, return_indices=True)
        return now, np.hypot(*(self.points[now] - earlier.points[before]).T)

    def select(self, keep: np.ndarray) -> "Features":
        """The tracks for which `keep`, (N,) bool, is true."""
        rows = keep.nonzero()[0]
        return Features(*(values.take(rows, axis=0) for values in vars(self).values()))

    def joined(self, other: "Features") -> "Features":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Features(*map(np.concatenate, pairs))


@dataclass(eq=False)
class Column:
    """A value of that `dtype` and `shape` for each track, which is `initial` for a new one.

    The table holds it for as long as its stage holds this object, so a new one starts afresh.
    """

    dtype: DTypeLike
    shape: tuple[int, ...] = ()
    initial: float = 0


@dataclass(eq=False)
class PinnedColumn:
    """A value that is too large to move in every frame, such as a patch.

    It stays in the row that `TrackTable.slots` names, and a new track finds leftovers there.
    """

    dtype: DTypeLike
    shape: tuple[int, ...]


class _Storage:
    """A column's `values`, and a spare array into which they move from one frame to the next."""

    def __init__(self, column: Column, capacity: int) -> None:
        # The row after the last holds the initial value.
        self.values = np.full((capacity + 1, *column.shape), column.initial, column.dtype)
        self._spare = self.values.copy()
        self._bytes, self._spare_bytes = (
            each.reshape(capacity + 1, -1).view(np.uint8) for each in (self.values, self._spare)
        )

    def move(self, sources: np.ndarray) -> None:
        self._bytes.take(sources, 0, self._spare_bytes[: len(sources)], "wrap")
        self.values, self._spare = self._spare, self.values
        self._bytes, self._spare_bytes = self._spare_bytes, self._bytes


class TrackTable:
    """A row for each live track, in order of id.

    Attributes:
        features: the tracks' ids and present positions.
        slots: (N,) each track's row in the pinned columns, which it keeps for life.
    """

    def __init__(self, features: Features | None = None) -> None:
        self.features, self.slots = Features.new(np.empty((0, 2))), np.empty(0, np.int64)
        self._capacity = 0
        self._columns: WeakKeyDictionary[Column, _Storage] = WeakKeyDictionary()
        self._pinned: WeakKeyDictionary[PinnedColumn, np.ndarray] = WeakKeyDictionary()
        if features is not None:
            self.advance(features)

    def __len__(self) -> int:
        return len(self.slots)

    def __getitem__(self, column: Column) -> np.ndarray:
        """(N, ...) a view of the values, which holds until the next frame."""
        storage = self._columns.get(column)
        if storage is None:
            storage = self._columns[column] = _Storage(column, self._capacity)
        return storage.values[: len(self.slots)]

    def __setitem__(self, column: Column, values: np.ndarray | float) -> None:
        self[column][...] = values

    def pinned(self, column: PinnedColumn) -> np.ndarray:
        """(capacity, ...) the values, to be indexed by `slots`."""
        if column not in self._pinned:
            self._pinned[column] = np.zeros((self._capacity, *column.shape), column.dtype)
        return self._pinned[column]

    def advance(self, features: Features) -> None:
        """Go on to the next frame: end the tracks that `features` lack, and add those of age 0."""
        self._replace(features, features.ages)

    def edit(self, features: Features) -> np.ndarray:
        """End and add tracks within a frame. Returns each one's earlier row, or -1 if it is new."""
        return self._replace(features, features.ages + 1)

    def _replace(self, features: Features, ages: np.ndarray) -> np.ndarray:
        if len(features) > self._capacity:
            self._grow(len(features) + int(SPARE_FRACTION * len(features)))
        sources = np.empty(len(features), np.int64)
        _find_rows(self.features.ids, features.ids, ages, sources)
        for storage in self._columns.values():
            storage.move(sources)
        self.features, self.slots = features, _next_slots(self.slots, sources, self._capacity)
        return sources

    def _grow(self, capacity: int) -> None:
        for column, old in self._columns.items():
            self._columns[column] = _Storage(column, capacity)
            self[column] = old.values[: len(self)]
        for pinned, values in self._pinned.items():
            self._pinned[pinned] = np.zeros((capacity, *pinned.shape), pinned.dtype)
            self._pinned[pinned][: len(values)] = values
        self._capacity = capacity


def carried(values: np.ndarray, sources: np.ndarray, initial: float) -> np.ndarray:
    """Return `values` in the rows that `TrackTable.edit` has made, with `initial` in new ones."""
    return np.concatenate((values, np.full((1, *values.shape[1:]), initial, values.dtype)))[sources]


@bare_kernel
def _find_rows(old_ids: np.ndarray, ids: np.ndarray, ages: np.ndarray, rows: np.ndarray) -> None:
    """Fill in each track's row among the `old_ids`, or -1 for a new one. Both ids ascend."""
    row = 0
    for i in range(len(ids)):
        while row < len(old_ids) and old_ids[row] < ids[i]:
            row += 1
        goes_on = ages[i] > 0 and row < len(old_ids) and old_ids[row] == ids[i]
        rows[i] = row if goes_on else -1


@kernel
def _next_slots(old_slots: np.ndarray, sources: np.ndarray, capacity: int) -> np.ndarray:
    """Tracks that go on from the rows `sources` keep their slots, and new ones get free ones."""
    slots, is_taken = np.empty(len(sources), np.int64), np.zeros(capacity, np.bool_)
    for i in range(len(sources)):
        if sources[i] >= 0:
            slots[i] = old_slots[sources[i]]
            is_taken[slots[i]] = True
    free = 0
    for i in range(len(sources)):
        if sources[i] < 0:
            while is_taken[free]:
                free += 1
            slots[i], free = free, free + 1
    return slots
