import numpy as np
import pytest

from mbtrack_ros.segmentation.grouping.graph import (
    NEIGHBOURS,
    AffinityGraph,
    flood_fill,
    neighbour_graph,
    root_conductance,
    set_affinities,
)
from mbtrack_ros.segmentation.grouping.regions import best_component
from mbtrack_ros.segmentation.models.fitting import EITHER, fit


def test_affinities_are_low_across_a_flow_edge_and_leave_the_body_as_a_component(world):
    scene = world("walking", "flat", frames=10).add((300, 200), (0, 0.06, 0), size=1.5)
    window = scene.window(scene.pixels(0.05))
    model = fit(window, np.arange(60), np.zeros(280), EITHER).model
    graph = neighbour_graph(window)
    set_affinities(window, graph, model)
    across = scene.bodies[graph.neighbours] != scene.bodies[:, None]
    assert graph.affinities[across].mean() < 0.05 < 0.6 < graph.affinities[~across].mean()
    rows = best_component(graph, np.zeros(280, np.int64), 9.0 * scene.bodies, 0.5)
    assert scene.bodies[rows].all() and len(rows) > 25


def test_flood_fill_and_conductance_on_a_chain():
    neighbours = np.tile(np.arange(6)[:, None], NEIGHBOURS)
    neighbours[:5, 0] += 1
    graph = AffinityGraph(neighbours, np.ones((6, NEIGHBOURS)), np.zeros((6, NEIGHBOURS)))
    graph.affinities[:5, 0] = [1, 1, 0.5, 1, 1]

    def reached(min_affinity, most):
        return flood_fill(graph, np.array([0]), np.arange(6) != 5, min_affinity, most).tolist()

    assert reached(0.6, 9) == [0, 1, 2]
    assert reached(0.4, 9) == [0, 1, 2, 3, 4]
    assert reached(0.4, 2) == [0, 1]
    assert root_conductance(graph, np.arange(3), np.arange(3, 6)) == pytest.approx(
        np.sqrt(0.5 / 2.5)
    )
