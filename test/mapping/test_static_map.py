"""The map alone, given exact depth and poses."""

import tracemalloc

import numpy as np
import pytest

from mbtrack_ros import Camera
from mbtrack_ros.clock import Step
from mbtrack_ros.depth.depth_image import coarse_depths
from mbtrack_ros.evidence import INTRUDING, STATIC, UNKNOWN, no_track_motion
from mbtrack_ros.geometry.grid import Grid
from mbtrack_ros.geometry.rigid import inverse, transform
from mbtrack_ros.history import History
from mbtrack_ros.mapping.static_map import StaticMap

CAMERA = Camera([130, 0, 79.5, 0, 130, 59.5, 0, 0, 1])
GRID = Grid(CAMERA, (120, 160))
MIDDLE = np.s_[50:70, 75:85]


class Mapper:
    def __init__(self):
        self.map, self.history, self.pose = StaticMap(), History(), np.eye(4)

    def see(self, depth, seconds=0.1, position=(0, 0, 0), is_lost=False):
        """The states after ten frames a second of `depth`."""
        for _ in range(round(10 * seconds)):
            pose = transform(np.eye(3), position)
            self.history.add(self.history.features, CAMERA, Step(0.1, seconds=0.1, period=0.1))
            self.history.add_camera_motion(None if is_lost else inverse(pose) @ self.pose)
            coarse, self.pose = coarse_depths(depth, 1.0, GRID), pose
            view = self.map.update(self.history, pose, coarse, no_track_motion(), 3.0)
        return view.states.reshape(GRID.shape)


def scene(wall=4.0, thing=None):
    depth = np.full(GRID.shape, wall, np.float32)
    if thing is not None:
        depth[40:80, 70:90] = thing
    return depth


def test_a_thing_is_unknown_at_first_and_static_after_half_a_second():
    mapper = Mapper()
    assert (mapper.see(scene(thing=2), 0.3)[MIDDLE] == UNKNOWN).all()
    assert (mapper.see(scene(thing=2), 0.4) == STATIC).all()


def test_what_enters_free_space_intrudes_until_it_has_stayed_for_the_hold():
    mapper = Mapper()
    mapper.see(scene(), 1)
    states = mapper.see(scene(thing=2), 2.8)
    assert (states[MIDDLE] == INTRUDING).all() and (states[:, :60] == STATIC).all()
    assert (mapper.see(scene(thing=2), 0.5) == STATIC).all()


def test_a_place_that_was_left_is_free_again():
    mapper = Mapper()
    mapper.see(scene(thing=2), 2)
    mapper.see(scene(), 0.7)
    assert (mapper.see(scene(thing=2))[MIDDLE] == INTRUDING).all()


def test_a_hole_erases_no_surface():
    mapper = Mapper()
    mapper.see(scene(thing=2), 2)
    mapper.see(scene(thing=0), 2)
    assert (mapper.see(scene(thing=2)) == STATIC).all()


def test_it_survives_a_short_loss_of_odometry():
    mapper = Mapper()
    mapper.see(scene(), 1)
    mapper.see(scene(0.5), 1, is_lost=True)
    assert (mapper.see(scene(thing=2))[MIDDLE] == INTRUDING).all()


def test_after_a_loss_in_which_the_camera_moved_nothing_intrudes_and_the_map_starts_afresh():
    mapper = Mapper()
    mapper.see(scene(), 1)
    mapper.see(scene(3.0), 0.3, is_lost=True)
    assert all(mapper.see(scene(3.0)).max() < INTRUDING for _ in range(15))
    assert (mapper.see(scene(3.0, thing=2))[MIDDLE] == INTRUDING).all()


@pytest.mark.parametrize("direction", [(1, 0, 0), (0, -1, 0), (0, 0, 1), (-0.6, 0, -0.8)])
def test_it_keeps_under_30_mb_and_meets_none_of_its_past_on_a_long_drive(direction):
    """The ring buffer comes round every 17.6 m, to where the camera left a wall and free space."""
    mapper = Mapper()
    mapper.see(scene(), 1)
    tracemalloc.start()
    mapper.map.clear()
    mapper.see(scene(), 1)
    for metres in np.arange(0, 35.2, 0.8):
        mapper.see(scene(0), position=metres * np.array(direction))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    end = 35.2 * np.array(direction) / np.abs(direction).max()
    assert (mapper.see(scene(thing=2), position=end) == UNKNOWN).all() and peak < 30e6
