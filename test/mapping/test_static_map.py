"""The map alone, given exact depth and poses."""

import tracemalloc

import numpy as np
import pytest

from mbtrack_ros import Camera
from mbtrack_ros.clock import Step
from mbtrack_ros.depth.depth_image import coarse_depths
from mbtrack_ros.evidence import (
    INTRUDING,
    NO_DEPTH,
    PROBABLY_INTRUDING,
    RECEDING,
    STATIC,
    UNKNOWN,
    no_track_motion,
)
from mbtrack_ros.geometry.grid import Grid
from mbtrack_ros.geometry.rigid import inverse, transform
from mbtrack_ros.history import History
from mbtrack_ros.mapping.static_map import StaticMap
from mbtrack_ros.mapping.voxels import RANGE_M

CAMERA = Camera([130, 0, 79.5, 0, 130, 59.5, 0, 0, 1])
GRID = Grid(CAMERA, (120, 160))
MIDDLE = np.s_[50:70, 75:85]


class Mapper:
    def __init__(self):
        self.map, self.history, self.pose = StaticMap(), History(), np.eye(4)
        self.camera = CAMERA

    def see(self, depth, seconds=0.1, position=(0, 0, 0), is_lost=False):
        """The states after ten frames a second of `depth`."""
        for _ in range(round(10 * seconds)):
            pose = transform(np.eye(3), position)
            self.history.add(self.history.features, self.camera, Step(0.1, seconds=0.1, period=0.1))
            self.history.add_camera_motion(None if is_lost else inverse(pose) @ self.pose)
            coarse, self.pose = coarse_depths(depth, 1.0, GRID), pose
            view = self.map.update(self.history, pose, coarse, no_track_motion(), 3.0)
        return view.states.reshape(GRID.shape)


def scene(wall=4.0, board=None):
    depth = np.full(GRID.shape, wall, np.float32)
    if board is not None:
        depth[40:80, 70:90] = board
    return depth


def test_a_board_is_unknown_at_first_and_static_after_half_a_second():
    mapper = Mapper()
    assert (mapper.see(scene(board=2), 0.3)[MIDDLE] == UNKNOWN).all()
    assert (mapper.see(scene(board=2), 0.4) == STATIC).all()


def test_what_enters_free_space_intrudes_until_it_has_stayed_for_the_hold():
    mapper = Mapper()
    mapper.see(scene(), 1)
    states = mapper.see(scene(board=2), 2.8)
    assert (states[MIDDLE] == INTRUDING).all() and (states[:, :60] == STATIC).all()
    assert (mapper.see(scene(board=2), 0.5) == STATIC).all()


def test_space_that_was_vacated_is_free_again():
    mapper = Mapper()
    mapper.see(scene(board=2), 2)
    mapper.see(scene(), 0.7)
    assert (mapper.see(scene(board=2))[MIDDLE] == INTRUDING).all()


def test_a_hole_erases_no_surface():
    mapper = Mapper()
    mapper.see(scene(board=2), 2)
    mapper.see(scene(board=0), 2)
    assert (mapper.see(scene(board=2)) == STATIC).all()


def test_it_survives_a_short_loss_of_odometry():
    mapper = Mapper()
    mapper.see(scene(), 1)
    mapper.see(scene(0.5), 1, is_lost=True)
    assert (mapper.see(scene(board=2))[MIDDLE] == INTRUDING).all()


def test_after_a_loss_in_which_the_camera_moved_nothing_intrudes_and_the_map_starts_afresh():
    mapper = Mapper()
    mapper.see(scene(), 1)
    mapper.see(scene(3.0), 0.3, is_lost=True)
    assert all(mapper.see(scene(3.0)).max() < INTRUDING for _ in range(15))
    assert (mapper.see(scene(3.0, board=2))[MIDDLE] == INTRUDING).all()


@pytest.mark.parametrize(("images", "state"), [(1, UNKNOWN), (2, INTRUDING)])
def test_space_is_free_only_after_two_depth_images_have_seen_through_it(images, state):
    mapper = Mapper()
    mapper.see(scene(0))  # At 10 Hz, the map's very first image counts as two updates.
    mapper.see(scene(), images / 10)
    assert (mapper.see(scene(board=2))[MIDDLE] == state).all()


