"""Each point's neighbours in position and recent velocity, in time linear in the points."""

import math

import numpy as np

from mbtrack_ros.geometry.neighbours import ROOM, Grid, gather, sort_into_grid, sort_nearest
from mbtrack_ros.kernels.jit import bare_kernel, inlined
from mbtrack_ros.kernels.lanes import LANES, scratch

NEIGHBOURS = 12
# A row of ties: for 16 points, the offset to one neighbour each and its affinity a_ij.
OFFSET_X, OFFSET_Y, AFFINITY, TIE = 0, LANES, 2 * LANES, 3 * LANES
# Two points count as far apart as their velocities would carry them in this many frames.
_HORIZON = 30.0
# Affinity is a half at this share of the middle neighbour's squared distance.
_REACH = 0.36
_POINTS_A_CELL = 2


def prepare_neighbours(
    points: np.ndarray, shape: tuple[int, ...]
) -> tuple[Grid, np.ndarray, np.ndarray]:
    """`points` sorted into a grid over an image of `shape`, and tables for `pick_nearest`.

    The tables are int32 indices and float32 ties, each with a row for every block of 16 points and
    rank of neighbour.
    """
    count = len(points)
    side = max(4.0, math.sqrt(_POINTS_A_CELL * shape[0] * shape[1] / count))
    places, box = (
        np.array((points["x"], points["y"]), np.float64),
        (0.0, 0.0, *map(float, shape[::-1])),
    )
    grid = sort_into_grid(places, np.ones(count, bool), box, side)
    indices = np.zeros((-(-count // LANES) * NEIGHBOURS, LANES), np.int32)
    return grid, indices, np.zeros((len(indices), TIE), np.float32)


@inlined
def neighbour(indices: np.ndarray, i: int, rank: int) -> int:
    """The neighbour of point `i` that is nearest but `rank`."""
    return indices[i // LANES * NEIGHBOURS + rank % NEIGHBOURS, i % LANES]


@bare_kernel
def pick_nearest(
    start: int,
    stop: int,
    points: np.ndarray,
    grid: Grid,
    by_velocity: bool,
    indices: np.ndarray,
    ties: np.ndarray,
) -> None:
    """Fill in the neighbours of points `start` to `stop`, nearest first.

    Where there are too few, a point stands in for its own, with affinity 0. A new point also takes
    the expected displacement of its nearest older neighbour.
    """
    horizon = _HORIZON * by_velocity
    candidates, distances, chosen = scratch(ROOM), scratch(ROOM), scratch(LANES)
    for i in range(start, stop):
        point = points[i]
        count = gather(grid, point["x"], point["y"], 2 * NEIGHBOURS, i, candidates)
        for place in range(count):
            other = points[np.uint64(int(candidates[place]))]
            apart = (other["x"] - point["x"]) ** 2 + (other["y"] - point["y"]) ** 2
            unlike = (other["velocity_x"] - point["velocity_x"]) ** 2
            unlike += (other["velocity_y"] - point["velocity_y"]) ** 2
            unlike *= horizon**2 * (min(point["age"], other["age"]) > 0)
            distances[place] = 1 + apart + unlike
        sort_nearest(distances, count, NEIGHBOURS, chosen)
        candidates[count] = i
        typical = _REACH * distances[int(chosen[min(NEIGHBOURS // 2, max(count - 1, 0))])]
        for rank in range(NEIGHBOURS - 1, -1, -1):
            candidate, row, lane = int(chosen[rank]), i // LANES * NEIGHBOURS + rank, i % LANES
            indices[row, lane] = int(candidates[candidate])
            other = points[indices[row, lane]]
            ties[row, OFFSET_X + lane] = other["x"] - point["x"]
            ties[row, OFFSET_Y + lane] = other["y"] - point["y"]
            ties[row, AFFINITY + lane] = (
                (candidate < count) * typical / (typical + distances[candidate])
            )
            if point["age"] == 0 and other["age"] > 0:
                point["expected_x"], point["expected_y"] = other["expected_x"], other["expected_y"]
