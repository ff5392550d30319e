"""Feature detection with bucketing: strong corners, in the cells that have the fewest tracks."""

import math

import numpy as np

from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.kernels.jit import kernel
from mbtrack_ros.tracking.cells import Cells, priority, record_corners, record_unused
from mbtrack_ros.tracking.corners import find_corners
from mbtrack_ros.tracking.saliency import DetectionCues, background_boosts, motion_boosts, unchanged
from mbtrack_ros.tracking.spacing import allowed, enforce_spacing
from mbtrack_ros.tracks import Features

SPACING_MARGIN = 1.25  # On `min_distance` for new features, so that jitter does not end them.
REPLACEMENT_RATIO = 4.0  # A corner of this multiple of the usual priority replaces a feature.
PRIORITY_RATE = 0.05  # The usual priority is a geometric mean over about 20 frames.
MAX_REPLACEMENTS = 8  # Per frame. As many tentative tracks have their cells scanned.
MOVING_TARGET_FRACTION = 0.4  # Moving corners are preferred until they have this of the budget.
MAX_MOVING_FRACTION = 0.7  # Past this, the background is preferred.
NOISE_CORNER_STRENGTH = 0.4  # Noise of variance 1 alone makes corners of about this strength.
MAX_NOISE_FRACTION = 0.3  # Of the strongest corner, since fine texture can pass for noise.


class Detector:
    """Tops up a feature set, scanning only the cells of a grid that promise the most."""

    def __init__(self) -> None:
        self._cells: Cells | None = None
        self._cutoff = math.inf  # the priority at which the budget usually runs out

    def top_up(
        self,
        image: np.ndarray,
        features: Features,
        cues: DetectionCues,
        mask: np.ndarray | None,
        config: TrackerConfig,
    ) -> tuple[Features, np.ndarray]:
        """Return the `features` that stay, and (M, 2) positions of new ones, within the budget."""
        budget, labels = config.max_features, cues.labels
        grid = self._grid_for(image.shape, budget, cues)
        is_users, total = cues.is_users, budget + int(np.count_nonzero(cues.is_users))
        if len(features) > total and not config.keep_lost:
            keep = is_users | (np.cumsum(~is_users) <= budget)
            features, labels, is_users = features.select(keep), labels[keep], is_users[keep]
        room = max(total - len(features), 0)
        feature_cells = grid.of(features.points)
        points, strengths = find_corners(image, grid.to_scan(feature_cells, room))
        strongest = self._exclude(grid, image, points, strengths, mask, cues)
        noise = min(NOISE_CORNER_STRENGTH * cues.texture.noise**2, MAX_NOISE_FRACTION * strongest)
        threshold = max(config.quality * strongest, noise)
        points, strengths = _select(
            points, strengths, threshold, features.points, cues, image.shape, config.min_distance
        )
        boosts, is_spare = _saliency(image, points, features, labels, cues, budget)
        strengths, cells = np.minimum(strengths * boosts, strongest), grid.of(points)
        order = (-strengths).argsort(kind="stable")
        priorities = _prioritise(grid.table, order, cells, strengths, grid.decay)
        order = (-priorities).argsort(kind="stable")
        waiting = order[room : room + MAX_REPLACEMENTS]
        if len(waiting) and not config.keep_lost:
            urgent = waiting[priorities[waiting] > REPLACEMENT_RATIO * self._cutoff]
            is_spare &= ~is_users
            keep = _make_room(grid.table, feature_cells, is_spare, cells[urgent], boosts[urgent])
            if len(urgent):
                features = features.select(keep)
                room = total - len(features)
            lowest = priorities[waiting[-1]]
            smoothed = self._cutoff ** (1 - PRIORITY_RATE) * lowest**PRIORITY_RATE
            self._cutoff = lowest if self._cutoff == math.inf else smoothed
        record_unused(grid.table, cells, strengths, order[room:])
        return features, points.take(order[:room], axis=0)

    def _grid_for(self, shape: tuple[int, ...], budget: int, cues: DetectionCues) -> Cells:
        """Return the grid, with the cells of camera-fixed and tentative tracks marked."""
        if self._cells is None or self._cells.fitted_to != (shape, budget):
            self._cells, self._cutoff = Cells(shape, budget), math.inf
        grid = self._cells
        if len(cues.fixed_points):
            grid.table["has_fixed_point"][grid.of(cues.fixed_points)] = True
        if len(cues.tentative):
            grid.table["is_wanted"][grid.of(cues.tentative[:MAX_REPLACEMENTS])] = True
        return grid

    def _exclude(
        self,
        grid: Cells,
        image: np.ndarray,
        points: np.ndarray,
        strengths: np.ndarray,
        mask: np.ndarray | None,
        cues: DetectionCues,
    ) -> float:
        """Zero the `strengths` that are masked or camera-fixed, and return the image's highest."""
        cells = grid.of(points)
        if mask is not None:
            strengths *= allowed(mask, points)
        has_fixed_point = grid.table["has_fixed_point"]
        if cues.background_moves and cues.before is not None and np.count_nonzero(has_fixed_point):
            rows = np.flatnonzero(has_fixed_point[cells])
            strengths[rows[unchanged(cues.before, image, points[rows])]] = 0
        return record_corners(grid.table, cells, strengths)


