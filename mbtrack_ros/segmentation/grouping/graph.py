"""The tracks' nearest-neighbour graph. An edge's affinity is how smooth the flow is along it."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.neighbours import FAR, nearest_neighbours
from mbtrack_ros.kernels.algebra import dot, plus
from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.segmentation.models.model import at_lag, planar_residual
from mbtrack_ros.segmentation.window import LAGS, TrajectoryWindow, view_spread

NEIGHBOURS = 8
HALF_AFFINITY_RATIO = 5.0  # Affinity halves at this multiple of the usual squared flow gradient.
MAX_TRACK_SIDE_FRACTION = 0.5  # Of the view's spread: the largest square that a track stands for.


class AffinityGraph(NamedTuple):
    """Each track's edges, nearest first. All arrays have shape (N, NEIGHBOURS)."""

    neighbours: np.ndarray  # Their rows.
    distances: np.ndarray  # Squared, in pixels².
    affinities: np.ndarray  # From 0 to 1.


def neighbour_graph(window: TrajectoryWindow) -> AffinityGraph:
    """Join each track to the nearest that have an earlier sample, with affinities of 0."""
    neighbours, distances = nearest_neighbours(window.points, window.lag_counts > 0, 0, NEIGHBOURS)
    return AffinityGraph(neighbours, distances, np.zeros(distances.shape))


@inlined
def track_area(window: TrajectoryWindow, graph: AffinityGraph, i: int) -> float:
    """Return the pixels that track `i` stands for: a quarter of the disc that holds four more."""
    largest = (MAX_TRACK_SIDE_FRACTION * view_spread(window)) ** 2
    return min(graph.distances[i, 3] * np.pi / 4, largest)


@kernel
def set_affinities(window: TrajectoryWindow, graph: AffinityGraph, widest: np.ndarray) -> None:
    """Set them from the flow less the `widest` model's homography, whose zoom affects every edge.

    Each edge's squared flow gradient is compared with the third lowest at its ends, so that no
    scale is assumed.
    """
    neighbours, distances, affinities = graph
    n, lag_counts, cameras = len(affinities), window.lag_counts, widest[0]["cameras"]
    flows, scales = np.empty((LAGS, 3, n)), np.empty(n)
    for k in range(LAGS):
        for i in range(n):
            flows[k, 0, i], flows[k, 1, i], flows[k, 2, i] = planar_residual(window, cameras, k, i)
    for i in range(n):
        first = second = third = FAR
        for edge in range(NEIGHBOURS):
            j, gradient = np.uint64(neighbours[i, edge]), FAR
            if j != i and min(lag_counts[i], lag_counts[j]) > 0:
                lag = np.uint64(min(lag_counts[i], lag_counts[j]) - 1)
                gap = plus(at_lag(flows, lag, np.uint64(i)), at_lag(flows, lag, j), -1.0)
                noise = 4 * window.noise / window.lags[lag]
                gradient = (dot(gap, gap) + noise) / distances[i, edge]
            affinities[i, edge] = gradient
            third = min(third, max(second, gradient))
            second = min(second, max(first, gradient))
            first = min(first, gradient)
        scales[i] = HALF_AFFINITY_RATIO * third
    for i in range(n):
        for edge in range(NEIGHBOURS):
            j, gradient = np.uint64(neighbours[i, edge]), affinities[i, edge]
            # A lone track must not cling to a dense cluster that does not count it as near.
            mutual = min(distances[j, NEIGHBOURS - 1] / distances[i, edge], 1.0)
            limit = min(scales[i], scales[j]) ** 2
            affinities[i, edge] = mutual * limit / (limit + gradient * gradient) * (gradient < FAR)


@kernel
def flood_fill(
    graph: AffinityGraph, seeds: np.ndarray, is_open: np.ndarray, min_affinity: float, limit: int
) -> np.ndarray:
    """Return the rows of up to `limit` open tracks that the open `seeds` reach, breadth first."""
    rows, is_open, count, done = np.empty(len(is_open), np.int64), is_open.copy(), 0, 0
    for i in seeds:
        if is_open[i]:
            rows[count], is_open[i], count = i, False, count + 1
    while done < count < limit:
        i, done = rows[done], done + 1
        for edge in range(NEIGHBOURS):
            j = graph.neighbours[i, edge]
            if count < limit and is_open[j] and graph.affinities[i, edge] >= min_affinity:
                rows[count], is_open[j], count = j, False, count + 1
    return rows[:count]


@kernel
def root_conductance(graph: AffinityGraph, part: np.ndarray, rest: np.ndarray) -> float:
    """Return √(cut / volume): the affinity between the rows `part` and `rest`, over the part's."""
    sides, cut, volume = np.zeros(len(graph.affinities), np.int64), 0.0, 1e-9
    for i in rest:
        sides[i] = 1
    for i in part:
        sides[i] = 2
    for i in range(len(sides)):
        for edge in range(NEIGHBOURS if sides[i] else 0):
            other, affinity = sides[np.uint64(graph.neighbours[i, edge])], graph.affinities[i, edge]
            cut += affinity * (sides[i] * other == 2)
            volume += affinity * (sides[i] == 2)
    return np.sqrt(cut / volume)
