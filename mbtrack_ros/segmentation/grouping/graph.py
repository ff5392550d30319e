"""Bonds between neighbouring tracks: how smoothly the flow runs from one to the other."""

from typing import NamedTuple

import numpy as np

from mbtrack_ros.geometry.neighbours import nearest_neighbours
from mbtrack_ros.kernels.algebra import column, dot, plus, unit_length
from mbtrack_ros.kernels.jit import inlined, kernel
from mbtrack_ros.segmentation.models.model import earlier, mapped
from mbtrack_ros.segmentation.trails import LAGS, Trails, view_unit

NEIGHBOURS = 8
# A bond is halved at this many times the squared strain that is usual at its ends.
GIVE = 5.0
# A lone track stands for no more of the image than a square with this share of the view's spread.
WIDEST_PATCH = 0.5
_NONE = 1e18


class Graph(NamedTuple):
    """(N, NEIGHBOURS) rows of each track's nearest, their squared distances, and bonds to 1."""

    neighbours: np.ndarray
    distances: np.ndarray
    bonds: np.ndarray


def neighbours_of(trails: Trails) -> Graph:
    """Each track's nearest that have moved, as yet without bonds."""
    neighbours, distances = nearest_neighbours(trails.points, trails.spans > 0, 0, NEIGHBOURS)
    return Graph(neighbours, distances, np.zeros(distances.shape))


@inlined
def patch_area(trails: Trails, graph: Graph, i: int) -> float:
    """About how many pixels track `i` stands for: a quarter of the disc that holds four more."""
    return min(graph.distances[i, 3] * np.pi / 4, (WIDEST_PATCH * view_unit(trails)) ** 2)


@kernel
def bonded(trails: Trails, graph: Graph, widest: np.ndarray) -> Graph:
    """With its bonds. The `widest` model's mean plane is left out, as its zoom strains them all.

    Each edge's strain is compared with the third lowest at its ends, so that no scale is assumed.
    """
    neighbours, distances, bonds = graph.neighbours, graph.distances, np.empty(graph.bonds.shape)
    n, spans, cameras = len(bonds), trails.spans, widest[0]["cameras"]
    flows, usual = np.empty((LAGS, 3, n)), np.empty(n)
    for k in range(LAGS):
        scale = trails.focal / trails.lags[k]
        for i in range(n):
            due = unit_length(mapped(cameras, k, column(trails.rays, i)))
            x, y, z = plus(earlier(trails.past, k, i), due, -1.0)
            flows[k, 0, i], flows[k, 1, i], flows[k, 2, i] = x * scale, y * scale, z * scale
    for i in range(n):
        first = second = third = _NONE
        for slot in range(NEIGHBOURS):
            j, strain = np.uint64(neighbours[i, slot]), _NONE
            if j != i and min(spans[i], spans[j]) > 0:
                lag = np.uint64(min(spans[i], spans[j]) - 1)
                gap = plus(earlier(flows, lag, np.uint64(i)), earlier(flows, lag, j), -1.0)
                strain = (dot(gap, gap) + 4 * trails.noise / trails.lags[lag]) / distances[i, slot]
            bonds[i, slot] = strain
            third = min(third, max(second, strain))
            second = min(second, max(first, strain))
            first = min(first, strain)
        usual[i] = GIVE * third
    for i in range(n):
        for slot in range(NEIGHBOURS):
            j, strain = np.uint64(neighbours[i, slot]), bonds[i, slot]
            # A lone track must not cling to a dense cluster that does not count it as near.
            mutual = min(distances[j, NEIGHBOURS - 1] / distances[i, slot], 1.0)
            limit = min(usual[i], usual[j]) ** 2
            bonds[i, slot] = mutual * limit / (limit + strain * strain) * (strain < _NONE)
    return Graph(neighbours, distances, bonds)


@kernel
def flood(
    graph: Graph, seeds: np.ndarray, is_open: np.ndarray, weakest: float, most: int
) -> np.ndarray:
    """The rows of up to `most` open tracks that open `seeds` reach, by bonds from `weakest` on."""
    rows, is_open, count, done = np.empty(len(is_open), np.int64), is_open.copy(), 0, 0
    for i in seeds:
        if is_open[i]:
            rows[count], is_open[i], count = i, False, count + 1
    while done < count < most:
        i, done = rows[done], done + 1
        for edge in range(NEIGHBOURS):
            j = graph.neighbours[i, edge]
            if count < most and is_open[j] and graph.bonds[i, edge] >= weakest:
                rows[count], is_open[j], count = j, False, count + 1
    return rows[:count]


@kernel
def leak(graph: Graph, part: np.ndarray, rest: np.ndarray) -> float:
    """The root of the conductance: the bonds from the rows `part` to `rest`, over the part's."""
    sides, cut, volume = np.zeros(len(graph.bonds), np.int64), 0.0, 1e-9
    for i in rest:
        sides[i] = 1
    for i in part:
        sides[i] = 2
    for i in range(len(sides)):
        for edge in range(NEIGHBOURS if sides[i] else 0):
            other, bond = sides[np.uint64(graph.neighbours[i, edge])], graph.bonds[i, edge]
            cut += bond * (sides[i] * other == 2)
            volume += bond * (sides[i] == 2)
    return np.sqrt(cut / volume)
