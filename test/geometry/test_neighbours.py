import numpy as np
import pytest

from mbtrack_ros.geometry.neighbours import FAR, nearest_neighbours

NEIGHBOURS = 8


@pytest.mark.parametrize("count", [1, 5, 9, 300])
def test_neighbours_are_the_nearest_members(count):
    rng = np.random.default_rng(count)
    points, spans = rng.uniform(0, 600, (2, count)), (np.arange(count) % 7 != 3) * 1.0
    neighbours, distances = nearest_neighbours(points, spans > 0, 0, NEIGHBOURS)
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


@pytest.mark.parametrize(
    "points", [np.zeros((2, 500)), np.array([np.arange(500.0), np.zeros(500)])]
)
def test_points_in_one_spot_or_on_one_line_have_distinct_neighbours(points):
    neighbours, _ = nearest_neighbours(points, np.ones(500, bool), 0, NEIGHBOURS)
    assert all(len(set(row) - {i}) == NEIGHBOURS for i, row in enumerate(neighbours))


def test_later_points_can_ask_alone_even_with_no_member():
    points = np.array([[0.0, 10, 20, 12], [0, 0, 0, 0]])
    rows, squares = nearest_neighbours(points, np.arange(4) < 3, 3, 2)
    assert rows.tolist() == [[1, 2]] and squares[0] == pytest.approx([5, 65], rel=1e-4)
    rows, squares = nearest_neighbours(points, np.zeros(4, bool), 3, 2)
    assert rows.tolist() == [[3, 3]] and squares[0] == pytest.approx([FAR, FAR])
