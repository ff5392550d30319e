"""The grid by which features are spread over the image, and which of its cells are worth a scan."""

import math

import numpy as np

from mbtrack_ros.kernels.algebra import ranked
from mbtrack_ros.kernels.jit import bare_kernel, inlined, kernel
from mbtrack_ros.tracking.corners import TILE

_FEATURES_A_CELL = 3
# A corner's priority is its strength, times this for every share of features in its cell.
_CROWDING = 0.45
# Every cell is looked at once in this many scans, however barren or crowded it was.
_ROUND = 10
CELL = np.dtype(
    [
        ("count", np.int64),  # of its features
        ("promise", np.float64),  # the strength of its best corner that is not yet a feature
        ("strongest", np.float64),  # and of its best one of all
        ("is_wanted", np.bool_),  # in the next scan
        ("has_fixture", np.bool_),
    ],
    align=True,
)


class Cells:
    """Fitted to an image's `shape` and a `budget` of features. A cell is a whole number of tiles.

    Attributes:
        table: a `CELL` for each, counted down the columns.
        decay: the factor by which each feature lowers the priority of its cell's corners.
    """

    def __init__(self, shape: tuple[int, ...], budget: int) -> None:
        self.fitted_to, area = (shape, budget), shape[0] * shape[1]
        side = TILE * max(1, round(math.sqrt(_FEATURES_A_CELL * area / budget) / TILE))
        self.decay = _CROWDING ** min(1.0, area / (budget * side**2))
        self._grid = side, -(-shape[1] // side), -(-shape[0] // side)
        self.table, self._scans = np.zeros(self._grid[1] * self._grid[2], CELL), 0
        self._tiles = np.mgrid[: shape[1] : TILE, : shape[0] : TILE].reshape(2, -1).T.copy()
        self._tile_cells = self.of(self._tiles.astype(np.float64))

    def of(self, points: np.ndarray) -> np.ndarray:
        """The cell of each of (N, 2) float64 `points`; the nearest for one outside."""
        return _locate(points, *self._grid)

    def to_scan(self, homes: np.ndarray, room: int) -> np.ndarray:
        """The top left pixels of the tiles that may fill the `room` which features leave.

        `homes` are those features' cells. After a great loss that is all tiles, or else those of
        the most promising cells, of the wanted ones, and of a few in turn.
        """
        self._scans += 1
        every = 1 if 2 * room > self.fitted_to[1] else _ROUND
        most = min(room + 2, 1 + len(self.table) // _ROUND)
        _choose(self.table, homes, self.decay, most, self._scans % every, every)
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
    table: np.ndarray, homes: np.ndarray, decay: float, most: int, turn: int, every: int
) -> None:
    """Count the features, and want the `most` promising cells, and one in `every` from `turn`."""
    hopes = np.empty(len(table))
    for c in range(len(table)):
        table[c]["count"] = 0
    for c in homes:
        table[c]["count"] += 1
    for c in range(len(table)):
        hopes[c] = -priority(table[c], table[c]["promise"], decay)
    least = max(-ranked(hopes, len(table), (most - 0.5) / len(table)), 1e-30)
    for c in range(len(table)):
        is_best = most > 0 and priority(table[c], table[c]["promise"], decay) >= least
        table[c]["is_wanted"] |= is_best or c % every == turn
        most -= is_best


@kernel
def _wanted_tiles(table: np.ndarray, tiles: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """What was known of their `cells` is forgotten."""
    chosen, count = np.empty(tiles.shape, np.int64), 0
    for i in range(len(tiles)):
        chosen[count, 0], chosen[count, 1] = tiles[i, 0], tiles[i, 1]
        count += table[cells[i]]["is_wanted"]
    for c in range(len(table)):
        if table[c]["is_wanted"]:
            table[c]["promise"], table[c]["strongest"], table[c]["is_wanted"] = 0.0, 0.0, False
    return chosen[:count]


@bare_kernel
def note_corners(table: np.ndarray, cells: np.ndarray, strengths: np.ndarray) -> float:
    """Those that a scan found in `cells`. Returns the strength of the best known in any."""
    strongest = 0.0
    for i in range(len(cells)):
        table[cells[i]]["strongest"] = max(table[cells[i]]["strongest"], strengths[i])
    for c in range(len(table)):
        strongest = max(strongest, table[c]["strongest"])
    return strongest


@bare_kernel
def note_passed_over(
    table: np.ndarray, cells: np.ndarray, strengths: np.ndarray, rows: np.ndarray
) -> None:
    """The corners at `rows`, for which there was no room."""
    for i in rows:
        table[cells[i]]["promise"] = max(table[cells[i]]["promise"], strengths[i])
