import numba
import numpy as np
import pytest

from mbtrack_ros.segmentation.grouping.graph import (
    NEIGHBOURS,
    Graph,
    bond,
    boundary,
    flood,
    unbonded_graph,
)
from mbtrack_ros.segmentation.grouping.seeds import best_piece
from mbtrack_ros.segmentation.models.fitting import EITHER, fit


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
