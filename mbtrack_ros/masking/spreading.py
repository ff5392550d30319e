"""Edge-aware propagation over the grid: geodesic distances, and smoothing.

*Edge arrays* are (2, H, W): for each cell, a value for the edge to its left and upper neighbour.
"""

import numpy as np

from mbtrack_ros.kernels.jit import bare_kernel, kernel

UNREACHED_CELLS = 1e6  # The distance where there is no seed.
SMOOTHING_ROUNDS = 2  # Each has half the range of the one before.


@kernel
def edge_strengths(image: np.ndarray) -> np.ndarray:
    """Return the edge array of Euclidean differences in a float32 (H, W, channels) `image`."""
    height, width, channels = image.shape
    edges = np.empty((2, height, width), np.float32)
    for y in range(height):
        for x in range(width):
            across = down = np.float32(0)
            for c in range(channels):
                across += (image[y, x, c] - image[y, max(x - 1, 0), c]) ** 2
                down += (image[y, x, c] - image[max(y - 1, 0), x, c]) ** 2
            edges[0, y, x], edges[1, y, x] = np.sqrt(across), np.sqrt(down)
    return edges


def geodesic_distances(costs: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's distance by edge `costs` to the nearest of (N, 2) `cells`, and which."""
    distances = np.full(costs.shape[1:], UNREACHED_CELLS, np.float32)
    owners = np.zeros(costs.shape[1:], np.int32)
    distances[cells[:, 1], cells[:, 0]] = 0
    owners[cells[:, 1], cells[:, 0]] = np.arange(len(cells))
    _sweep(costs, distances, owners)
    return distances, owners


@bare_kernel
def _sweep(costs: np.ndarray, distances: np.ndarray, owners: np.ndarray) -> None:
    """Scan down and up the rows, and in both directions along each. Winding paths are missed."""
    height, width = distances.shape
    for step in range(2 * height - 1):
        y = step if step < height else 2 * height - 2 - step
        last = max(y - 1, 0) if step < height else y + 1
        row, row_owners = distances[y], owners[y]
        vertical, horizontal = costs[1, max(y, last)], costs[0, y]
        for x in range(width):
            if distances[last, x] + vertical[x] < row[x]:
                row[x], row_owners[x] = distances[last, x] + vertical[x], owners[last, x]
        for x in range(1, width):
            if row[x - 1] + horizontal[x] < row[x]:
                row[x], row_owners[x] = row[x - 1] + horizontal[x], row_owners[x - 1]
        for x in range(width - 1, 0, -1):
            if row[x] + horizontal[x] < row[x - 1]:
                row[x - 1], row_owners[x - 1] = row[x] + horizontal[x], row_owners[x]


def smoothed(values: np.ndarray, affinities: np.ndarray) -> np.ndarray:
    """Apply the recursive filter of Gastal and Oliveira (2011), with edge `affinities` up to 1."""
    values = values.astype(np.float32)
    for step in range(SMOOTHING_ROUNDS):
        _filter(values, affinities**2**step)
    return values


@bare_kernel
def _filter(values: np.ndarray, affinities: np.ndarray) -> None:
    height, width = values.shape
    for y in range(height):
        row, horizontal = values[y], affinities[0, y]
        for x in range(1, width):
            row[x] += horizontal[x] * (row[x - 1] - row[x])
        for x in range(width - 1, 0, -1):
            row[x - 1] += horizontal[x] * (row[x] - row[x - 1])
    for step in range(1, 2 * height - 1):
        y = step if step < height else 2 * height - 2 - step
        last = y - 1 if step < height else y + 1
        row, other, vertical = values[y], values[last], affinities[1, max(y, last)]
        for x in range(width):
            row[x] += vertical[x] * (other[x] - row[x])
