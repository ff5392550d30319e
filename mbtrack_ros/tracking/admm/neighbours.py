"""Each point's neighbours in position and recent velocity."""

import numpy as np

from mbtrack_ros.geometry.neighbours import FAR, nearest_neighbours
from mbtrack_ros.kernels.jit import bare_kernel, inlined
from mbtrack_ros.kernels.lanes import LANES

NEIGHBOURS = 12
# A row of ties: for 16 points, the offset to one neighbour each and its affinity a_ij.
OFFSET_X, OFFSET_Y, AFFINITY, TIE = 0, LANES, 2 * LANES, 3 * LANES
# Two points count as far apart as their velocities would carry them in this many frames.
_HORIZON = 30.0
# Affinity is a half at this share of the middle neighbour's squared distance.
_REACH = 0.36


def find_neighbours(points: np.ndarray, by_velocity: bool) -> tuple[np.ndarray, np.ndarray]:
    """int32 indices and float32 ties, each with a row for every block of 16 `points` and rank.

    Where there are too few, a point stands in for its own, with affinity 0. A new point also takes
    the expected displacement of its nearest older neighbour.
    """
    places = np.empty((5, len(points)), np.float32)
    _place(points, _HORIZON * by_velocity, places)
    rows, squares = nearest_neighbours(places, np.ones(len(points), bool), 0, NEIGHBOURS)
    indices = np.zeros((-(-len(points) // LANES) * NEIGHBOURS, LANES), np.int32)
    ties = np.zeros((len(indices), TIE), np.float32)
    _tie(points, rows, squares, indices, ties)
    return indices, ties


@inlined
def neighbour(indices: np.ndarray, i: int, rank: int) -> int:
    """The neighbour of point `i` that is nearest but `rank`."""
    return indices[i // LANES * NEIGHBOURS + rank % NEIGHBOURS, i % LANES]


@bare_kernel
def _place(points: np.ndarray, horizon: float, places: np.ndarray) -> None:
    for i in range(len(points)):
        point = points[i]
        places[0, i], places[1, i], places[4, i] = point["x"], point["y"], point["age"] > 0
        places[2, i], places[3, i] = horizon * point["velocity_x"], horizon * point["velocity_y"]


@bare_kernel
def _tie(
    points: np.ndarray, rows: np.ndarray, squares: np.ndarray, indices: np.ndarray, ties: np.ndarray
) -> None:
    middle = min(NEIGHBOURS // 2, max(len(points) - 2, 0))
    for i in range(len(points)):
        point, typical = points[i], _REACH * squares[i, middle]
        for rank in range(NEIGHBOURS - 1, -1, -1):
            row, lane, square = i // LANES * NEIGHBOURS + rank, i % LANES, squares[i, rank]
            other, indices[row, lane] = points[np.uint64(rows[i, rank])], rows[i, rank]
            ties[row, OFFSET_X + lane] = other["x"] - point["x"]
            ties[row, OFFSET_Y + lane] = other["y"] - point["y"]
            ties[row, AFFINITY + lane] = (square < FAR / 2) * typical / (typical + square)
            if point["age"] == 0 and other["age"] > 0:
                point["expected_x"], point["expected_y"] = other["expected_x"], other["expected_y"]
