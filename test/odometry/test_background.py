"""When it is not clear which motion is the background's, the odometry is not sure of itself."""

import numpy as np
import pytest
from rigs import blacked_out, filmed, room

from mbtrack_ros.sim.bodies import panel
from mbtrack_ros.sim.paths import pose

pytestmark = pytest.mark.slow


def errors_in_sigmas(history, footage):
    """Of the last position and the last velocity, each beyond a floor of 5 cm or 5 cm/s."""
    odometry, (before, now) = history[-1].odometry, footage.poses[-2:]
    velocity = (np.linalg.inv(before) @ now)[:3, 3] / history[-1].interval
    pairs = (
        (odometry.pose[:3, 3] - now[:3, 3], odometry.pose_covariance),
        (odometry.twist[:3] - velocity, odometry.twist_covariance),
    )
    return [max(np.linalg.norm(e) - 0.05, 0) / c[:3, :3].trace() ** 0.5 for e, c in pairs]


def since(start, t):
    return max(t - start, 0)


DOORS = {
    "sliding": [
        (panel((2, 3), (0, 0, 1), texel=0.003), lambda t: pose((0.5 * since(1.5, t), 0, 0)))
    ],
    "roller": [
        (panel((4, 3), (0, -0.5, 1.5), texel=0.004), lambda t: pose((0, -0.5 * since(1.5, t), 0)))
    ],
    "hinged": [
        (
            panel((1.2, 3), (0.6, 0, 0), texel=0.003),
            lambda t: pose((-0.6, 0, 0.8), (0, -min(0.5 * since(1.5, t), 1.5), 0)),
        )
    ],
}


@pytest.mark.parametrize("door", DOORS)
def test_the_room_behind_a_door_becomes_the_background(door):
    footage = filmed(room(), DOORS[door], 7)
    history = footage.tracked()
    assert max(errors_in_sigmas(history, footage)) < 3 and not history[-1].odometry.is_lost
    assert np.abs(history[-1].odometry.twist).max() < 0.02
    assert history[-1].odometry.twist_covariance.trace() < 0.01
    assert np.mean(history[-1].labels[history[-1].positions[:, 2] > 2.5] == 0) > 0.9


def test_all_that_was_driven_behind_a_moving_object_is_allowed_for():
    board = panel((1.4, 1.4), texel=0.002), lambda t: pose((0.8 * since(2, t), 0, 0.7 + 0.5 * t))
    footage = filmed(room(8), [board], 5, lambda t: pose((0, 0, 0.5 * t)))
    history = footage.tracked()
    assert abs(history[-1].odometry.pose[2, 3] - 2.5) > 0.5
    assert max(errors_in_sigmas(history, footage)) < 3


POSTERS = [
    *panel((0.4, 0.6), (1.2, -0.2, 2.48), texel=0.004),
    *panel((0.4, 0.6), (-1.2, -0.2, 2.48), texel=0.004),
]


def with_screen(footage, pixels_a_frame):
    """From the fifteenth frame on, the picture on a screen on the wall pans."""
    picture = np.tile(filmed(room(2.5), [], 0.1).frames[0].image[40:130], 3)
    for frame in footage.frames:
        start = pixels_a_frame * max(frame.index - 15, 0)
        frame.image[50:140, 80:240] = picture[:, start : start + 160]
    return footage


@pytest.mark.parametrize("pixels_a_frame", [1, 4])
def test_a_screen_on_a_plain_wall_is_covered_by_the_covariance(pixels_a_frame):
    footage = with_screen(filmed(room(2.5, "plain") + POSTERS, [], 5), pixels_a_frame)
    assert max(errors_in_sigmas(footage.tracked(), footage)) < 3


def test_a_screen_in_a_room_whose_depth_decides_costs_nothing():
    footage = with_screen(filmed(room(6), [], 4), 4)
    odometry = footage.tracked()[-1].odometry
    assert np.linalg.norm(odometry.pose[:3, 3]) < 0.02 and odometry.pose_covariance.trace() < 0.01


@pytest.mark.parametrize("has_posters", [True, False])
def test_the_robots_shadow_on_a_plain_floor_does_not_make_it_sure_that_it_stands(has_posters):
    def drive(t):
        return pose((0, 0, 0.4 * t))

    shadow = panel((1, 1.2), (0, 0.995, 2.8), (-np.pi / 2, 0, 0), texel=0.01), drive
    posters = [face for x in (-1.5, 1.5) for face in panel((1, 1.2), (x, -0.5, 5.98))]
    footage = filmed(room(6, "plain") + posters * has_posters, [shadow], 5, drive)
    assert max(errors_in_sigmas(footage.tracked(), footage)) < 3


def test_a_lorry_that_hides_all_but_the_floor_does_not_become_the_background():
    lorry = panel((12, 3.2), (-8.5, -0.7, 3.5)), lambda t: pose((2 * t, 0, 0))
    history = filmed(room(14), [lorry], 8).tracked()
    assert not any(tracks.odometry.is_lost for tracks in history)
    assert np.linalg.norm(history[-1].odometry.pose[:3, 3]) < 0.03


def test_a_door_that_closes_for_good_is_the_background_after_five_seconds():
    door = panel((2, 3), (0, 0, 1), texel=0.003), lambda t: pose((min(t - 2.5, 0), 0, 0))
    history = filmed(room(), [door], 9).tracked()
    assert history[45].odometry.loss_reason == "moving objects hid the background"
    assert not any(tracks.odometry.is_lost for tracks in history[-10:])


@pytest.mark.parametrize("shift", [(0, 0, 1.5), (1, 0, 0)])
def test_a_robot_that_moved_in_the_dark_is_back_at_once_and_takes_the_room_for_no_body(shift):
    def path(t):
        return pose(
            np.multiply(shift, np.clip(t - 2, 0, 1)) + np.array([0, 0, 0.2 * t]),
            (0, 0.4 * np.clip(t - 2, 0, 1), 0),
        )

    history = blacked_out(filmed(room(), [], 6, path), range(30, 46)).tracked()
    assert not any(tracks.odometry.is_lost for tracks in history[48:])
    assert not any(tracks.bodies for tracks in history)