def _select(
    points: np.ndarray,
    strengths: np.ndarray,
    threshold: float,
    taken: np.ndarray,
    cues: DetectionCues,
    shape: tuple[int, ...],
    min_distance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the corners of at least `threshold` that are no noise, and keep their distance."""
    rows = (strengths >= threshold).nonzero()[0]
    rows = rows.take((-strengths.take(rows)).argsort())
    points, strengths = points.take(rows, axis=0), strengths.take(rows)
    keep = np.ones(len(taken) + len(rows), bool)
    keep[len(taken) :] = cues.texture.of_corners(points, strengths)
    enforce_spacing(
        np.concatenate((taken, points)), keep, len(taken), shape, SPACING_MARGIN * min_distance
    )
    rows = keep[len(taken) :].nonzero()[0]
    return points.take(rows, axis=0), strengths.take(rows)


def _saliency(
    image: np.ndarray,
    corners: np.ndarray,
    features: Features,
    labels: np.ndarray,
    cues: DetectionCues,
    budget: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Return a factor on each corner's strength, and which features may be replaced."""
    is_background, on_body = labels == 0, labels > 0
    moving = np.count_nonzero((features.ages > 1) & ~is_background)
    if cues.before is not None and moving < MOVING_TARGET_FRACTION * budget:
        return motion_boosts(cues, image, corners, features, is_background, on_body), is_background
    if np.count_nonzero(on_body) > MAX_MOVING_FRACTION * budget:
        return background_boosts(corners, features.points[on_body]), on_body
    return np.ones(len(corners)), is_background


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
    feature_cells: np.ndarray,
    is_spare: np.ndarray,
    targets: np.ndarray,
    boosts: np.ndarray,
) -> np.ndarray:
    """Return which features stay when one from the fullest cell goes for each of `targets`.

    Each cell keeps one for a corner that was boosted, and otherwise more than the target cell has.
    """
    keep, spares = np.empty(len(feature_cells), np.bool_), np.zeros(len(table), np.int64)
    for i in range(len(feature_cells)):
        keep[i] = True
        spares[feature_cells[i]] += is_spare[i]
    for c in range(len(targets)):
        youngest, most = -1, 2 if boosts[c] > 1 else table[targets[c]]["count"] + 2
        for i in range(len(feature_cells)):
            if keep[i] and is_spare[i] and spares[feature_cells[i]] >= most:
                youngest, most = i, spares[feature_cells[i]]
        if youngest >= 0:
            keep[youngest] = False
            spares[feature_cells[youngest]] -= 1
            table[feature_cells[youngest]]["count"] -= 1
            table[targets[c]]["count"] += 1
    return keep
