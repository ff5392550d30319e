"""Where new features go: to strong corners, in the parts of the image that have the fewest."""

import math

import numpy as np

from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.kernels.jit import kernel
from mbtrack_ros.tracking.attention import Hints, boosts_beside, boosts_of, unchanged
from mbtrack_ros.tracking.cells import Cells, note_corners, note_passed_over, priority
from mbtrack_ros.tracking.corners import find_corners
from mbtrack_ros.tracking.spacing import allowed, spaced
from mbtrack_ros.tracks import Features

# New features keep more than the least distance, so that a little jitter does not end them.
_HEADROOM = 1.25
# With the budget full, a corner of this many times the usual priority displaces a feature.
_URGENT = 4.0
_MOST_DISPLACED = _MOST_SUSPECTS = 8
# What does not move with the background is sought out until it has the first share of the budget.
# Past the second, it gives way to the background.
_MOVERS_SHARE, _HOGGED_SHARE = 0.4, 0.7


class Detector:
    """Tops up a feature set, scanning only the cells of a grid that promise the most."""

    def __init__(self) -> None:
        self._cells: Cells | None = None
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
        budget, labels = config.max_features, hints.labels
        grid = self._grid_for(image.shape, budget, hints)
        if len(features) > budget and not config.keep_lost:
            features, labels = features.select(np.arange(len(features)) < budget), labels[:budget]
        room = max(budget - len(features), 0)
        homes = grid.of(features.points)
        points, strengths = find_corners(image, grid.to_scan(homes, room))
        strongest = self._sift(grid, image, points, strengths, mask, hints)
        # Noise alone makes corners of about this strength, but fine texture can pass for noise.
        least = max(
            config.quality * strongest, min(0.4 * hints.clearance.noise**2, 0.3 * strongest)
        )
        points, strengths = _good(
            points, strengths, least, features.points, hints, image.shape, config.min_distance
        )
        boosts, is_spare = _attention(image, points, features, labels, hints, budget)
        strengths, cells = np.minimum(strengths * boosts, strongest), grid.of(points)
        order = (-strengths).argsort(kind="stable")
        priorities = _prioritise(grid.table, order, cells, strengths, grid.decay)
        order = (-priorities).argsort(kind="stable")
        waiting = order[room : room + _MOST_DISPLACED]
        if len(waiting) and not config.keep_lost:
            urgent = waiting[priorities[waiting] > _URGENT * self._bar]
            keep = _make_room(grid.table, homes, is_spare, cells[urgent], boosts[urgent])
            if len(urgent):
                features = features.select(keep)
                room = budget - len(features)
            lowest = priorities[waiting[-1]]
            self._bar = lowest if self._bar == math.inf else self._bar**0.95 * lowest**0.05
        note_passed_over(grid.table, cells, strengths, order[room:])
        return features, points.take(order[:room], axis=0)

    def _grid_for(self, shape: tuple[int, ...], budget: int, hints: Hints) -> Cells:
        """With the cells of the fixtures and of the suspects marked."""
        if self._cells is None or self._cells.fitted_to != (shape, budget):
            self._cells, self._bar = Cells(shape, budget), math.inf
        grid = self._cells
        if len(hints.fixtures):
            grid.table["has_fixture"][grid.of(hints.fixtures)] = True
        if len(hints.suspects):
            grid.table["is_wanted"][grid.of(hints.suspects[:_MOST_SUSPECTS])] = True
        return grid

    def _sift(
        self,
        grid: Cells,
        image: np.ndarray,
        points: np.ndarray,
        strengths: np.ndarray,
        mask: np.ndarray | None,
        hints: Hints,
    ) -> float:
        """Zero the `strengths` outside `mask` and on fixtures. Returns the image's highest."""
        cells = grid.of(points)
        if mask is not None:
            strengths *= allowed(mask, points)
        has_fixture = grid.table["has_fixture"]
        if hints.scene_moves and hints.before is not None and np.count_nonzero(has_fixture):
            doubtful = np.flatnonzero(has_fixture[cells])
            strengths[doubtful[unchanged(hints.before, image, points[doubtful])]] = 0
        return note_corners(grid.table, cells, strengths)


def _good(
    points: np.ndarray,
    strengths: np.ndarray,
    least: float,
    taken: np.ndarray,
    hints: Hints,
    shape: tuple[int, ...],
    min_distance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The corners from the `least` strength on that are clear of noise, `taken` and each other."""
    rows = (strengths >= least).nonzero()[0]
    rows = rows.take((-strengths.take(rows)).argsort())
    points, strengths = points.take(rows, axis=0), strengths.take(rows)
    keep = np.ones(len(taken) + len(rows), bool)
    keep[len(taken) :] = hints.clearance.of_corners(points, strengths)
    spaced(np.concatenate((taken, points)), keep, len(taken), shape, _HEADROOM * min_distance)
    rows = keep[len(taken) :].nonzero()[0]
    return points.take(rows, axis=0), strengths.take(rows)


def _attention(
    image: np.ndarray,
    corners: np.ndarray,
    features: Features,
    labels: np.ndarray,
    hints: Hints,
    budget: int,
) -> tuple[np.ndarray, np.ndarray]:
    """How many times its strength each corner is worth, and which features may give way to it."""
    is_scene, on_body = labels == 0, labels > 0
    apart = np.count_nonzero((features.ages > 1) & ~is_scene)
    if hints.before is not None and apart < _MOVERS_SHARE * budget:
        return boosts_of(hints, image, corners, features, is_scene, on_body), is_scene
    if np.count_nonzero(on_body) > _HOGGED_SHARE * budget:
        return boosts_beside(corners, features.points[on_body]), on_body
    return np.ones(len(corners)), is_scene


@kernel
def _prioritise(
    table: np.ndarray, order: np.ndarray, cells: np.ndarray, strengths: np.ndarray, decay: float
) -> np.ndarray:
    """Discount each corner by the features, and the corners before it in `order`, in its cell."""
    priorities, ahead = np.empty(len(cells)), np.zeros(len(table), np.int64)
    for i in order:
        priorities[i] = priority(table[cells[i]], strengths[i], decay) * decay ** ahead[cells[i]]
        ahead[cells[i]] += 1
    return priorities


@kernel
def _make_room(
    table: np.ndarray,
    homes: np.ndarray,
    is_spare: np.ndarray,
    needy: np.ndarray,
    boosts: np.ndarray,
) -> np.ndarray:
    """Which features stay when, for each `needy` cell, the most crowded spare one goes.

    Each cell keeps one for a corner that was boosted, and otherwise more than the needy cell has.
    """
    keep, spares = np.empty(len(homes), np.bool_), np.zeros(len(table), np.int64)
    for i in range(len(homes)):
        keep[i] = True
        spares[homes[i]] += is_spare[i]
    for c in range(len(needy)):
        youngest, most = -1, 2 if boosts[c] > 1 else table[needy[c]]["count"] + 2
        for i in range(len(homes)):
            if keep[i] and is_spare[i] and spares[homes[i]] >= most:
                youngest, most = i, spares[homes[i]]
        if youngest >= 0:
            keep[youngest] = False
            spares[homes[youngest]] -= 1
            table[homes[youngest]]["count"] -= 1
            table[needy[c]]["count"] += 1
    return keep
