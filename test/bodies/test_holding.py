"""Bodies that the depth alone would lose: too near for the sensor, or at rest in unseen space."""

import numpy as np
import pytest
from rigs import approaching_board, filmed, room

from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.sim.bodies import panel
from mbtrack_ros.sim.paths import pose
from mbtrack_ros.tracker import FrameLoop

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("hole", [0, np.nan, -np.inf])
@pytest.mark.parametrize("width", [0.25, 0.9])
def test_what_is_too_near_for_the_sensor_is_held_for_as_long_as_it_stays(width, hole):
    footage, loop = (
        approaching_board(width, seconds=7, leaves_at=5),
        FrameLoop(TrackerConfig(body_hold=1.0)),
    )
    for frame in footage.frames:
        frame.depth[frame.depth == 0] = hole
    history = [loop.update(frame) for frame in footage.inputs()]
    for tracks in history[28:75]:
        (body,) = tracks.bodies
        assert body.label == 1 and len(body.points) > 500 and body.points[:, 2].max() < 0.7
        assert abs(body.centre[0]) < 0.1
    assert not history[-1].bodies


def test_a_plain_thing_that_goes_away_is_found_and_is_held_where_it_stops():
    board = panel((0.5, 1.6), (0, 0.1, 0), texture="plain", brightness=0.4)
    history = filmed(room(), [(board, lambda t: pose((0, 0, 1.5 + 0.7 * min(t, 2))))], 6).tracked()
    assert {tuple(body.label for body in tracks.bodies) for tracks in history[15:]} == {(1,)}
    (body,) = history[-1].bodies
    np.testing.assert_allclose(body.centre, (0, 0.1, 2.9), atol=0.1)
    np.testing.assert_allclose(body.extent[:2], (0.5, 1.6), atol=0.2)


def test_what_stood_there_from_the_first_frame_is_found_when_it_moves():
    board = panel((0.5, 1.6), (0, 0.1, 2), texel=0.003)
    history = filmed(room(), [(board, lambda t: pose((0.5 * max(t - 3, 0), 0, 0)))], 4.5).tracked()
    assert not any(tracks.bodies for tracks in history[:45])
    for tracks in history[53:]:
        (body,) = tracks.bodies
        np.testing.assert_allclose(body.extent[:2], (0.5, 1.6), atol=0.2)
