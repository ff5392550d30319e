import numpy as np
import pytest

from mbtrack_ros.segmentation.grouping.graph import (
    NEIGHBOURS,
    Graph,
    bonded,
    flood,
    leak,
    neighbours_of,
)
from mbtrack_ros.segmentation.grouping.regions import best_piece
from mbtrack_ros.segmentation.models.fitting import EITHER, fit


def test_bonds_break_where_the_flow_does_and_leave_the_body_as_a_piece(world):
    scene = world("walking", "flat", frames=10).add((300, 200), (0, 0.06, 0), size=1.5)
    trails = scene.trails(scene.pixels(0.05))
    model = fit(trails, np.arange(60), np.zeros(280), EITHER).model
    graph = bonded(trails, neighbours_of(trails), model)
    across = scene.bodies[graph.neighbours] != scene.bodies[:, None]
    assert graph.bonds[across].mean() < 0.05 < 0.6 < graph.bonds[~across].mean()
    rows = best_piece(graph, np.zeros(280, np.int64), 9.0 * scene.bodies, 0.5)
    assert scene.bodies[rows].all() and len(rows) > 25


def test_flood_and_leak_on_a_chain():
    neighbours = np.tile(np.arange(6)[:, None], NEIGHBOURS)
    neighbours[:5, 0] += 1
    graph = Graph(neighbours, np.ones((6, NEIGHBOURS)), np.zeros((6, NEIGHBOURS)))
    graph.bonds[:5, 0] = [1, 1, 0.5, 1, 1]

    def reached(weakest, most):
        return flood(graph, np.array([0]), np.arange(6) != 5, weakest, most).tolist()

    assert reached(0.6, 9) == [0, 1, 2]
    assert reached(0.4, 9) == [0, 1, 2, 3, 4]
    assert reached(0.4, 2) == [0, 1]
    assert leak(graph, np.arange(3), np.arange(3, 6)) == pytest.approx(np.sqrt(0.5 / 2.5))
