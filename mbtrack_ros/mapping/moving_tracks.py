"""The part of the dense depth that moves with the tracks, by seeded region growing."""

import cv2
import numpy as np

from mbtrack_ros.evidence import RECEDING, STATIC, TrackMotion
from mbtrack_ros.geometry.grid import Coarse, is_in_front, is_same_surface
from mbtrack_ros.kernels.jit import inlined, kernel

TRACK_RADIUS_M = 0.2  # Half of a torso's width.
PATCH_RADIUS_CELLS = 2  # The patch that the tracker follows is about this large.
OCCLUDER_FRACTION = 0.15  # Of the depth. Less is the relief of one object.
MISMAPPED_FRACTION = 0.4  # Of an object. Less is the floor or the furniture that it touches.


def around_moving_tracks(
    depth: Coarse, states: np.ndarray, cells: np.ndarray, motion: TrackMotion, tolerance: float
) -> tuple[Coarse, np.ndarray]:
    """The depth with its holes filled at the moving tracks, and which of its cells move with them.

    `cells` are those of the tracks, and `states` what the map says of the depth. A cell goes with
    the track that reaches it first along its surface, so static tracks bound the region.
    """
    has_depth = motion.positions[:, 2] > 0
    is_moving = motion.is_coherent & has_depth
    if not is_moving.any():
        return depth, np.zeros(len(states), bool)
    seeds, grid = np.flatnonzero(is_moving | (motion.is_static & has_depth)), depth.grid
    inverse_depths, seed_depths = depth.inverse_depths.copy(), 1 / motion.positions[seeds, 2]
    radii = np.maximum(TRACK_RADIUS_M * seed_depths / grid.angle, PATCH_RADIUS_CELLS)
    image = inverse_depths.reshape(grid.shape)
    region = _grow(image, cells[seeds], seed_depths, radii, is_moving[seeds], tolerance)
    return depth._replace(inverse_depths=inverse_depths), _without_static_cells(region, states)


def _without_static_cells(region: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The `region` without its static cells, unless they are much of what moves there.

    Tracks on a walker's shoes say nothing against the floor. But someone who stood there from the
    first frame is a surface in the map, and only their tracks can undo that.
    """
    is_object = region | (states >= RECEDING).reshape(region.shape)
    components = cv2.connectedComponents(is_object.view(np.uint8))[1].ravel()
    is_static = states == STATIC
    cells = np.flatnonzero(is_object)
    ids = components[cells]
    is_mismapped = np.bincount(ids, is_static[cells]) > MISMAPPED_FRACTION * np.bincount(ids)
    region = region.ravel()
    region[cells] &= is_mismapped[ids] | ~is_static[cells]
    return region


@inlined
def _is_occluded(image: np.ndarray, y: int, x: int, inverse_depth: float, tolerance: float) -> bool:
    """Whether a track's patch holds something nearer, whose edge may be dragging it along."""
    top, left = max(y - PATCH_RADIUS_CELLS, 0), max(x - PATCH_RADIUS_CELLS, 0)
    for row in range(top, min(y + PATCH_RADIUS_CELLS + 1, image.shape[0])):
        for column in range(left, min(x + PATCH_RADIUS_CELLS + 1, image.shape[1])):
            if is_in_front(image[row, column] * (1 - OCCLUDER_FRACTION), inverse_depth, tolerance):
                return True
    return False


@inlined
def _meets_moving(seeds: np.ndarray, radii: np.ndarray, moving: np.ndarray, seed: int) -> bool:
    """Whether a seed's circle overlaps that of a `moving` one. If not, it need not grow."""
    for other in moving:
        squared = (seeds[other, 0] - seeds[seed, 0]) ** 2 + (seeds[other, 1] - seeds[seed, 1]) ** 2
        if squared < (radii[other] + radii[seed]) ** 2:
            return True
    return False


@kernel
def _grow(
    image: np.ndarray,
    cells: np.ndarray,
    inverse_depths: np.ndarray,
    radii: np.ndarray,
    is_moving: np.ndarray,
    tolerance: float,
) -> np.ndarray:
    """Grow all seeds breadth first. Returns the cells of the moving ones."""
    height, width = image.shape
    is_taken, region = np.zeros(image.shape, np.bool_), np.zeros(image.shape, np.bool_)
    queue, size, done = np.empty((image.size + len(cells), 3), np.int32), len(cells), 0
    for seed in range(len(cells)):
        queue[seed, 0], queue[seed, 1] = cells[seed] // width, cells[seed] % width
        queue[seed, 2] = seed
    moving = np.flatnonzero(is_moving)
    while done < size:
        y, x, seed, done = queue[done, 0], queue[done, 1], queue[done, 2], done + 1
        seed_y, seed_x = queue[seed, 0], queue[seed, 1]
        if done <= len(cells) and (
            not _meets_moving(queue, radii, moving, seed)
            or _is_occluded(image, y, x, inverse_depths[seed], tolerance)
        ):
            continue
        for down, across in ((-1, 0), (1, 0), (0, -1), (0, 1)):
            row, column = y + down, x + across
            if not (0 <= row < height and 0 <= column < width) or is_taken[row, column]:
                continue
            squared = (row - seed_y) ** 2 + (column - seed_x) ** 2
            if is_moving[seed] and not image[row, column] and squared <= PATCH_RADIUS_CELLS**2:
                image[row, column] = inverse_depths[seed]
            if squared <= radii[seed] ** 2 and is_same_surface(
                image[row, column], inverse_depths[seed], tolerance
            ):
                is_taken[row, column], region[row, column] = True, is_moving[seed]
                queue[size, 0], queue[size, 1], queue[size, 2] = row, column, seed
                size += 1
    return region
