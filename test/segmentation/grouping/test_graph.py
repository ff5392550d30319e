import numba
import numpy as np
import pytest

from mbtrack_ros.segmentation.grouping.graph import Graph, bond, boundary, flood, unbonded_graph
from mbtrack_ros.segmentation.grouping.neighbours import NEIGHBOURS, nearest_neighbours
from mbtrack_ros.segmentation.grouping.seeds import best_piece
from mbtrack_ros.segmentation.models.fitting import EITHER, fit


@pytest.mark.parametrize("count", [1, 5, 9, 300])
def test_neighbours_are_the_nearest_moved_tracks(count):
    rng = np.random.default_rng(count)
    points, spans = rng.uniform(0, 600, (2, count)), (np.arange(count) % 7 != 3) * 1.0
    neighbours, distances = nearest_neighbours(points, spans)
    squares = ((points[:, :, None] - points[:, None]) ** 2).sum(axis=0)
    squares[:, spans == 0] = np.inf
    np.fill_diagonal(squares, np.inf)
    hits = wanted = 0
    for i in range(count):
        nearest = [j for j in np.argsort(squares[i])[:NEIGHBOURS] if np.isfinite(squares[i, j])]
        found = neighbours[i, : len(nearest)]
        assert (neighbours[i, len(nearest) :] == i).all()
        assert distances[i, : len(nearest)] == pytest.approx(squares[i, found] + 1, rel=1e-4)
        hits, wanted = hits + len(set(found) & set(nearest)), wanted + len(nearest)
    # The grid looks only at the cells around, which may miss one of the farthest.
    assert hits >= 0.95 * wanted


def test_bonds_break_where_the_flow_does_and_leave_the_body_as_a_piece(world):
    scene = world("walking", "flat", frames=10).add((300, 200), (0, 0.06, 0), size=1.5)
    trails, rows = scene.trails(scene.pixels(0.05)), np.empty(280, np.int64)
    graph = unbonded_graph(trails)
    bond(trails, graph, fit(trails, np.arange(60), np.zeros(60), EITHER), 0)
    across = scene.bodies[graph.neighbours] != scene.bodies[:, None]
    assert graph.bonds[across].mean() < 0.05 < 0.6 < graph.bonds[~across].mean()
    count = best_piece(graph, np.zeros(280, np.int64), 9.0 * scene.bodies, 0.5, rows)
    assert scene.bodies[rows[:count]].all() and count > 25


def test_flood_and_boundary_on_a_chain():
    neighbours = np.tile(np.arange(6)[:, None], NEIGHBOURS)
    neighbours[:5, 0] += 1
    graph = Graph(neighbours, np.ones((6, NEIGHBOURS)), np.zeros((6, NEIGHBOURS)))
    graph.bonds[:5, 0] = [1, 1, 0.5, 1, 1]
    compiled = numba.njit(lambda *arguments: flood(*arguments))

    def reached(weakest, limit):
        queue = np.zeros(6, np.int64)
        return queue[: compiled(graph, np.arange(6) != 5, queue, 1, weakest, limit)].tolist()

    assert reached(0.6, 9) == [0, 1, 2]
    assert reached(0.4, 9) == [0, 1, 2, 3, 4]
    assert reached(0.4, 2) == [0, 1]
    cut, leak, _ = boundary(graph, np.arange(3), np.arange(3, 6))
    assert (cut, leak) == pytest.approx((0.5, np.sqrt(0.5 / 2.5)))
