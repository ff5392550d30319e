"""Where new features go: to strong corners, in the parts of the image that have the fewest."""

import math

import numpy as np

from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.history import Features
from mbtrack_ros.kernels.jit import bare_kernel, kernel
from mbtrack_ros.tracking.attention import (
    DOUBT_BOOST,
    Hints,
    boosts_beside_bodies,
    boosts_of,
    near_suspects,
    unchanged,
)
from mbtrack_ros.tracking.corners import TILE, find_corners
from mbtrack_ros.tracking.spacing import allowed, spaced

_FEATURES_A_CELL = 3
# A corner's priority is its strength, times this for every share of features in its cell.
_CROWDING = 0.45
# New features keep more than the least distance, so that a little jitter does not end them.
_HEADROOM = 1.25
# Every cell is looked at once in this many frames, however barren or crowded it was.
_ROUND = 10
# With the budget full, a corner of this many times the usual priority displaces a feature.
_URGENT = 4.0
_MOST_DISPLACED = _MOST_SUSPECTS = 8
# What does not move with the background is sought out until it has the first share of the budget.
# Past the second, it gives way to the background.
_MOVERS_SHARE, _HOGGED_SHARE = 0.4, 0.7


class Detector:
    """Tops up a feature set, scanning only the cells of a grid that promise the most."""

    def __init__(self) -> None:
        self._side = self._frame = 0
        self._bar = math.inf  # the priority at which the budget usually runs out

    def top_up(
        self,
        image: np.ndarray,
        features: Features,
        hints: Hints,
        mask: np.ndarray | None,
        config: TrackerConfig,
    ) -> tuple[Features, np.ndarray]:
        """The `features` that stay, and the (M, 2) positions of new ones, within the budget."""
        self._lay_out(image.shape, config.max_features)
        labels = hints.labels
        if len(features) > config.max_features and not config.keep_lost:
            features = features.select(np.arange(len(features)) < config.max_features)
            labels = labels[: len(features)]
        if len(hints.fixtures):
            self._has_fixture[self._cells(hints.fixtures)] = True
        room = max(config.max_features - len(features), 0)
        homes = self._cells(features.points)
        counts = np.bincount(homes, minlength=len(self._promise))
        scanned = self._choose_cells(counts, room, config.max_features)
        scanned[self._cells(hints.suspects[:_MOST_SUSPECTS])] = True
        points, strengths = self._corners(image, scanned, features.points, mask, hints, config)
        apart = np.count_nonzero((labels != 0) & (features.ages > 1))
        boosts, is_spare = np.ones(len(points)), labels == 0
        if hints.before is not None and apart < _MOVERS_SHARE * config.max_features:
            boosts = boosts_of(hints.before, image, points, features, labels)
            if len(hints.suspects):
                boosts = np.maximum(boosts, DOUBT_BOOST * near_suspects(points, hints.suspects))
        elif np.count_nonzero(labels > 0) > _HOGGED_SHARE * config.max_features:
            boosts, is_spare = boosts_beside_bodies(points, features, labels), labels > 0
        strengths = np.minimum(strengths * boosts, self._strongest.max())
        cells, order = self._cells(points), np.argsort(-strengths, kind="stable")
        priorities = _prioritise(order, cells, strengths, counts, self._decay)
        order = np.argsort(-priorities, kind="stable")
        waiting = order[room : room + _MOST_DISPLACED]
        if len(waiting) and not config.keep_lost:
            urgent = waiting[priorities[waiting] > _URGENT * self._bar]
            keep = _make_room(homes, is_spare, counts, cells[urgent], boosts[urgent])
            if displaced := len(keep) - int(keep.sum()):
                features, room = features.select(keep), room + displaced
            lowest = priorities[waiting[-1]]
            self._bar = lowest if self._bar == math.inf else self._bar**0.95 * lowest**0.05
        self._promise[scanned] = 0
        _raise_to(self._promise, cells[order[room:]], strengths[order[room:]])
        return features, points[order[:room]]

    def _lay_out(self, shape: tuple[int, ...], budget: int) -> None:
        """Fit the grid to the image and the budget. Cells are whole numbers of tiles."""
        area = shape[0] * shape[1]
        side = TILE * max(1, round(math.sqrt(_FEATURES_A_CELL * area / budget) / TILE))
        self._decay = _CROWDING ** min(1.0, area / (budget * side**2))
        if side == self._side:
            return
        self._side, self._grid = side, (-(-shape[1] // side), -(-shape[0] // side))
        self._tiles = np.mgrid[: shape[1] : TILE, : shape[0] : TILE].reshape(2, -1).T.copy()
        self._tile_cells = self._cells(self._tiles)
        cells = self._grid[0] * self._grid[1]
        self._promise = np.zeros(cells)  # each cell's best corner that is not yet a feature
        self._strongest = np.zeros(cells)
        self._has_fixture = np.zeros(cells, bool)
        self._bar = math.inf

    def _cells(self, points: np.ndarray) -> np.ndarray:
        cells = np.empty(len(points), np.intp)
        _locate(np.ascontiguousarray(points, np.float64), self._side, *self._grid, cells)
        return cells

    def _choose_cells(self, counts: np.ndarray, room: int, budget: int) -> np.ndarray:
        """Which cells to scan: all after a great loss, or the most promising and a few in turn."""
        self._frame += 1
        scanned = np.full(len(counts), 2 * room > budget)
        hopes = self._promise * self._decay**counts
        best = np.argsort(-hopes, kind="stable")[: min(room + 2, 1 + len(counts) // 10)]
        scanned[best[hopes[best] > 0]] = True
        scanned[self._frame % _ROUND :: _ROUND] = True
        return scanned

    def _corners(
        self,
        image: np.ndarray,
        scanned: np.ndarray,
        taken: np.ndarray,
        mask: np.ndarray | None,
        hints: Hints,
        config: TrackerConfig,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Good corners of the `scanned` cells, strongest first, clear of `taken` and each other."""
        points, strengths = find_corners(image, self._tiles[scanned[self._tile_cells]])
        if mask is not None:
            strengths = strengths * allowed(mask, points)
        cells = self._cells(points)
        suspects = np.flatnonzero(self._has_fixture[cells])
        if hints.scene_moves and hints.before is not None and len(suspects):
            strengths[suspects[unchanged(hints.before, image, points[suspects])]] = 0
        self._strongest[scanned] = 0
        _raise_to(self._strongest, cells, strengths)
        strongest = self._strongest.max()
        # Noise alone makes corners of about this strength, but fine texture can pass for noise.
        from_noise = min(0.4 * hints.clearance.noise**2, 0.3 * strongest)
        good = np.flatnonzero(strengths >= max(config.quality * strongest, from_noise))
        good = good[hints.clearance.of_corners(points[good], strengths[good])]
        good = good[np.argsort(-strengths[good])]
        both = np.concatenate((taken, points[good]))
        keep = np.ones(len(both), bool)
        spaced(both, keep, len(taken), image.shape, _HEADROOM * config.min_distance)
        good = good[keep[len(taken) :]]
        return points[good], strengths[good]


@bare_kernel
def _locate(points: np.ndarray, side: int, columns: int, rows: int, cells: np.ndarray) -> None:
    """Each point's cell, counted down the columns; the nearest for a point outside."""
    for i in range(len(points)):
        column, row = int((points[i, 0] + 0.5) / side), int((points[i, 1] + 0.5) / side)
        cells[i] = min(max(column, 0), columns - 1) * rows + min(max(row, 0), rows - 1)


@bare_kernel
def _raise_to(highest: np.ndarray, cells: np.ndarray, values: np.ndarray) -> None:
    for i in range(len(cells)):
        highest[cells[i]] = max(highest[cells[i]], values[i])


@kernel
def _prioritise(
    order: np.ndarray, cells: np.ndarray, strengths: np.ndarray, counts: np.ndarray, decay: float
) -> np.ndarray:
    """Discount each corner by the features, and the corners before it in `order`, in its cell."""
    priorities, ahead = np.empty(len(cells)), np.zeros(len(counts), np.int64)
    for i in order:
        priorities[i] = strengths[i] * decay ** (counts[cells[i]] + ahead[cells[i]])
        ahead[cells[i]] += 1
    return priorities


@kernel
def _make_room(
    homes: np.ndarray,
    is_spare: np.ndarray,
    counts: np.ndarray,
    needy: np.ndarray,
    boosts: np.ndarray,
) -> np.ndarray:
    """Which features stay when, for each `needy` cell, the most crowded spare one goes.

    Each cell keeps one for a corner that was boosted, and otherwise more than the needy cell has.
    """
    keep, spares = np.empty(len(homes), np.bool_), np.zeros(len(counts), np.int64)
    for i in range(len(homes)):
        keep[i] = True
        spares[homes[i]] += is_spare[i]
    for c in range(len(needy)):
        youngest, most = -1, 2 if boosts[c] > 1 else counts[needy[c]] + 2
        for i in range(len(homes)):
            if keep[i] and is_spare[i] and spares[homes[i]] >= most:
                youngest, most = i, spares[homes[i]]
        if youngest >= 0:
            keep[youngest] = False
            spares[homes[youngest]] -= 1
            counts[homes[youngest]] -= 1
            counts[needy[c]] += 1
    return keep
