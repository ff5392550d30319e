"""Each point's neighbours in position and recent velocity."""

import numpy as np

from mbtrack_ros.geometry.neighbours import FAR, nearest_neighbours
from mbtrack_ros.kernels.jit import bare_kernel, inlined
from mbtrack_ros.kernels.lanes import LANES

NEIGHBOURS = 12  # Four for each unknown of a plane, so that some may be on another body.
# A row of links: for 16 points, the offset to one neighbour each and its affinity a_ij.
OFFSET_X, OFFSET_Y, AFFINITY, LINK_SIZE = 0, LANES, 2 * LANES, 3 * LANES
HORIZON_FRAMES = 30.0  # Points count as far apart as their velocities would carry them in this.
HALF_AFFINITY_FRACTION = 0.36  # Of the median neighbour's squared distance. Affinity is ½ there.


def find_neighbours(points: np.ndarray, by_velocity: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return int32 indices and float32 links, with a row for each block of 16 `points` and rank.

    Where there are too few, a point stands in for its own, with affinity 0. A new point also takes
    the predicted displacement of its nearest older neighbour.
    """
    states = np.empty((5, len(points)), np.float32)
    _fill_states(points, HORIZON_FRAMES if by_velocity else 0.0, states)
    rows, squares = nearest_neighbours(states, np.ones(len(points), bool), 0, NEIGHBOURS)
    indices = np.zeros((-(-len(points) // LANES) * NEIGHBOURS, LANES), np.int32)
    links = np.zeros((len(indices), LINK_SIZE), np.float32)
    _link(points, rows, squares, indices, links)
    return indices, links


@inlined
def neighbour(indices: np.ndarray, i: int, rank: int) -> int:
    """Return the neighbour of point `i` of that `rank`, where 0 is the nearest."""
    return indices[i // LANES * NEIGHBOURS + rank % NEIGHBOURS, i % LANES]


@bare_kernel
def _fill_states(points: np.ndarray, horizon: float, states: np.ndarray) -> None:
    for i in range(len(points)):
        point = points[i]
        states[0, i], states[1, i], states[4, i] = point["x"], point["y"], point["age"] > 0
        states[2, i], states[3, i] = horizon * point["velocity_x"], horizon * point["velocity_y"]


@bare_kernel
def _link(
    points: np.ndarray,
    rows: np.ndarray,
    squares: np.ndarray,
    indices: np.ndarray,
    links: np.ndarray,
) -> None:
    middle = min(NEIGHBOURS // 2, max(len(points) - 2, 0))
    for i in range(len(points)):
        point, typical = points[i], HALF_AFFINITY_FRACTION * squares[i, middle]
        for rank in range(NEIGHBOURS - 1, -1, -1):
            row, lane, square = i // LANES * NEIGHBOURS + rank, i % LANES, squares[i, rank]
            other, indices[row, lane] = points[np.uint64(rows[i, rank])], rows[i, rank]
            links[row, OFFSET_X + lane] = other["x"] - point["x"]
            links[row, OFFSET_Y + lane] = other["y"] - point["y"]
            links[row, AFFINITY + lane] = (square < FAR / 2) * typical / (typical + square)
            if point["age"] == 0 and other["age"] > 0:
                point["predicted_x"] = other["predicted_x"]
                point["predicted_y"] = other["predicted_y"]
