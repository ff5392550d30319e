"""The points that a user chooses to track."""

from pathlib import Path

import numpy as np

from mbtrack_ros.config import MAX_IMAGE_SIDE, MAX_POINTS
from mbtrack_ros.io.tables.table import Table
from mbtrack_ros.io.text import open_text


def read_points(path: Path) -> np.ndarray:
    """The columns x and y as (N, 2) float64, in the file's order. Raises ValueError if unusable."""
    points: list[tuple[float, float]] = []
    with open_text(path) as file:
        table = Table(file, str(path), {"x": ["x"], "y": ["y"]}, header_optional=True)
        for x, y in table:
            point = (table.number(x, "x"), table.number(y, "y"))
            if not all(abs(value) <= 2 * MAX_IMAGE_SIDE for value in point):
                raise table.error(f"x and y must be pixels of an image, not {x!r} and {y!r}")
            if len(points) == MAX_POINTS:
                raise ValueError(f"{path} is past the limit of {MAX_POINTS:,} points")
            points.append(point)
    if not points:
        raise ValueError(f"{path} holds no points")
    return np.array(points)