def test_occluded_space_is_not_free():
    mapper = Mapper()
    mapper.see(scene(board=2), 1)
    assert (mapper.see(scene(board=3))[MIDDLE] == UNKNOWN).all()


def test_space_stays_free_while_something_passes_through_it():
    mapper = Mapper()
    mapper.see(scene(), 1)
    for _ in range(2):
        assert (mapper.see(scene(board=2), 2)[MIDDLE] == INTRUDING).all()
        mapper.see(scene(), 0.6)


def test_a_surface_that_moves_away_is_receding():
    mapper = Mapper()
    mapper.see(scene(board=2), 2)
    assert (mapper.see(scene(board=2.25), 0.2)[MIDDLE] == RECEDING).all()


@pytest.mark.parametrize(
    ("wall", "metres", "state"),
    [(4, 2, PROBABLY_INTRUDING), (4, 6, UNKNOWN), (12, 6, PROBABLY_INTRUDING)],
)
def test_a_wide_hole_is_weak_evidence_of_free_space_within_the_sensors_range(wall, metres, state):
    mapper, depth = Mapper(), scene(wall)
    depth[20:100, 40:120] = 0
    assert (mapper.see(depth, 1)[MIDDLE] == NO_DEPTH).all()
    depth[40:80, 70:90] = metres
    assert (mapper.see(depth)[MIDDLE] == state).all()


def test_a_wall_is_static_at_once_and_stays_so_under_sensor_noise():
    mapper, rng = Mapper(), np.random.default_rng(0)
    mapper.see(scene())
    for _ in range(20):
        noisy = 1 / rng.normal(1 / scene(), 0.0015)
        assert np.mean(mapper.see(noisy) == STATIC) > 0.999


def test_nothing_is_known_beyond_the_range():
    assert (Mapper().see(scene(RANGE_M + 1), 1) == UNKNOWN).all()


def test_surfaces_and_free_space_stay_in_the_world_frame_as_the_grid_rolls():
    mapper = Mapper()
    mapper.see(scene(board=2), 2)
    for metres in (*np.arange(0, 3, 0.5), *np.arange(3, 0, -0.5)):
        mapper.see(scene(0), position=(-metres, 0, -metres))
    assert (mapper.see(scene(3.0, board=1), position=(0, 0, 1))[MIDDLE] == STATIC).all()
    assert (mapper.see(scene(3.0, board=0.5), position=(0, 0, 1))[MIDDLE] == INTRUDING).all()


def test_it_forgets_what_has_left_its_range():
    mapper = Mapper()
    mapper.see(scene(board=2), 2)
    mapper.see(scene(0), position=(0, 0, -2 * RANGE_M))
    assert (mapper.see(scene(board=2)) == UNKNOWN).all()


def test_it_forgets_everything_when_the_calibration_changes():
    mapper = Mapper()
    mapper.see(scene(), 1)
    mapper.camera = Camera([131, 0, 79.5, 0, 131, 59.5, 0, 0, 1])
    assert (mapper.see(scene(board=2)) == UNKNOWN).all()


def test_the_queries_give_states_and_square_metres():
    mapper = Mapper()
    mapper.see(scene(), 1)
    mapper.see(scene(board=2))
    states = mapper.map.states_of(np.tile([0.0, 0, 1], (4, 1)), np.array([1 / 3, 1 / 4, 1 / 5, 0]))
    assert states.tolist() == [INTRUDING, STATIC, UNKNOWN, NO_DEPTH]
    assert mapper.map.intruding_area(0) == pytest.approx(40 * 20 * (2 / 130) ** 2, rel=0.1)
    assert mapper.map.intruding_area(2.5) == mapper.map.displaced_area(np.eye(4)) == 0
    wall_area = (160 * 120 - 40 * 20) * (4 / 130) ** 2
    forward = transform(np.eye(3), (0, 0, 0.5))
    assert mapper.map.displaced_area(forward) == pytest.approx(wall_area, rel=0.05)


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
    assert (mapper.see(scene(board=2), position=end) == UNKNOWN).all() and peak < 30e6
