"""The points that a user chooses to track."""

from pathlib import Path

import numpy as np

from mbtrack_ros.config import MAX_IMAGE_SIDE, MAX_POINTS
from mbtrack_ros.io.tables.table import TableFormat, TableReader, are_numbers

PIXEL_COLUMNS = {axis: [axis + r"(_?[(\[](px|pixels?)[)\]])?"] for axis in "xy"}
_FORMAT = TableFormat(
    "points",
    "it needs a header with the columns x,y",
    PIXEL_COLUMNS,
    MAX_POINTS,
    is_first_row=lambda cells: len(cells) == 2 and are_numbers(cells),
)


def read_points(path: Path) -> np.ndarray:
    """Return the columns x and y as (N, 2) pixels, in the file's order. Raises ValueError."""
    table, points = TableReader(path, _FORMAT), []
    if not table.columns and any(table.headings):
        raise table.format_error(f"its columns are {','.join(table.headings)}")
    for row in table:
        x, y = row[table.columns.get("x", 0)], row[table.columns.get("y", 1)]
        points.append((table.number(x, "x"), table.number(y, "y")))
        if not all(abs(value) <= 2 * MAX_IMAGE_SIDE for value in points[-1]):
            raise table.error(f"x and y must be pixels of an image, not {x!r} and {y!r}")
    return np.array(points)
