"""The bucketing grid that spreads features over the image, and chooses the cells to scan."""

import math

import numpy as np

from mbtrack_ros.kernels.algebra import ranked
from mbtrack_ros.kernels.jit import bare_kernel, inlined, kernel
from mbtrack_ros.tracking.corners import TILE_PX

FEATURES_PER_CELL = 3  # The cells are sized to hold about this many when the budget is full.
CROWDING_DECAY = 0.45  # The factor on a corner's priority when its cell has the mean count.
SCAN_PERIOD_FRAMES = 10  # Every cell is scanned this often, however blank or crowded it was.
CELL = np.dtype(
    [
        ("count", np.int64),  # of its features
        ("best_unused", np.float64),  # the strength of its best corner that is not yet a feature
        ("strongest", np.float64),  # and of its best one of all
        ("is_wanted", np.bool_),  # in the next scan
        ("has_fixed_point", np.bool_),
    ],
    align=True,
)


class Cells:
    """A grid for an image's `shape` and a `budget` of features. A cell is a whole number of tiles.

    Attributes:
        table: a `CELL` for each, counted down the columns.
        decay: the factor by which each feature lowers the priority of its cell's corners.
    """

    def __init__(self, shape: tuple[int, ...], budget: int) -> None:
        self.fitted_to, area = (shape, budget), shape[0] * shape[1]
        side = TILE_PX * max(1, round(math.sqrt(FEATURES_PER_CELL * area / budget) / TILE_PX))
        self.decay = CROWDING_DECAY ** min(1.0, area / (budget * side**2))
        self._grid = side, -(-shape[1] // side), -(-shape[0] // side)
        self.table, self._scans = np.zeros(self._grid[1] * self._grid[2], CELL), 0
        self._tiles = np.mgrid[: shape[1] : TILE_PX, : shape[0] : TILE_PX].reshape(2, -1).T.copy()
        self._tile_cells = self.of(self._tiles.astype(np.float64))

    def of(self, points: np.ndarray) -> np.ndarray:
        """Return the cell of each of (N, 2) float64 `points`, or the nearest for one outside."""
        return _locate(points, *self._grid)

    def to_scan(self, feature_cells: np.ndarray, room: int) -> np.ndarray:
        """Return the top left pixels of the tiles that may fill the `room` which features leave.

        `feature_cells` are those features' cells. After a great loss all tiles are scanned, and
        otherwise those of the most promising cells, the wanted ones, and a few in rotation.
        """
        self._scans += 1
        period = 1 if 2 * room > self.fitted_to[1] else SCAN_PERIOD_FRAMES
        most = min(room + 2, 1 + len(self.table) // SCAN_PERIOD_FRAMES)
        _choose(self.table, feature_cells, self.decay, most, self._scans % period, period)
        return _wanted_tiles(self.table, self._tiles, self._tile_cells)


@kernel
def _locate(points: np.ndarray, side: int, columns: int, rows: int) -> np.ndarray:
    cells = np.empty(len(points), np.int64)
    for i in range(len(points)):
        column, row = int((points[i, 0] + 0.5) / side), int((points[i, 1] + 0.5) / side)
        cells[i] = min(max(column, 0), columns - 1) * rows + min(max(row, 0), rows - 1)
    return cells


@inlined
def priority(cell: np.void, strength: float, decay: float) -> float:
    return strength * decay ** cell["count"]


@kernel
def _choose(
    table: np.ndarray, feature_cells: np.ndarray, decay: float, most: int, phase: int, period: int
) -> None:
    """Count the features, and mark the `most` promising cells, and one in every `period`."""
    priorities = np.empty(len(table))
    for c in range(len(table)):
        table[c]["count"] = 0
    for c in feature_cells:
        table[c]["count"] += 1
    for c in range(len(table)):
        priorities[c] = -priority(table[c], table[c]["best_unused"], decay)
    least = max(-ranked(priorities, len(table), (most - 0.5) / len(table)), 1e-30)
    for c in range(len(table)):
        is_best = most > 0 and priority(table[c], table[c]["best_unused"], decay) >= least
        table[c]["is_wanted"] |= is_best or c % period == phase
        most -= is_best


@kernel
def _wanted_tiles(table: np.ndarray, tiles: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Return the `tiles` of the marked `cells`, and reset what was known of those."""
    chosen, count = np.empty(tiles.shape, np.int64), 0
    for i in range(len(tiles)):
        chosen[count, 0], chosen[count, 1] = tiles[i, 0], tiles[i, 1]
        count += table[cells[i]]["is_wanted"]
    for c in range(len(table)):
        if table[c]["is_wanted"]:
            table[c]["best_unused"], table[c]["strongest"], table[c]["is_wanted"] = 0.0, 0.0, False
    return chosen[:count]


@bare_kernel
def record_corners(table: np.ndarray, cells: np.ndarray, strengths: np.ndarray) -> float:
    """Record the corners that a scan found in `cells`, and return the highest known strength."""
    strongest = 0.0
    for i in range(len(cells)):
        table[cells[i]]["strongest"] = max(table[cells[i]]["strongest"], strengths[i])
    for c in range(len(table)):
        strongest = max(strongest, table[c]["strongest"])
    return strongest


@bare_kernel
def record_unused(
    table: np.ndarray, cells: np.ndarray, strengths: np.ndarray, rows: np.ndarray
) -> None:
    """Record the corners at `rows`, for which there was no room."""
    for i in rows:
        table[cells[i]]["best_unused"] = max(table[cells[i]]["best_unused"], strengths[i])
