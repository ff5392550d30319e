"""Connected components of the depth that has evidence of motion."""

from typing import NamedTuple

import cv2
import numpy as np

from mbtrack_ros.evidence import NO_DEPTH, RECEDING, ClassifiedDepth
from mbtrack_ros.geometry.grid import is_in_front
from mbtrack_ros.kernels.jit import kernel
from mbtrack_ros.kernels.union_find import root_of, unite

MAX_GAP_M = 0.25  # A surface is joined across an arm or a hole this wide; in stereo, twice that.


class Clusters(NamedTuple):
    """M `cells` of the grid, their (M, 3) `points`, and the `ids` of their clusters, from 0."""

    cells: np.ndarray
    points: np.ndarray
    ids: np.ndarray


def find_clusters(view: ClassifiedDepth) -> Clusters:
    """Each has an interior cell. A strip without one is the noisy outline of something else."""
    grid = view.depth.grid
    is_solid = has_evidence = view.states >= RECEDING
    max_gap = MAX_GAP_M / grid.angle
    if view.depth.is_matched:  # A pair sees only the outline of plain clothes.
        is_solid, max_gap = has_evidence | (view.states == NO_DEPTH), 2 * max_gap
    is_interior = cv2.erode(is_solid.view(np.uint8).reshape(grid.shape), np.ones((3, 3), np.uint8))
    image = view.depth.inverse_depths.reshape(grid.shape)
    cells, ids = _components(image, has_evidence, is_interior.ravel(), view.tolerance, max_gap)
    return Clusters(cells, view.depth.points(cells), ids)


@kernel
def _components(
    image: np.ndarray, is_chosen: np.ndarray, is_seed: np.ndarray, tolerance: float, max_gap: float
) -> tuple[np.ndarray, np.ndarray]:
    """The chosen cells that are joined to a seed, and their ids, by union-find.

    Along each row and column, a stack holds the last cell of every surface that may go on behind
    the present cell. Seeing past a surface ends it, but a hole or a nearer object does not, up to
    `max_gap` cells at one metre.
    """
    (height, width), inverse_depths, cells = image.shape, image.ravel(), np.flatnonzero(is_chosen)
    parents, stack = np.arange(image.size), np.empty(height + width, np.int64)
    # The first and the last chosen cell of each row, and then of each column.
    firsts, lasts = np.full(height + width, image.size), np.zeros(height + width, np.int64)
    for chosen in cells:
        for line in (chosen // width, height + chosen % width):
            firsts[line], lasts[line] = min(firsts[line], chosen), chosen
    for line in range(height + width):
        step, size = 1 if line < height else width, 0
        for cell in range(firsts[line], lasts[line] + 1, step):
            own = inverse_depths[cell]
            while size and own and is_in_front(inverse_depths[stack[size - 1]], own, tolerance):
                size -= 1
            if not is_chosen[cell]:
                continue
            if size and not is_in_front(own, inverse_depths[stack[size - 1]], tolerance):
                size -= 1
                if cell - stack[size] <= step * max(max_gap * own, 2.0):
                    unite(parents, stack[size], cell)
            stack[size], size = cell, size + 1
    ids_of_roots, count = np.full(image.size, -1), 0
    for k in range(len(cells)):
        root = root_of(parents, cells[k])
        if is_seed[cells[k]] and ids_of_roots[root] < 0:
            ids_of_roots[root], count = count, count + 1
    ids, size = np.empty(len(cells), np.int64), 0
    for k in range(len(cells)):
        cells[size], ids[size] = cells[k], ids_of_roots[root_of(parents, cells[k])]
        size += ids[size] >= 0
    return cells[:size], ids[:size]
