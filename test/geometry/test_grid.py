import cv2
import numpy as np
import pytest

from mbtrack_ros import Camera
from mbtrack_ros.geometry.camera import pixels_of
from mbtrack_ros.geometry.grid import Grid
from mbtrack_ros.geometry.rigid import moved, transform

CAMERA = Camera([300, 0, 160, 0, 300, 120, 0, 0, 1], [-0.1, 0.02, 0, 0])


@pytest.mark.parametrize("seed", range(3))
def test_cells_go_where_their_points_are_seen_after_a_motion(seed):
    rng, grid = np.random.default_rng(seed), Grid(CAMERA, (240, 320))
    inverse_depths = rng.uniform(0.2, 1, len(grid.rays)).astype(np.float32)
    motion = transform(cv2.Rodrigues(rng.normal(0, 0.1, 3))[0], rng.normal(0, 0.1, 3))
    points = moved(motion, grid.rays / inverse_depths[:, None])
    cells = grid.cells_of(points)
    pixels = pixels_of(CAMERA, points)
    margins = np.minimum(pixels, (320, 240) - pixels).min(axis=1)
    inside, outside = margins > 2, margins < -8
    assert inside.sum() > 1000 and outside.sum() > 100 and (cells[outside] == -1).all()
    middles = pixels_of(CAMERA, grid.rays[cells[inside]])
    assert cells[inside].min() >= 0 and np.abs(middles - pixels[inside]).max() <= grid.stride


def test_what_ends_up_behind_the_camera_is_in_no_cell():
    grid = Grid(CAMERA, (240, 320))
    assert (grid.cells_of(grid.rays - np.array([0.0, 0.0, 2.0])) == -1).all()
