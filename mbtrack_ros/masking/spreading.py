"""Ways to spread what is known at some cells to the rest, which stop at edges.

*Steps* are (2, H, W): for each cell, a value for the step from its left and its upper neighbour.
"""

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, kernel

FAR = 1e6
_ROUNDS = 2


@kernel
def differences(image: np.ndarray) -> np.ndarray:
    """The steps' Euclidean changes in a float32 `image`, (H, W, channels)."""
    height, width, channels = image.shape
    steps = np.empty((2, height, width), np.float32)
    for y in range(height):
        for x in range(width):
            across = down = np.float32(0)
            for c in range(channels):
                across += (image[y, x, c] - image[y, max(x - 1, 0), c]) ** 2
                down += (image[y, x, c] - image[max(y - 1, 0), x, c]) ** 2
            steps[0, y, x], steps[1, y, x] = np.sqrt(across), np.sqrt(down)
    return steps


def nearest(costs: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's cheapest way to one of `cells`, (N, 2), by the steps' `costs`; and to which."""
    distances = np.full(costs.shape[1:], FAR, np.float32)
    owners = np.zeros(costs.shape[1:], np.int32)
    distances[cells[:, 1], cells[:, 0]] = 0
    owners[cells[:, 1], cells[:, 0]] = np.arange(len(cells))
    _sweep(costs, distances, owners)
    return distances, owners


@bare_kernel
def _sweep(costs: np.ndarray, distances: np.ndarray, owners: np.ndarray) -> None:
    """Down and up the rows, and both ways along each. That finds all but winding ways."""
    height, width = distances.shape
    for turn in range(2 * height - 1):
        y = turn if turn < height else 2 * height - 2 - turn
        last = max(y - 1, 0) if turn < height else y + 1
        row, mine, rise, run = distances[y], owners[y], costs[1, max(y, last)], costs[0, y]
        for x in range(width):
            if distances[last, x] + rise[x] < row[x]:
                row[x], mine[x] = distances[last, x] + rise[x], owners[last, x]
        for x in range(1, width):
            if row[x - 1] + run[x] < row[x]:
                row[x], mine[x] = row[x - 1] + run[x], mine[x - 1]
        for x in range(width - 1, 0, -1):
            if row[x] + run[x] < row[x - 1]:
                row[x - 1], mine[x - 1] = row[x] + run[x], mine[x]


def smoothed(values: np.ndarray, bonds: np.ndarray) -> np.ndarray:
    """The recursive filter of Gastal and Oliveira (2011). `bonds` are steps from 0 to 1."""
    values = values.astype(np.float32)
    for turn in range(_ROUNDS):
        _filter(values, bonds**2**turn)
    return values


@bare_kernel
def _filter(values: np.ndarray, bonds: np.ndarray) -> None:
    height, width = values.shape
    for y in range(height):
        row, run = values[y], bonds[0, y]
        for x in range(1, width):
            row[x] += run[x] * (row[x - 1] - row[x])
        for x in range(width - 1, 0, -1):
            row[x - 1] += run[x] * (row[x] - row[x - 1])
    for turn in range(1, 2 * height - 1):
        y = turn if turn < height else 2 * height - 2 - turn
        last = y - 1 if turn < height else y + 1
        row, other, rise = values[y], values[last], bonds[1, max(y, last)]
        for x in range(width):
            row[x] += rise[x] * (other[x] - row[x])
