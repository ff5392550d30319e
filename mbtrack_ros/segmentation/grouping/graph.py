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
# A bond that leaves a piece counts as this much of a missing bond within it.
OUTER_EDGE = 0.2
_NONE = 1e18


class Graph(NamedTuple):
    """(N, NEIGHBOURS) rows of each track's nearest, their squared distances, and bonds to 1."""

    neighbours: np.ndarray
    distances: np.ndarray
    bonds: np.ndarray


def unbonded_graph(trails: Trails) -> Graph:
    """Each track's nearest that have moved, with room for `bond` to fill."""
    neighbours, distances = nearest_neighbours(trails.points, trails.spans > 0, 0, NEIGHBOURS)
    return Graph(neighbours, distances, np.empty(distances.shape))


@inlined
def patch_area(trails: Trails, graph: Graph, i: int) -> float:
    """About how many pixels track `i` stands for: a quarter of the disc that holds four more."""
    return min(graph.distances[i, 3] * np.pi / 4, (WIDEST_PATCH * view_unit(trails)) ** 2)


@kernel
def bond(trails: Trails, graph: Graph, models: np.ndarray, widest: int) -> None:
    """Set the bonds. The `widest` model's mean plane is left out, as its zoom strains them all.

    Each edge's strain is compared with the third lowest at its ends, so that no scale is assumed.
    """
    neighbours, distances, bonds = graph
    n, spans, cameras = len(bonds), trails.spans, models[widest]["cameras"]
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


@inlined
def flood(
    graph: Graph, unvisited: np.ndarray, queue: np.ndarray, seeds: int, weakest: float, limit: int
) -> int:
    """Spread from the first `seeds` of `queue` over `unvisited` tracks, by bonds ≥ `weakest`.

    Leaves up to `limit` tracks in `queue`, and returns their number. A seed counts only if it is
    `unvisited` too.
    """
    count = head = 0
    for place in range(seeds):
        i = queue[place]
        if unvisited[i]:
            queue[count], unvisited[i] = i, False
            count += 1
    while head < count < limit:
        i = queue[head]
        head += 1
        for slot in range(NEIGHBOURS):
            j = graph.neighbours[i, slot]
            if count < limit and unvisited[j] and graph.bonds[i, slot] >= weakest:
                queue[count], unvisited[j] = j, False
                count += 1
    return count


@kernel
def boundary(graph: Graph, part: np.ndarray, rest: np.ndarray) -> tuple[float, float, float]:
    """How the tracks `part` hang together, and on to `rest`.

    Returns:
        The total of the bonds between the two; the leak, which is the root of that total's ratio
        to all of the part's bonds; and the cohesion, the mean bond within the part.
    """
    neighbours, _, bonds = graph
    sides = np.zeros(len(bonds), np.int64)
    for i in rest:
        sides[i] = 1
    for i in part:
        sides[i] = 2
    cut = volume = inner = 0.0
    edges = 1.0
    for i in range(len(sides)):
        if sides[i]:
            for slot in range(NEIGHBOURS):
                other, strength = sides[np.uint64(neighbours[i, slot])], bonds[i, slot]
                cut += strength * (sides[i] * other == 2)
                if sides[i] == 2:
                    volume += strength
                    inner += strength * (other == 2)
                    edges += 1.0 if other == 2 else OUTER_EDGE
    return cut, np.sqrt(cut / (volume + 1e-9)), inner / edges
